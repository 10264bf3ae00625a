//! The console's files, which the binary carries.

use axum::http::{Uri, header};
use axum::response::{Html, IntoResponse};
use include_dir::{Dir, include_dir};

use super::{Failure, new_token};

static FILES: Dir = include_dir!("$CARGO_MANIFEST_DIR/runtime/console");

pub(super) async fn file(uri: Uri) -> Result<impl IntoResponse, Failure> {
    let name = uri.path().strip_prefix("/console/").unwrap_or("index.html");
    let file = FILES
        .get_file(name)
        .ok_or_else(|| Failure::missing(format!("the console has no file {name}")))?;
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    };
    Ok(([(header::CONTENT_TYPE, kind)], file.contents()))
}

/// The one open page. Its style and script are put into it, as their files are not open.
pub(super) async fn sign_in() -> Result<impl IntoResponse, Failure> {
    let text =
        |name| FILES.get_file(name).and_then(|file| file.contents_utf8()).unwrap_or_default();
    let nonce = new_token()?;
    let page = text("signin.html")
        .replace(
            "<!-- style -->",
            &format!("<style nonce=\"{nonce}\">{}</style>", text("signin.css")),
        )
        .replace(
            "<!-- script -->",
            &format!("<script type=\"module\" nonce=\"{nonce}\">{}</script>", text("signin.js")),
        );
    let policy = format!(
        "default-src 'nonce-{nonce}'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    Ok(([(header::CONTENT_SECURITY_POLICY, policy)], Html(page)))
}
