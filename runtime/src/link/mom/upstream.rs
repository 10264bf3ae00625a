//! Passing on to a plant's own MOM what no rule answers or refuses.
//!
//! An area cannot keep a transaction open while another system thinks. So the chain first runs
//! with its changes dropped, and runs again for good once the upstream has accepted. Requests
//! that name the same tray or cell take turns, so that a guard sees all that was accepted before.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use bytes::Bytes;
use hyper::header::{CONTENT_TYPE, HeaderMap, HeaderValue};
use hyper::http::request::Parts;
use tokio::sync::Notify;

use super::{Server, Settings};
use crate::area::{Receipt, Submission, Unavailable};
use crate::codec::mom::{PREFIX, UpstreamReply};
use crate::link::service::{Answer, Service};
use crate::link::web::{self, Response};
use crate::model::{Event, FORWARDED, Mode, Payload};
use crate::site::{Site, Span};
use crate::wit::mom::UpstreamAnswer;

pub(super) struct Upstream {
    service: Service,
    /// The ids that requests under way have named.
    busy: Mutex<HashSet<String>>,
    freed: Notify,
}

pub(super) enum Served {
    Here(Result<Receipt, Unavailable>),
    Upstream(Response),
}

/// A request's hold on its ids.
struct Turn<'a>(&'a Upstream, Vec<String>);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut busy = self.0.busy.lock().unwrap_or_else(PoisonError::into_inner);
        self.1.iter().for_each(|id| _ = busy.remove(id));
        self.0.freed.notify_waiters();
    }
}

fn relayed(headers: &HeaderMap) -> HeaderMap {
    let kept = headers.iter().filter(|(name, _)| !web::is_transport_header(name));
    kept.map(|(name, value)| (name.clone(), value.clone())).collect()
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
        Ok(Some(Self { service, busy: Mutex::default(), freed: Notify::new() }))
    }

    async fn turn(&self, ids: Vec<String>) -> Turn<'_> {
        loop {
            let freed = self.freed.notified();
            {
                let mut busy = self.busy.lock().unwrap_or_else(PoisonError::into_inner);
                if !ids.iter().any(|id| busy.contains(id)) {
                    busy.extend(ids.iter().cloned());
                    return Turn(self, ids);
                }
            }
            freed.await;
        }
    }

    pub(super) async fn serve(
        &self,
        server: &Server,
        event: Event,
        head: &Parts,
        body: Bytes,
    ) -> Served {
        let link = &server.link;
        let Payload::Mom(request) = event.payload.clone() else {
            return Served::Here(link.submit(event).await);
        };
        let ids = event.about.iter().filter(|id| **id != request.equipment_code);
        let _turn = self.turn(ids.cloned().collect()).await;
        let (changes, resumes_after, fields) =
            match link.submit(Event { mode: Mode::Forward, ..event.clone() }).await {
                Ok(Receipt::Unanswered { changes, resumes_after, fields }) => {
                    (changes, resumes_after, fields)
                }
                receipt => return Served::Here(receipt),
            };

        let mut url = self.service.url.clone();
        url.set_path(&[url.path().trim_end_matches('/'), head.uri.path()].concat());
        url.set_query(head.uri.query());
        let passed = self.service.client.post(url).headers(relayed(&head.headers)).body(body);
        let event = Event { raw: None, mode: Mode::Fact { stream: FORWARDED.into() }, ..event };
        let Answer { status, headers, body } = match self.service.ask(passed).await {
            Ok(answer) => answer,
            Err(failure) => {
                let reason = format!("the upstream MOM {}", failure.why);
                link.set_up(false, &reason).await;
                let payload = Payload::Invalid { name: event.payload.title().to_owned(), reason };
                return Served::Here(
                    link.submit(Event { payload, mode: Mode::Request, ..event }).await,
                );
            }
        };
        link.set_up(true, &format!("the upstream MOM {} answers", self.service.name())).await;

        let kind = headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
        let reply = UpstreamReply::read(kind, &body, &fields);
        let accepted = status.is_success() && reply.accepted;
        if accepted && changes {
            match link
                .area
                .submit(Submission { resumes_after, ..link.submission(event.clone()) })
                .await
            {
                Ok(Receipt::Refused(why)) => {
                    let why = format!(
                        "the upstream MOM accepted a {} that the rules then refused: {why}",
                        event.payload.title()
                    );
                    let _ =
                        link.area.set_alarm(&format!("upstream:{}", link.name), Some(why)).await;
                }
                Ok(_) => {}
                unavailable => return Served::Here(unavailable),
            }
        }
        let payload = Payload::MomUpstream(UpstreamAnswer { request, accepted, body: reply.json });
        let mode = Mode::Fact { stream: format!("upstream {}", link.name) };
        if let unavailable @ Err(_) = link.submit(Event { payload, mode, ..event }).await {
            return Served::Here(unavailable);
        }

        let mut headers = relayed(&headers);
        let extended = reply.extended.filter(|_| accepted);
        if extended.is_some() {
            headers.insert(CONTENT_TYPE, HeaderValue::from_static(web::JSON));
        }
        let mut response = Response::new(extended.map_or(body, String::into_bytes).into());
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        Served::Upstream(response)
    }
}
