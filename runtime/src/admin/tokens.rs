//! Named tokens, of which the site keeps only hashes.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, anyhow, ensure};
use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use tokio::task::block_in_place;

use super::{Admin, Caller, Done, Failure};
use crate::model::{self, HOST, Millis, show_time};
use crate::sandbox::hash;
use crate::site::{Site, check_name, write_private};

/// The name of whoever can read `data/gateway.json`.
pub(super) const OWNER: &str = "owner";

/// Each may do all that the one before it may.
#[derive(Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    Viewer,
    Engineer,
    /// May also change areas, links, chains and grants.
    Admin,
    Owner,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Token {
    pub name: String,
    pub role: Role,
    /// A token is 256 random bits, so a quick hash cannot be searched.
    sha256: String,
    made: Millis,
}

impl Token {
    /// What admits its holder's browser to the console's files, and to nothing else.
    pub(super) fn cookie(&self) -> String {
        hash(format!("console {}", self.sha256).as_bytes())
    }
}

pub(crate) struct Tokens {
    path: PathBuf,
    owner: Token,
    /// Every request looks here, so it is never held while the disk is waited for.
    named: Mutex<Vec<Token>>,
    changing: Mutex<()>,
}

pub(crate) fn new_token() -> Result<String> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).ok().context("the system gives no random numbers")?;
    Ok(hex::encode(bytes))
}

impl Tokens {
    pub(super) fn load(site: &Site, owner: &str) -> Result<Self> {
        let path = site.data().join("tokens.json");
        let read = || {
            anyhow::Ok(if path.exists() {
                serde_json::from_slice(&std::fs::read(&path)?)?
            } else {
                Vec::new()
            })
        };
        let named =
            read().with_context(|| format!("cannot read {}; mend or remove it", path.display()))?;
        let owner = Token {
            name: OWNER.into(),
            role: Role::Owner,
            sha256: hash(owner.as_bytes()),
            made: model::now(),
        };
        Ok(Self { path, owner, named: Mutex::new(named), changing: Mutex::default() })
    }

    fn named(&self) -> MutexGuard<'_, Vec<Token>> {
        self.named.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn is_new(&self) -> bool {
        !self.path.exists()
    }

    fn find(&self, given: &str, secret: impl Fn(&Token) -> String) -> Option<Token> {
        let is_it = |token: &&Token| secret(token).as_bytes().ct_eq(given.as_bytes()).into();
        self.named().iter().chain([&self.owner]).find(is_it).cloned()
    }

    pub(super) fn by_secret(&self, secret: &[u8]) -> Option<Token> {
        self.find(&hash(secret), |token| token.sha256.clone())
    }

    pub(super) fn by_cookie(&self, cookie: &str) -> Option<Token> {
        self.find(cookie, Token::cookie)
    }

    /// A change counts once it is on disk.
    fn change(&self, change: impl FnOnce(&mut Vec<Token>) -> Result<bool>) -> Result<bool> {
        let _turn = self.changing.lock().unwrap_or_else(PoisonError::into_inner);
        let mut named = self.named().clone();
        let is_changed = change(&mut named)?;
        if is_changed {
            write_private(&self.path, &serde_json::to_vec_pretty(&named)?)?;
            *self.named() = named;
        }
        Ok(is_changed)
    }

    pub(crate) fn make(&self, name: &str, role: Role) -> Result<String> {
        check_name(name).map_err(|why| anyhow!(why))?;
        ensure!(
            ![OWNER, HOST, "files", "fleet", "master-data"].contains(&name),
            "the journal has another use for the name {name}"
        );
        ensure!(role != Role::Owner, "a token is a viewer's, an engineer's or an admin's");
        let secret = new_token()?;
        let token = Token {
            name: name.to_owned(),
            role,
            sha256: hash(secret.as_bytes()),
            made: model::now(),
        };
        self.change(|named| {
            ensure!(
                named.iter().all(|token| token.name != name),
                "there is a token {name} already; revoke it first"
            );
            named.push(token);
            Ok(true)
        })?;
        Ok(secret)
    }

    /// Returns whether there was one.
    pub(crate) fn revoke(&self, name: &str) -> Result<bool> {
        self.change(|named| Ok(named.extract_if(.., |token| token.name == name).count() > 0))
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct TokenRecord {
    name: String,
    role: Role,
    made: String,
}

pub(super) async fn list(State(admin): State<Arc<Admin>>) -> Json<Vec<TokenRecord>> {
    let zone = &admin.site().settings.site.zone;
    let show = |token: &Token| TokenRecord {
        name: token.name.clone(),
        role: token.role,
        made: show_time(token.made, zone),
    };
    Json(admin.tokens.named().iter().map(show).collect())
}

#[derive(Deserialize)]
pub(super) struct New {
    role: Role,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct NewToken {
    name: String,
    role: Role,
    /// It is given this once.
    token: String,
}

pub(super) async fn make(
    State(admin): State<Arc<Admin>>,
    Path(name): Path<String>,
    Query(New { role }): Query<New>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<NewToken>, Failure> {
    let token = block_in_place(|| admin.tokens.make(&name, role))?;
    note(&admin, "new-token", &name, &by).await;
    Ok(Json(NewToken { name, role, token }))
}

pub(super) async fn revoke(
    State(admin): State<Arc<Admin>>,
    Path(name): Path<String>,
    Extension(Caller(by)): Extension<Caller>,
) -> Result<Json<Done>, Failure> {
    if !block_in_place(|| admin.tokens.revoke(&name))? {
        return Err(Failure::missing(format!("there is no token {name}")));
    }
    note(&admin, "revoke-token", &name, &by).await;
    Ok(Json(Done {}))
}

/// A token opens every area, so each journal is told. The change holds even if one cannot be.
async fn note(admin: &Admin, what: &str, name: &str, by: &str) {
    for area in admin.topology().areas.values() {
        if let Err(why) = area.note(what, name, by).await {
            tracing::warn!("{what} {name} by {by} is not journalled: {why}");
        }
    }
}
