//! The log on standard error: a line for each record, as text or as JSON.
//!
//! Code logs inside the span of its area or link, which gives each record those fields. While a
//! gateway serves, lines go through a `queue`, so that a log which nobody reads holds nothing up.

mod line;
mod queue;

use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use tracing::span::{Attributes, Id};
use tracing::{Event, Span, Subscriber, error, error_span};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use line::{Fields, Style};
use queue::LogQueue;

/// How long a program that ends waits for its last lines to be read.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// Present while a gateway serves.
static QUEUE: OnceLock<LogQueue> = OnceLock::new();

// These spans have the highest level so that no `LINEGATE_LOG` switches them off.

pub(crate) fn area_span(area: &str) -> Span {
    error_span!(parent: None, "area", area)
}

pub(crate) fn link_span(area: &str, link: &str) -> Span {
    error_span!(parent: None, "link", area, link)
}

/// A command that `serves` never waits for its log. `LINEGATE_LOG` outranks the `usual` level.
pub(crate) fn start(as_json: bool, serves: bool, usual: LevelFilter) {
    let style = match as_json {
        true => Style::Json,
        false if std::io::stderr().is_terminal() => Style::Coloured,
        false => Style::Plain,
    };
    if serves && let Ok(queue) = LogQueue::start(std::io::stderr(), style) {
        let _ = QUEUE.set(queue);
        // The usual hook would wait for standard error.
        std::panic::set_hook(Box::new(|panic| error!("{panic}")));
    }
    let level = std::env::var("LINEGATE_LOG").ok().and_then(|level| level.parse().ok());
    // Libraries speak of every attempt to connect. The gateway says what of that matters.
    let ours = Targets::new().with_target("linegate", level.unwrap_or(usual));
    // A panic is told even where all else is off.
    let ours = ours.with_target(module_path!(), LevelFilter::ERROR);
    tracing_subscriber::registry().with(Lines(style)).with(ours).init();
}

/// Writes to standard error, in turn with the log.
pub(crate) fn write(text: String) {
    match QUEUE.get() {
        Some(queue) => queue.push(text),
        None => drop(std::io::stderr().write_all(text.as_bytes())),
    }
}

/// Gives the lines that wait a moment to leave.
pub(crate) fn finish() {
    QUEUE.get().into_iter().for_each(|queue| queue.flush(LAST_WORDS));
}

/// How many lines have been dropped since the start.
pub(crate) fn dropped_lines() -> u64 {
    QUEUE.get().map_or(0, LogQueue::dropped)
}

struct Lines(Style);

impl<S: Subscriber + for<'a> LookupSpan<'a>> tracing_subscriber::Layer<S> for Lines {
    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(fields);
        }
    }

    fn on_event(&self, event: &Event, context: Context<S>) {
        let span = context.event_span(event);
        let of_span = span.and_then(|span| span.extensions().get::<Fields>().cloned());
        let mut fields = of_span.unwrap_or_default();
        event.record(&mut fields);
        write(self.0.line(*event.metadata().level(), fields));
    }
}
