//! An HTTP client on one connection, which it never reopens: a dropped connection is an error.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use serde_json::{Value, json};

use super::PATIENCE;

pub struct Http {
    pub stream: BufReader<TcpStream>,
    headers: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    head: String,
    pub body: String,
}

impl Reply {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(its, _)| its.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }
}

impl Http {
    pub fn new(address: SocketAddr) -> Self {
        Self::over(TcpStream::connect(address).unwrap())
    }

    pub fn over(stream: TcpStream) -> Self {
        let host = stream.peer_addr().map_or("gone".into(), |address| address.to_string());
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self { stream: BufReader::new(stream), headers: format!("Host: {host}\r\n") }
    }

    /// Adds a header to every request.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers += &format!("{name}: {value}\r\n");
        self
    }

    /// The lines that every request has.
    pub fn headers(&self) -> &str {
        &self.headers
    }

    pub fn try_send(&mut self, method: &str, path: &str, body: &[u8]) -> io::Result<Reply> {
        let (headers, length) = (&self.headers, body.len());
        let head = format!("{method} {path} HTTP/1.1\r\n{headers}Content-Length: {length}\r\n\r\n");
        self.stream.get_mut().write_all(&[head.as_bytes(), body].concat())?;
        self.reply()
    }

    #[track_caller]
    pub fn send(&mut self, method: &str, path: &str, body: &[u8]) -> Reply {
        self.try_send(method, path, body).unwrap()
    }

    /// Reads the next reply.
    pub fn reply(&mut self) -> io::Result<Reply> {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if self.stream.read_line(&mut head)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        let mut reply = Reply { status: head[9..12].parse().unwrap(), head, body: String::new() };
        let mut body = vec![0; reply.header("Content-Length").map_or(0, |it| it.parse().unwrap())];
        self.stream.read_exact(&mut body)?;
        reply.body = String::from_utf8_lossy(&body).into_owned();
        Ok(reply)
    }

    /// Makes a MOM call, as `P06MQ02` unless the fields name other equipment.
    pub fn try_call(&mut self, call: &str, fields: Value) -> io::Result<Value> {
        let mut body = json!({ "SessionId": "s-1", "EquipmentCode": "P06MQ02" });
        body.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        let path = format!("/api/MachineIntegration/{call}");
        Ok(self.try_send("POST", &path, body.to_string().as_bytes())?.json())
    }

    #[track_caller]
    pub fn call(&mut self, call: &str, fields: Value) -> Value {
        self.try_call(call, fields).unwrap()
    }

    /// A MOM call that must succeed.
    #[track_caller]
    pub fn accepted(&mut self, call: &str, fields: Value) -> Value {
        let reply = self.call(call, fields);
        assert!(reply["Success"] == true && reply["ResultFlag"] == true, "{call}: {reply}");
        reply
    }

    /// A MOM call that must be refused. Gives the reason.
    #[track_caller]
    pub fn refused(&mut self, call: &str, fields: Value) -> String {
        let reply = self.call(call, fields);
        assert!(reply["Success"] == false && reply["ResultFlag"] == false, "{call}: {reply}");
        reply["MOMMessage"].as_str().unwrap().to_owned()
    }
}
