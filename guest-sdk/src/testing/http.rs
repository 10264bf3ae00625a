//! HTTP requests and responses for tests.

use serde_json::{Value, json};

use super::chain::Event;
use super::{Area, Handled};
use crate::Content;
use crate::effects::Status;
use crate::export::kind;
use crate::http::{Request, Response};

/// A request with no route, query or headers.
pub fn request(link: &str, method: &str, path: &str, body: impl Into<Content>) -> Request {
    Request {
        link: link.into(),
        method: method.into(),
        path: path.into(),
        route: String::new(),
        params: Vec::new(),
        query: Vec::new(),
        headers: Vec::new(),
        body: body.into(),
    }
}

/// How a request ends that a service gives this response.
pub fn reply(response: Response) -> Status {
    let headers: Value = response.headers.into_iter().collect();
    let mut reply = json!({ "status": response.status, "headers": headers });
    match response.body.text() {
        Ok(text) => reply["body"] = text.into(),
        Err(_) => reply["bytes"] = response.body.as_bytes().into(),
    }
    Status::Reply(reply.to_string())
}

impl Area {
    /// Sends a request to an `http` link.
    pub fn http(&mut self, request: Request) -> Handled<Response> {
        let link = request.link.clone();
        self.set_sender(&link, None);
        self.run(Event::new(kind::http, &link, move |rule| rule.on_http(&request)))
    }
}

pub(crate) mod imports {
    use crate::effects::SendOptions;
    use crate::http::{Outgoing, Response};
    use crate::testing::memory::with;

    pub fn send(link: &str, request: &Outgoing, options: &SendOptions) {
        with(|memory| memory.send("request", link, "", request.clone(), options));
    }

    pub fn answer(token: &str, response: &Response) -> bool {
        with(|memory| memory.settle("answer", token, response.clone()))
    }
}
