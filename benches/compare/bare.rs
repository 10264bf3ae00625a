//! The comparison's own ends of the wire.
//!
//! `bare hyper` answers EqptStatus with no rule and no store: JSON in, JSON out.
//! `bare s1f3 PORT IN_FLIGHT SECONDS` polls SVID 3002, checks each reply, and prints the rate.

use std::convert::Infallible;
use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use serde::{Deserialize, Serialize};

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match &Vec::from_iter(args.iter().map(String::as_str))[..] {
        ["hyper"] => tokio::runtime::Runtime::new()?.block_on(serve()),
        ["s1f3", port, in_flight, seconds] => {
            poll(port.parse()?, in_flight.parse()?, Duration::from_secs(seconds.parse()?))
        }
        _ => bail!("say hyper, or s1f3 PORT IN_FLIGHT SECONDS"),
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Asked<'a> {
    session_id: &'a str,
    equipment_code: &'a str,
    request_time: &'a str,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Answer<'a> {
    session_id: &'a str,
    response_time: &'a str,
    equipment_code: &'a str,
    result_flag: bool,
    success: bool,
    #[serde(rename = "MOMMessage")]
    message: &'a str,
}

async fn respond(request: Request<Incoming>) -> Result<Response<Full<Bytes>>> {
    let body = request.into_body().collect().await?.to_bytes();
    let Asked { session_id, equipment_code, request_time } = serde_json::from_slice(&body)?;
    let answer = Answer {
        session_id,
        response_time: request_time,
        equipment_code,
        result_flag: true,
        success: true,
        message: "OK",
    };
    Ok(Response::builder()
        .header("content-type", "application/json")
        .body(serde_json::to_vec(&answer)?.into())?)
}

async fn serve() -> Result<()> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("listening on {}", listener.local_addr()?);
    let accept = async move {
        loop {
            let (stream, _) = listener.accept().await?;
            stream.set_nodelay(true)?;
            tokio::spawn(
                http1::Builder::new()
                    .serve_connection(TokioIo::new(stream), hyper::service::service_fn(respond)),
            );
        }
    };
    let ended: Result<Infallible> = tokio::spawn(accept).await?;
    ended.map(drop)
}

fn frame(head: [u8; 6], system: u32, body: &[u8]) -> Vec<u8> {
    [&(10 + body.len() as u32).to_be_bytes()[..], &head, &system.to_be_bytes(), body].concat()
}

fn read(reader: &mut impl Read, frame: &mut Vec<u8>) -> Result<()> {
    let mut length = [0; 4];
    reader.read_exact(&mut length)?;
    frame.resize(u32::from_be_bytes(length) as usize, 0);
    Ok(reader.read_exact(frame)?)
}

fn poll(port: u16, in_flight: u32, time: Duration) -> Result<()> {
    const SVID: [u8; 8] = [0x01, 1, 0xb1, 4, 0, 0, 0x0b, 0xba];
    const READING: [u8; 6] = [0x01, 1, 0xa9, 2, 0, 243];
    let mut stream = TcpStream::connect(("127.0.0.1", port))?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(Duration::from_secs(10)))?;
    let (mut reader, mut reply) = (BufReader::new(stream.try_clone()?), Vec::new());
    for (head, body) in [([0xff, 0xff, 0, 0, 0, 1], &[][..]), ([0, 0, 0x81, 13, 0, 0], &[1, 0])] {
        stream.write_all(&frame(head, 0, body))?;
        read(&mut reader, &mut reply)?;
    }
    let (began, mut sent, mut answered) = (Instant::now(), 0, 0);
    while began.elapsed() < time {
        let more = (sent..answered + in_flight)
            .flat_map(|system| frame([0, 0, 0x81, 3, 0, 0], system + 1, &SVID));
        stream.write_all(&Vec::from_iter(more))?;
        sent = answered + in_flight;
        loop {
            read(&mut reader, &mut reply)?;
            answered += 1;
            ensure!(
                reply == frame([0, 0, 1, 4, 0, 0], answered, &READING)[4..],
                "wrong reply {reply:02x?}"
            );
            if reader.buffer().is_empty() {
                break;
            }
        }
    }
    println!("{}", f64::from(answered) / began.elapsed().as_secs_f64());
    Ok(())
}
