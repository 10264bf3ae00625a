//! `[fleet]` in the site file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use async_nats::{ConnectOptions, ServerAddr};
use serde::Deserialize;

use crate::link::tls;
use crate::site::{Site, Span, check_name};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Section {
    url: String,
    name: String,
    #[serde(default)]
    labels: BTreeMap<String, String>,
    user: Option<String>,
    password: Option<String>,
    token: Option<String>,
    credentials: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
    replicas: Option<usize>,
    domain: Option<String>,
    compress: Option<bool>,
    snapshot_every: Option<Span>,
}

pub(crate) struct Settings {
    pub name: String,
    pub labels: BTreeMap<String, String>,
    pub snapshot_every: Span,
    /// None leaves it to the stream.
    pub compress: Option<bool>,
    pub access: Access,
}

/// How to reach a cluster.
#[derive(Default)]
pub(crate) struct Access {
    /// One server, or several with commas between them.
    pub url: String,
    pub user: Option<String>,
    pub password: Option<String>,
    pub token: Option<String>,
    pub credentials: Option<PathBuf>,
    pub tls: tls::Client,
    /// Where the files above are named from.
    pub dir: PathBuf,
    pub replicas: Option<usize>,
    /// JetStream's, if it is on the other side of a leaf node.
    pub domain: Option<String>,
}

impl Settings {
    /// None if the site is in no fleet.
    pub(crate) fn of(site: &Site) -> Result<Option<Self>> {
        let Some(section) = &site.settings.fleet else { return Ok(None) };
        let Section {
            url,
            name,
            labels,
            user,
            password,
            token,
            credentials,
            tls,
            replicas,
            domain,
            compress,
            snapshot_every,
        } = site.section(&["fleet"], section)?;
        check_name(&name).map_err(|why| site.problem(&["fleet", "name"], why))?;
        if replicas.is_some_and(|count| !(1..=5).contains(&count)) {
            return Err(site.problem(&["fleet", "replicas"], "NATS keeps from 1 to 5 replicas"));
        }
        let access = Access {
            url,
            user,
            password,
            token,
            credentials,
            tls,
            dir: site.dir.clone(),
            replicas,
            domain,
        };
        access.options().map_err(|error| site.problem(&["fleet"], format_args!("{error:#}")))?;
        Ok(Some(Self {
            name,
            labels,
            snapshot_every: snapshot_every.unwrap_or(Span::seconds(24 * 3600)),
            compress,
            access,
        }))
    }
}

impl Access {
    pub(super) fn options(&self) -> Result<(Vec<ServerAddr>, ConnectOptions)> {
        let servers = self
            .url
            .split(',')
            .map(|url| url.trim().parse())
            .collect::<Result<Vec<ServerAddr>, _>>();
        let servers = servers.context("the url is none; write one such as nats://HOST:4222")?;
        // The client would ignore them, and the server's refusal would not say why.
        ensure!(
            !servers.iter().any(ServerAddr::has_user_pass),
            "the url has credentials in it; give them as a user and a password, or as a token"
        );
        ensure!(
            self.domain.as_deref().is_none_or(|domain| check_name(domain).is_ok()),
            "the domain is none; write the name in the servers' `jetstream {{ domain }}`"
        );
        let secure = servers.iter().any(ServerAddr::tls_required);
        let options = ConnectOptions::new().name("linegate").require_tls(secure);
        let tls = self.tls.config(&self.dir, secure)?;
        let options = if secure { options.tls_client_config(tls) } else { options };
        let read = |file: &Path| {
            std::fs::read_to_string(self.dir.join(file))
                .with_context(|| format!("cannot read {}", file.display()))
        };
        let options =
            match (self.user.clone(), self.password.clone(), self.token.clone(), &self.credentials)
            {
                (None, None, None, None) => options,
                (Some(user), Some(password), None, None) => {
                    options.user_and_password(user, password)
                }
                (None, None, Some(token), None) => options.token(token),
                (None, None, None, Some(file)) => options.credentials(&read(file)?)?,
                _ => bail!("give a user with a password, or a token, or a file of credentials"),
            };
        Ok((servers, options))
    }
}
