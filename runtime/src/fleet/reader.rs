//! Reading the journal stream's messages in order, over any line and through any break.
//!
//! A server cuts off a client that it cannot write to fast enough, so messages are pulled in
//! windows of bytes. The consumer that serves them lives on one server, which may be down when it is
//! chosen, or go down later. Whatever goes wrong, a new one begins after the last message that came.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use async_nats::{Request, jetstream};
use futures_util::StreamExt;
use serde::Deserialize;
use serde_json::json;
use tokio::time::{sleep, timeout};

use super::Cluster;
use super::cluster::{may_pass, unanswered};
use super::streams::{JOURNAL, PACKED, Stored};

/// A window begins at the first size, and is halved by each break, down to the second.
const WINDOW: usize = 4 << 20;
const LEAST_WINDOW: usize = 512 << 10;
const WINDOW_MESSAGES: usize = 4096;

/// How long the next message may take.
const STALL: Duration = Duration::from_secs(10);

/// How long even a gateway tries to get on, since it may choose a dead server several times.
const LEAST_PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    Whole,
    HeadersOnly,
}

/// The plain and the packed messages on some subjects, merged by their places.
pub(super) struct Reader<'a>([Cursor<'a>; 2]);

impl<'a> Reader<'a> {
    /// Reads from the place `from` up to `to`.
    pub(super) fn new(
        cluster: &'a Cluster,
        subjects: &str,
        (from, to): (u64, u64),
        extent: Extent,
    ) -> Self {
        Self([JOURNAL, PACKED].map(|kind| Cursor {
            cluster,
            filter: kind.subject(subjects),
            extent,
            next: from.max(1),
            to,
            window: WINDOW,
            consumer: None,
            ready: VecDeque::new(),
        }))
    }

    pub(super) async fn next(&mut self) -> Result<Option<Stored>> {
        for cursor in &mut self.0 {
            cursor.fill().await.context("cannot read the fleet's journal")?;
        }
        let ready = self.0.iter_mut().map(|cursor| &mut cursor.ready);
        let first = ready.min_by_key(|ready| ready.front().map_or(u64::MAX, |it| it.place));
        Ok(first.and_then(VecDeque::pop_front))
    }
}

/// A server of version 2.9 gives a consumer only one filter.
struct Cursor<'a> {
    cluster: &'a Cluster,
    filter: String,
    extent: Extent,
    next: u64,
    to: u64,
    window: usize,
    consumer: Option<Consumer>,
    ready: VecDeque<Stored>,
}

#[derive(Deserialize)]
struct Consumer {
    name: String,
    /// How many messages have come from it. It numbers them, so one that is lost shows.
    #[serde(skip)]
    received: u64,
}

impl Cursor<'_> {
    async fn fill(&mut self) -> Result<()> {
        let (began, mut failures) = (Instant::now(), 0);
        let patience = self.cluster.patience.max(LEAST_PATIENCE);
        while self.ready.is_empty() && self.next <= self.to {
            let pulled = match self.consumer.take() {
                Some(consumer) => self.pull(consumer).await,
                None => self.open(Duration::from_secs(2 + failures / 2)).await,
            };
            if let Err(error) = pulled {
                if !may_pass(&error) || began.elapsed() > patience {
                    return Err(self.cluster.explain(error));
                }
                tracing::debug!(place = self.next, "reading goes on after: {error:#}");
                failures += 1;
                sleep(Duration::from_millis(200)).await;
            }
        }
        Ok(())
    }

    /// Only the stream's leader can say that nothing is left: a consumer's server may lag.
    async fn open(&mut self, wait: Duration) -> Result<()> {
        let first = self.cluster.next(JOURNAL, &self.filter, self.next).await?;
        self.next = first.map_or(u64::MAX, |first| first.place);
        if self.next > self.to {
            return Ok(());
        }
        let request = json!({
            "stream_name": JOURNAL.stream,
            "config": {
                "filter_subject": self.filter,
                "deliver_policy": "by_start_sequence",
                "opt_start_seq": self.next,
                "ack_policy": "none",
                "headers_only": self.extent == Extent::HeadersOnly,
                "inactive_threshold": 30_000_000_000u64,
                "mem_storage": true,
                "num_replicas": 1,
            },
        });
        let made = self.cluster.call(format!("CONSUMER.CREATE.{}", JOURNAL.stream), &request);
        self.consumer = Some(timeout(wait, made).await.map_err(unanswered)??);
        Ok(())
    }

    /// Takes one window, and keeps the consumer if it is sound and has more.
    async fn pull(&mut self, mut consumer: Consumer) -> Result<()> {
        let has_more = self.take_window(&mut consumer).await;
        if has_more.is_err() {
            self.window = LEAST_WINDOW.max(self.window / 2);
        }
        if has_more? {
            self.consumer = Some(consumer);
        } else {
            // It would go by itself, but an account may have only so many.
            let delete = format!("CONSUMER.DELETE.{}.{}", JOURNAL.stream, consumer.name);
            let _ = self.cluster.jetstream.send_request(delete, Request::new()).await;
        }
        Ok(())
    }

    async fn take_window(&mut self, consumer: &mut Consumer) -> Result<bool> {
        let context = &self.cluster.jetstream;
        let client = context.client();
        let inbox = client.new_inbox();
        let mut messages = client.subscribe(inbox.clone()).await.map_err(unanswered)?;
        let wanted = json!({
            "batch": WINDOW_MESSAGES,
            "max_bytes": self.window,
            "expires": 5_000_000_000u64,
        });
        let request = Request::new().inbox(inbox).payload(wanted.to_string().into());
        let api = format!("CONSUMER.MSG.NEXT.{}.{}", JOURNAL.stream, consumer.name);
        context.send_request(api, request).await.map_err(unanswered)?;
        for count in 0..WINDOW_MESSAGES {
            let message = timeout(STALL, messages.next()).await.ok().flatten();
            let message = message.ok_or_else(|| unanswered("the messages have stopped coming"))?;
            match message.status {
                // The window is full, or its time is up.
                Some(_) if count > 0 => break,
                Some(status) => return Err(unanswered(format!("status {status}"))),
                None => {}
            }
            let message = jetstream::Message { message, context: context.clone() };
            let info = message.info().map_err(|error| anyhow!(error))?;
            consumer.received += 1;
            if info.consumer_sequence != consumer.received {
                return Err(unanswered("a message was lost on the way"));
            }
            let (place, pending) = (info.stream_sequence, info.pending);
            let stored_at = info.published.unix_timestamp();
            let message = message.message;
            self.next = place + 1;
            if place <= self.to {
                self.ready.push_back(Stored {
                    subject: message.subject.to_string(),
                    place,
                    stored_at,
                    headers: message.headers.unwrap_or_default(),
                    payload: message.payload,
                });
            }
            if pending == 0 || place >= self.to {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
