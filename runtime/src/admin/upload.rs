//! A request's body that may be too large to hold in memory.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use http_body_util::BodyExt;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::Failure;

/// How long a rule or a table may take to arrive.
pub(super) const UPLOAD_TIME: Duration = Duration::from_secs(600);

/// Copies the body to a file in `folder` that has no name, and is gone once it is dropped.
pub(super) async fn to_file(mut body: Body, limit: usize, folder: &Path) -> Result<File, Failure> {
    let copied = match body.size_hint().lower() > limit as u64 {
        true => Ok(Ok(None)),
        false => timeout(UPLOAD_TIME, copy(&mut body, limit, folder)).await,
    };
    let Ok(copied) = copied else {
        let why = format!("the body took over {} seconds to arrive", UPLOAD_TIME.as_secs());
        return Err(Failure(StatusCode::REQUEST_TIMEOUT, why));
    };
    if !matches!(copied, Ok(Some(_))) {
        // Many clients read only once they have sent it all. Closing on them would lose the reply.
        let discard = async move { while let Some(Ok(_)) = body.frame().await {} };
        tokio::spawn(timeout(UPLOAD_TIME, discard));
    }
    copied?.ok_or_else(|| {
        let why = format!("the body is larger than {limit} bytes (this route's limit)");
        Failure(StatusCode::PAYLOAD_TOO_LARGE, why)
    })
}

/// None if the body is too large.
async fn copy(body: &mut Body, limit: usize, folder: &Path) -> Result<Option<File>, Failure> {
    let unstored = |error: std::io::Error| {
        let why = format!("cannot keep the file in {} while it is read: {error}", folder.display());
        Failure(StatusCode::SERVICE_UNAVAILABLE, why)
    };
    let mut file = tokio::fs::File::from_std(tempfile::tempfile_in(folder).map_err(unstored)?);
    let mut bytes = 0;
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|error| Failure::bad(format!("the body broke off: {error}")))?;
        let Some(data) = frame.data_ref() else { continue };
        bytes += data.len();
        if bytes > limit {
            return Ok(None);
        }
        file.write_all(data).await.map_err(unstored)?;
    }
    file.flush().await.map_err(unstored)?;
    Ok(Some(file.into_std().await))
}
