//! Asking the cluster, and saying why it does not answer or refuses.

use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use async_nats::jetstream::response::Response;
use async_nats::jetstream::{self, Context, ErrorCode};
use async_nats::{ConnectError, ConnectErrorKind, Event};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Access;

/// How long a command goes on asking. An election takes far less.
const COMMANDS_PATIENCE: Duration = Duration::from_secs(60);

/// A client that has been replaced notices only when it has connected or given up.
const RECONNECTS: usize = 60;

/// For this long, what a server has complained of is taken for the cause of a failure.
const COMPLAINT_HOLDS: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub(crate) struct Cluster {
    pub(super) jetstream: Context,
    pub(super) replicas: Option<usize>,
    /// The most bytes that each of the streams takes in a message.
    pub(super) largest: Arc<AtomicUsize>,
    /// How long a request is repeated while the cluster cannot answer it.
    pub(super) patience: Duration,
    /// A server says apart from any request that it forbids a subject. The request just times out.
    complaint: Arc<Mutex<Option<(Instant, String)>>>,
}

impl Cluster {
    /// For a command, which outlasts an election or a broken connection.
    pub(crate) async fn connect(access: &Access) -> Result<Self> {
        let mut cluster = Self::connect_impatient(access).await?;
        cluster.patience = COMMANDS_PATIENCE;
        cluster.jetstream.set_timeout(Duration::from_secs(10));
        Ok(cluster)
    }

    /// For a gateway, whose duties try again by themselves.
    pub(super) async fn connect_impatient(access: &Access) -> Result<Self> {
        let (servers, options) = access.options()?;
        let complaint = Arc::new(Mutex::new(None));
        let heard = complaint.clone();
        let options = options
            .ping_interval(Duration::from_secs(10))
            .max_reconnects(RECONNECTS)
            // A gateway that asks who else has its name must not answer itself.
            .no_echo()
            .event_callback(move |event| {
                if let Event::ServerError(error) = event {
                    let said = (Instant::now(), error.to_string());
                    *heard.lock().unwrap_or_else(PoisonError::into_inner) = Some(said);
                }
                std::future::ready(())
            });
        let host = servers.first().map(|server| server.host().to_owned());
        let client = options.connect(servers).await.map_err(|error| unreached(&error, host))?;
        Ok(Self {
            jetstream: match &access.domain {
                Some(domain) => jetstream::with_domain(client, domain),
                None => jetstream::new(client),
            },
            replicas: access.replicas,
            largest: Arc::new(usize::MAX.into()),
            patience: Duration::ZERO,
            complaint,
        })
    }

    /// Makes a request that does no harm when it is repeated.
    pub(super) async fn ask<T, F>(&self, request: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let began = Instant::now();
        loop {
            match request().await {
                Err(error) if may_pass(&error) && began.elapsed() < self.patience => {}
                answer => return answer.map_err(|error| self.explain(error)),
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }

    /// One call of JetStream's API.
    pub(super) async fn call<T: DeserializeOwned>(&self, api: String, body: &Value) -> Result<T> {
        match self.jetstream.request(api, body).await.map_err(unanswered)? {
            Response::Ok(answer) => Ok(answer),
            Response::Err { error } => Err(error.into()),
        }
    }

    pub(super) fn explain(&self, error: anyhow::Error) -> anyhow::Error {
        if is_full(&error) {
            return error.context(Full);
        }
        let complaint = self.complaint.lock().unwrap_or_else(PoisonError::into_inner);
        match &*complaint {
            Some((when, said)) if may_pass(&error) && when.elapsed() < COMPLAINT_HOLDS => {
                error.context(format!("the server has said {said:?}"))
            }
            _ => error,
        }
    }
}

fn unreached(error: &ConnectError, host: Option<String>) -> anyhow::Error {
    if error.kind() == ConnectErrorKind::AuthorizationViolation {
        return anyhow!(
            "NATS refuses the login (authorization violation); check the password, token or \
             certificate, or renew the .creds file"
        );
    }
    let why = crate::link::tls::explain(error, host.as_deref());
    anyhow!("cannot reach NATS: {}", why.unwrap_or_else(|| error.to_string()))
}

#[derive(Debug, thiserror::Error)]
#[error("the store of NATS is full; give it more room, or limit the age of LINEGATE_JOURNAL")]
pub(super) struct Full;

#[derive(Debug, thiserror::Error)]
#[error(
    "JetStream does not answer ({0}); check that it is on, that most of its servers are up and, \
     behind a leaf node, its domain"
)]
struct Unanswered(String);

pub(super) fn unanswered(cause: impl std::fmt::Display) -> anyhow::Error {
    Unanswered(cause.to_string()).into()
}

/// JetStream's own code, if it has refused.
pub(super) fn code(error: &anyhow::Error) -> Option<ErrorCode> {
    error.downcast_ref::<jetstream::Error>().map(jetstream::Error::error_code)
}

/// Whether the same request may succeed in a moment.
pub(super) fn may_pass(error: &anyhow::Error) -> bool {
    let leaderless = [ErrorCode::CLUSTER_NOT_AVAILABLE, ErrorCode::STREAM_OFFLINE];
    error.is::<Unanswered>() || code(error).is_some_and(|code| leaderless.contains(&code))
}

fn is_full(error: &anyhow::Error) -> bool {
    let full = [
        ErrorCode::INSUFFICIENT_RESOURCES,
        ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
        ErrorCode::STORAGE_RESOURCES_EXCEEDED,
        ErrorCode::STREAM_STORE_FAILED,
    ];
    code(error).is_some_and(|code| full.contains(&code))
}
