//! Timing a request's head from its first byte.
//!
//! hyper's own timer starts at the reply before, so it cannot tell a slow sender from a machine
//! that keeps its connection open between calls.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};

use super::SEND_TIME;

const AWAITED: u8 = 0;
const BEGUN: u8 = 1;
const COMPLETE: u8 = 2;

/// How far the next head has come.
#[derive(Default)]
pub(super) struct Head(AtomicU8);

impl Head {
    pub(super) fn completed(&self) {
        self.0.store(COMPLETE, Relaxed);
    }

    pub(super) fn is_begun(&self) -> bool {
        self.0.load(Relaxed) == BEGUN
    }

    /// Says that the next bytes belong to a new request.
    pub(super) fn awaited(&self) {
        self.0.store(AWAITED, Relaxed);
    }
}

/// A stream that answers a late head with 408, and then fails.
pub(super) struct Timed<S> {
    stream: S,
    pub head: Arc<Head>,
    /// Set only once a head is incomplete, which is rare.
    deadline: Option<Pin<Box<Sleep>>>,
}

#[derive(Debug, thiserror::Error)]
#[error("the request's head took over {} seconds to arrive", SEND_TIME.as_secs())]
pub(super) struct Late;

impl<S> Timed<S> {
    pub(super) fn new(stream: S) -> Self {
        Self { stream, head: Default::default(), deadline: None }
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Timed<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let read = Pin::new(&mut self.stream).poll_read(context, buffer);
        match self.head.0.load(Relaxed) {
            // Some clients send a line end after a body.
            AWAITED if !buffer.filled()[before..].trim_ascii_start().is_empty() => {
                self.head.0.store(BEGUN, Relaxed);
                self.deadline = None;
            }
            BEGUN if read.is_pending() => {
                let deadline = self.deadline.get_or_insert_with(|| Box::pin(sleep(SEND_TIME)));
                ready!(deadline.as_mut().poll(context));
                let why = Late.to_string();
                let reply = format!(
                    "HTTP/1.1 408 Request Timeout\r\nconnection: close\r\n\
                     content-type: text/plain\r\ncontent-length: {}\r\n\r\n{why}",
                    why.len()
                );
                // A peer with no room for these few bytes is not reading, and is only cut off.
                let _ = self.as_mut().poll_write(context, reply.as_bytes());
                let _ = self.poll_flush(context);
                return Poll::Ready(Err(io::Error::other(Late)));
            }
            _ => {}
        }
        read
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Timed<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        parts: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
