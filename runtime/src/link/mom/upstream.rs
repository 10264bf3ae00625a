//! Passing on to a plant's own MOM what no rule answers or refuses.
//!
//! An area cannot keep a transaction open while another system thinks. So the chain first runs
//! with its changes dropped, and runs again for good once the upstream has accepted.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use bytes::Bytes;
use hyper::StatusCode;
use hyper::header::{CONTENT_TYPE, HeaderMap, HeaderValue};
use hyper::http::request::Parts;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::Settings;
use super::turns::Turns;
use super::unsettled::{self, Passed};
use crate::area::{Receipt, Unavailable};
use crate::codec::mom::{PREFIX, UpstreamReply};
use crate::link::Context;
use crate::link::alarm::LINK_ALARM;
use crate::link::service::{Answer, NoAnswer, Service, Stage};
use crate::link::web::{self, Response};
use crate::model::{Event, Mode, Payload};
use crate::site::{Site, Span};
use crate::wit::types::Field;

/// Why a note is found that no request is looking after.
const INTERRUPTED: &str = "the gateway stopped or could not store its answer";

pub(super) struct Upstream {
    service: Service,
    timeout: Span,
    turns: Turns,
}

pub(super) enum Served {
    Here(Result<Receipt, Unavailable>),
    Upstream(Response),
}

enum Outcome {
    Accepted,
    Refused,
    /// With the reason.
    NotKnown(String),
}

impl Upstream {
    pub(super) fn new(site: &Site, name: &str, settings: &Settings) -> Result<Option<Self>> {
        let Some(url) = &settings.upstream else { return Ok(None) };
        let url = url.trim_end_matches('/').trim_end_matches(PREFIX.trim_end_matches('/'));
        let timeout = settings.upstream_timeout.unwrap_or(Span::seconds(10));
        let service =
            Service::new(url, &site.dir, &settings.upstream_tls, timeout, settings.max_body)
                .map_err(|error| {
                    site.problem(&["links", name, "upstream"], format_args!("{error:#}"))
                })?;
        Ok(Some(Self { service, timeout, turns: Turns::default() }))
    }

    /// Raises the alarm of each request that an earlier run of the link left without an outcome.
    pub(super) async fn recover(self: Arc<Self>, link: Context) {
        while self.raise_unsettled(&link).await.is_err() && !link.shutdown.is_cancelled() {
            sleep(Duration::from_millis(500)).await;
        }
    }

    async fn raise_unsettled(&self, link: &Context) -> Result<(), Unavailable> {
        for tray in unsettled::trays(&link.area, &link.name).await? {
            let _turn = self.turns.take(vec![tray.clone()]).await;
            if let Some(mut passed) = unsettled::find(&link.area, &tray).await? {
                passed.raise(&link.area, &tray, INTERRUPTED).await?;
            }
        }
        Ok(())
    }

    /// The exchange has a task of its own, so that it ends well even if the equipment hangs up.
    pub(super) async fn serve(
        self: &Arc<Self>,
        link: &Context,
        event: Event,
        head: Parts,
        body: Bytes,
    ) -> Served {
        let (sender, receiver) = oneshot::channel();
        let (upstream, own_link) = (self.clone(), link.clone());
        link.spawn(async move {
            let _ = sender.send(upstream.exchange(&own_link, event, head, body).await);
        });
        let stopped = |_| Err(Unavailable("the link is stopping".into()));
        receiver.await.unwrap_or_else(stopped).unwrap_or_else(|why| Served::Here(Err(why)))
    }

