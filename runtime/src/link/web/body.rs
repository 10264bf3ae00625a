//! Reading a request's body, within limits of size, time and memory.

use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, BodyStream, LengthLimitError, Limited, StreamBody};
use hyper::StatusCode;
use hyper::body::{Body, Frame, Incoming};

use crate::area::{Budget, Share};
use crate::link::Context;

/// How long a head or a body may take to arrive, and a peer to take more of a reply.
pub(crate) const SEND_TIME: Duration = Duration::from_secs(30);

/// As [`read_within`], for a link with this `max_body`. A large body is read only when the link
/// has room for it, which the caller keeps until it has answered.
pub(in crate::link) async fn read_body(
    link: &Context,
    mut body: Incoming,
    limit: usize,
) -> Result<(Bytes, Share), (StatusCode, String)> {
    const NAME: &str = "the link's max_body";
    let mut start = Vec::new();
    let size = match body.size_hint().exact() {
        // It is refused unread.
        Some(size) if size > limit as u64 => 0,
        Some(size) => size as usize,
        None => {
            start = read_start(&mut body).await?;
            let size = start.iter().map(Bytes::len).sum();
            if size <= Budget::SMALL { size } else { limit }
        }
    };
    let share = link.reading.take(size).await;
    let body = match start.is_empty() {
        true => read_within(body, limit, NAME, SEND_TIME).await,
        false => {
            let start = stream::iter(start.into_iter().map(|piece| Ok(Frame::data(piece))));
            let whole = StreamBody::new(start.chain(BodyStream::new(body)));
            read_within(whole, limit, NAME, SEND_TIME).await
        }
    };
    Ok((body?, share))
}

/// Reads a body of unknown length until it ends, or has proved not to be small.
async fn read_start(body: &mut Incoming) -> Result<Vec<Bytes>, (StatusCode, String)> {
    let read = async {
        let mut pieces = Vec::new();
        let mut size = 0;
        while size <= Budget::SMALL
            && let Some(frame) = body.frame().await
        {
            let piece = frame.map_err(broke_off)?.into_data().unwrap_or_default();
            size += piece.len();
            pieces.push(piece);
        }
        Ok(pieces)
    };
    tokio::time::timeout(SEND_TIME, read).await.map_err(|_| too_slow(SEND_TIME))?
}

fn broke_off(error: impl std::fmt::Display) -> (StatusCode, String) {
    (StatusCode::BAD_REQUEST, format!("the body broke off: {error}"))
}

fn too_slow(time: Duration) -> (StatusCode, String) {
    (
        StatusCode::REQUEST_TIMEOUT,
        format!("the body took over {} seconds to arrive", time.as_secs()),
    )
}

/// Reads a body of at most `limit` bytes, which a refusal calls `name`. The error is the status and
/// the reason to answer with.
pub(crate) async fn read_within<B>(
    mut body: B,
    limit: usize,
    name: &str,
    time: Duration,
) -> Result<Bytes, (StatusCode, String)>
where
    B: Body<Data = Bytes, Error: std::error::Error + Send + Sync> + Send + Unpin + 'static,
{
    let too_large = |mut rest: B| {
        // Many clients read only once they have sent it all. Closing on them would lose the reply.
        let discard = async move { while let Some(Ok(_)) = rest.frame().await {} };
        tokio::spawn(tokio::time::timeout(time, discard));
        let why = format!("the body is larger than {limit} bytes ({name})");
        (StatusCode::PAYLOAD_TOO_LARGE, why)
    };
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(body));
    }
    match tokio::time::timeout(time, Limited::new(&mut body, limit).collect()).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large(body)),
        Ok(Err(error)) => Err(broke_off(error)),
        Err(_) => Err(too_slow(time)),
    }
}
