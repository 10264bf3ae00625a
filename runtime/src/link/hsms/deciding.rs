//! The primaries that are with the area.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, MaybeDone};
use tokio::task::coop::unconstrained;

/// Gives outcomes in the order in which the area decided them, so that replies keep the order of
/// their primaries, and one that is deferred holds up no other.
pub(super) struct Deciding<T>(VecDeque<MaybeDone<BoxFuture<'static, T>>>);

impl<T> Deciding<T> {
    pub(super) fn new() -> Self {
        Self(VecDeque::new())
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    pub(super) fn push(&mut self, outcome: BoxFuture<'static, T>) {
        self.0.push_back(MaybeDone::Future(outcome));
    }

    /// None if none is left. Safe to cancel.
    pub(super) async fn next(&mut self) -> Option<T> {
        // A task's budget would make an outcome that has come look as if it had not.
        unconstrained(poll_fn(|context| self.poll(context))).await
    }

    fn poll(&mut self, context: &mut Context) -> Poll<Option<T>> {
        let mut first_done = |before| {
            self.0.iter_mut().take(before).position(|it| it.poll_unpin(context).is_ready())
        };
        let Some(mut place) = first_done(usize::MAX) else {
            return if self.0.is_empty() { Poll::Ready(None) } else { Poll::Pending };
        };
        // An earlier one may have been decided just after it was looked at.
        while let Some(earlier) = first_done(place) {
            place = earlier;
        }
        Poll::Ready(self.0.remove(place).and_then(|mut done| Pin::new(&mut done).take_output()))
    }
}