    async fn exchange(
        &self,
        link: &Context,
        event: Event,
        head: Parts,
        body: Bytes,
    ) -> Result<Served, Unavailable> {
        let Payload::Mom(request) = &event.payload else {
            return Ok(Served::Here(link.submit(event).await));
        };
        let (area, came) = (&link.area, Instant::now());
        let tray = unsettled::changed_tray(request);
        let is_shared = |id: &&String| **id != request.equipment_code || Some(id.as_str()) == tray;
        let ids: Vec<String> = event.about.iter().filter(is_shared).cloned().collect();
        // With less time left, asking would more likely end as not known than with an answer.
        let Ok(_turn) = timeout(self.timeout.0 * 3 / 4, self.turns.take(ids)).await else {
            let why = format!(
                "the upstream MOM was not asked: earlier calls about the same tray, cell or order \
                 took up the {} of upstream_timeout; send it again",
                self.timeout
            );
            return Ok(refuse(link, &event, why).await);
        };
        let left = self.timeout.0.saturating_sub(came.elapsed());

        let mut is_repeat = false;
        if let Some(tray) = tray
            && let Some(mut earlier) = unsettled::find(area, tray).await?
        {
            let why = earlier.raise(area, tray, INTERRUPTED).await?;
            is_repeat = earlier.is_repeated_by(request);
            if !is_repeat {
                return Ok(refuse(link, &event, why).await);
            }
        }
        let receipt = link.submit(Event { mode: Mode::Forward, ..event.clone() }).await?;
        let Receipt::Unanswered { changes, resumes_after, fields } = receipt else {
            return Ok(Served::Here(Ok(receipt)));
        };
        let stored = Event { raw: None, link: Some(link.name.clone()), ..event.clone() };
        let mut passed = Passed { event: stored, changes, resumes_after, doubt: None };
        if let Some(tray) = tray.filter(|_| !is_repeat) {
            passed.note(area, tray).await?;
        }

        let mut url = self.service.url.clone();
        url.set_path(&[url.path().trim_end_matches('/'), head.uri.path()].concat());
        url.set_query(head.uri.query());
        let asking = self.service.client.post(url).headers(relayed(&head.headers)).body(body);
        let answer = self.service.ask_within(asking, left).await;
        self.report_health(link, &answer).await;
        let (outcome, served) = match answer {
            Ok(answer) => {
                let (outcome, json, response) = read(answer, &fields);
                let accepted = matches!(outcome, Outcome::Accepted);
                passed.conclude(area, link.settings.journal, accepted, json).await?;
                (outcome, Served::Upstream(response))
            }
            Err(NoAnswer { why, stage: Stage::Building | Stage::Connecting | Stage::Securing }) => {
                let reason = format!("the upstream MOM {why}");
                (Outcome::Refused, refuse(link, &passed.event, reason).await)
            }
            Err(NoAnswer { why, .. }) => {
                let reason =
                    format!("the upstream MOM {why}; it may have acted, so repeat the call");
                (Outcome::NotKnown(why), refuse(link, &passed.event, reason).await)
            }
        };

        match (tray, outcome) {
            (Some(tray), Outcome::Accepted) => unsettled::forget(area, tray).await?,
            // It may refuse a repeat just because it has accepted the first.
            (Some(_), _) if is_repeat => {}
            (Some(tray), Outcome::Refused) => unsettled::forget(area, tray).await?,
            (Some(tray), Outcome::NotKnown(why)) => drop(passed.raise(area, tray, &why).await?),
            (None, Outcome::NotKnown(why)) if changes => {
                let (call, equipment) = (event.payload.title(), &request.equipment_code);
                let message = format!(
                    "it is not known whether the upstream MOM accepted a {call} from {equipment}, \
                     and the rules' changes for it were dropped: {why}; repeat the call"
                );
                area.set_alarm(&format!("upstream:{}", link.name), Some(message)).await?;
            }
            (None, _) => {}
        }
        Ok(served)
    }

    /// Every machine is refused during an outage, so unless the site has set `alarm_after` the
    /// link's alarm does not wait.
    async fn report_health(&self, link: &Context, answer: &Result<Answer, NoAnswer>) {
        let name = self.service.name();
        let (is_up, state) = match answer {
            Ok(Answer { status, .. }) if matches!(status.as_u16(), 502..=504) => {
                (false, format!("{name} answers with the status {status}"))
            }
            Ok(_) => (true, format!("{name} answers")),
            Err(failure) => (false, failure.why.clone()),
        };
        let reason = format!("the upstream MOM {state}");
        let was_up = link.health.report().up;
        link.set_up(is_up, &reason).await;
        if is_up != was_up && link.settings.alarm_after.is_none() {
            let (name, mend) = (&link.name, "check it, the network and the link's upstream");
            let message = (!is_up).then(|| format!("link {name} is down: {reason}; {mend}"));
            // If the store fails, the link's watch raises it later.
            let _ = link.area.set_alarm(&format!("{LINK_ALARM}{name}"), message).await;
        }
    }
}

/// Refuses a request for a reason of the link's own, and journals that.
async fn refuse(link: &Context, event: &Event, reason: String) -> Served {
    let payload = Payload::Invalid { name: event.payload.title().to_owned(), reason };
    Served::Here(link.submit(Event { payload, mode: Mode::Request, ..event.clone() }).await)
}

/// What an answer means, its JSON for the rules, and the response for the equipment.
fn read(answer: Answer, added: &[Field]) -> (Outcome, String, Response) {
    let Answer { status, headers, body } = answer;
    let kind = headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    let UpstreamReply { accepts, json, extended } = UpstreamReply::read(kind, &body, added);
    let is_turned_away = status.is_client_error()
        || [StatusCode::NOT_IMPLEMENTED, StatusCode::SERVICE_UNAVAILABLE].contains(&status);
    let outcome = match accepts {
        Some(true) if status.is_success() => Outcome::Accepted,
        Some(true) => Outcome::NotKnown(format!("its answer says yes, under the status {status}")),
        Some(false) => Outcome::Refused,
        None if is_turned_away => Outcome::Refused,
        None => Outcome::NotKnown(format!(
            "its answer, with the status {status}, has no clear Success or ResultFlag"
        )),
    };
    let mut headers = relayed(&headers);
    let extended = extended.filter(|_| status.is_success());
    if extended.is_some() {
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(web::JSON));
    }
    let mut response = Response::new(extended.map_or(body, String::into_bytes).into());
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    (outcome, json, response)
}

fn relayed(headers: &HeaderMap) -> HeaderMap {
    let kept = headers.iter().filter(|(name, _)| !web::is_transport_header(name));
    kept.map(|(name, value)| (name.clone(), value.clone())).collect()
}
