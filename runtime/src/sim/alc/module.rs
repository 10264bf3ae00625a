//! One simulated module on its connection.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytes::{Buf, BufMut, BytesMut};
use clap::ValueEnum;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::sim::Voice;

const PATIENCE: Duration = Duration::from_secs(60);
const FRAME: usize = 72;
const MAX_LINE: usize = 1 << 20;

/// What the camera reports for a part whose `msg` is [`UNLIT`]: Vision, Load, error 1.
const TOO_DARK: i64 = 3_010_000_001;
pub(super) const UNLIT: &str = "UNLIT";

const COMMON: [&str; 9] =
    ["register", "init", "start", "stop", "reset", "pause", "resume", "continue", "abort"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Binary { big_endian: bool },
    Json,
}

/// What the specification allows a module, and a kind one does not do.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Habit {
    /// The camera indents its JSON
    Indents,
    /// The camera has msgParam as a string, and takes no object
    TextParams,
    /// Both put channel 1 on all that they send
    FixedChannel,
    /// The PLC reports a fault of its own
    Faults,
    /// The PLC restarts while the cell runs, and closes no connection
    Restarts,
    /// The camera refuses the first Start of each round
    RefusesStart,
}

#[derive(Default)]
pub(super) struct Message {
    is_answer: bool,
    channel: i32,
    /// In binary, a common name or a number.
    name: String,
    pub params: [f32; 2],
    pub text: String,
    pub error: i64,
}

impl Message {
    pub(super) fn new(name: &str, params: [f32; 2], text: &str) -> Self {
        Self { name: name.into(), params, text: text.into(), ..Self::default() }
    }
}

pub(super) struct Module<'a> {
    pub name: String,
    form: Form,
    habits: Vec<Habit>,
    /// The next request of this name is refused.
    pub refuses: Option<&'static str>,
    stream: TcpStream,
    buffer: BytesMut,
    channel: i32,
    /// Tells of each request that it answers.
    pub voice: Option<&'a Voice>,
}

impl Module<'_> {
    pub(super) async fn register(
        address: &str,
        form: Form,
        kind: &str,
        id: u16,
        habits: &[Habit],
    ) -> Result<Self> {
        let connected = async { timeout(PATIENCE, TcpStream::connect(address)).await? };
        let stream =
            connected.await.with_context(|| format!("cannot reach an ALC server at {address}"))?;
        stream.set_nodelay(true)?;
        let mut module = Self {
            name: format!("{kind}/{id}"),
            form,
            habits: habits.into(),
            refuses: None,
            stream,
            buffer: BytesMut::new(),
            channel: 0,
            voice: None,
        };
        module.demand(Message::new("register", [id.into(), 0.0], kind)).await?;
        Ok(module)
    }

    /// As [`Module::ask`], but an error in the answer is a failure.
    pub(super) async fn demand(&mut self, request: Message) -> Result<Message> {
        let name = request.name.clone();
        let answer = self.ask(request).await?;
        ensure!(
            answer.error == 0,
            "{name} from {} ended in error {}: {}",
            self.name,
            answer.error,
            answer.text
        );
        Ok(answer)
    }

    /// Reports an error of its own, under a number that has no route.
    pub(super) async fn report_fault(&mut self, error: i64, text: &str) -> Result<Message> {
        self.demand(Message { error, ..Message::new("99", [0.0; 2], text) }).await
    }

    /// Sends a request, and answers those that come before its own answer.
    pub(super) async fn ask(&mut self, request: Message) -> Result<Message> {
        self.channel = self.own_channel(self.channel + 1);
        let request = Message { channel: self.channel, ..request };
        self.write(&request).await?;
        let answer = async {
            loop {
                if let Some(answer) = self.step().await?.filter(|it| it.channel == request.channel)
                {
                    return Ok(answer);
                }
            }
        };
        timeout(PATIENCE, answer)
            .await
            .with_context(|| format!("{} was not answered", request.name))?
    }

    fn own_channel(&self, usual: i32) -> i32 {
        if self.habits.contains(&Habit::FixedChannel) { 1 } else { usual }
    }

    pub(super) async fn serve(&mut self) -> Result<Infallible> {
        loop {
            self.step().await?;
        }
    }

    /// Answers the next message, or gives it if it is an answer.
    async fn step(&mut self) -> Result<Option<Message>> {
        let asked = self.read().await?;
        if asked.is_answer {
            return Ok(Some(asked));
        }
        let (params, text, error) = match (asked.name.as_str(), asked.text.as_str()) {
            (name, _) if self.refuses.take_if(|it| *it == name).is_some() => {
                ([0.0; 2], "too dark", TOO_DARK)
            }
            ("capture", UNLIT) => ([0.0; 2], "too dark", TOO_DARK),
            ("capture", _) => ([0.25, -0.5], "OK", 0),
            _ => (asked.params, "", 0),
        };
        if let Some(voice) = self.voice {
            voice.say(format_args!("{} answers {}", self.name, asked.name))?;
        }
        let (channel, text) = (self.own_channel(asked.channel), text.into());
        self.write(&Message { is_answer: true, channel, params, text, error, ..asked }).await?;
        Ok(None)
    }

    async fn read(&mut self) -> Result<Message> {
        loop {
            if let Form::Binary { big_endian } = self.form {
                if self.buffer.len() >= FRAME {
                    return Ok(from_frame(&self.buffer.split_to(FRAME), big_endian));
                }
            } else if let Some(end) = self.buffer.iter().position(|&byte| byte == b'\n') {
                let line = serde_json::from_slice(&self.buffer.split_to(end + 1));
                let mut line: Value = line.context("the server sent a line that is not JSON")?;
                if self.habits.contains(&Habit::TextParams) && !line["msgParam"].is_null() {
                    let text = line["msgParam"].as_str().context("msgParam is not a string")?;
                    line["msgParam"] = text.parse()?;
                }
                return Ok(from_line(&line));
            }
            ensure!(self.buffer.len() < MAX_LINE, "the server sent a line of over 1 MiB");
            let read = self.stream.read_buf(&mut self.buffer).await?;
            ensure!(read > 0, "the server closed the connection of {}", self.name);
        }
    }

    async fn write(&mut self, message: &Message) -> Result<()> {
        let bytes = match self.form {
            Form::Binary { big_endian } => to_frame(message, big_endian),
            Form::Json => {
                let mut line = to_line(message);
                if self.habits.contains(&Habit::TextParams) {
                    line["msgParam"] = line["msgParam"].to_string().into();
                }
                match self.habits.contains(&Habit::Indents) {
                    true => format!("{line:#}\r\n").into(),
                    false => format!("{line}\r\n").into(),
                }
            }
        };
        Ok(self.stream.write_all(&bytes).await?)
    }
}

fn to_frame(message: &Message, big_endian: bool) -> Vec<u8> {
    let common = (1..).zip(COMMON).find(|(_, name)| *name == message.name);
    let command = common.map_or_else(|| message.name.parse().unwrap_or(0), |(number, _)| number);
    let [first, second] = message.params.map(|param| param.to_bits().cast_signed());
    let mut frame = Vec::new();
    for word in [message.channel, message.is_answer.into(), command, first, second, 0, 0, 0] {
        frame.put_i32(if big_endian { word } else { word.swap_bytes() });
    }
    frame.put_i64(if big_endian { message.error } else { message.error.swap_bytes() });
    frame.extend(message.text.bytes());
    frame.resize(FRAME, 0);
    frame
}

fn from_frame(mut frame: &[u8], big_endian: bool) -> Message {
    let words = [(); 8].map(|()| if big_endian { frame.get_i32() } else { frame.get_i32_le() });
    let error = if big_endian { frame.get_i64() } else { frame.get_i64_le() };
    let common = (1..).zip(COMMON).find(|(number, _)| *number == words[2]);
    Message {
        is_answer: words[1] == 1,
        channel: words[0],
        name: common.map_or_else(|| words[2].to_string(), |(_, name)| name.into()),
        params: [words[3], words[4]].map(|word| f32::from_bits(word.cast_unsigned())),
        text: String::from_utf8_lossy(frame.split(|&byte| byte == 0).next().unwrap_or_default())
            .into(),
        error,
    }
}

fn to_line(Message { is_answer, channel, name, params, text, error }: &Message) -> Value {
    json!({
        "msgType": if *is_answer { "RSP" } else { "REQ" },
        "msgName": name,
        "msgChannel": channel,
        "msgParam": match name.as_str() {
            "register" => json!({ "moduletype": text, "moduleid": params[0].to_string() }),
            _ => json!({ "param1": params[0], "param2": params[1], "msg": text }),
        },
        "msgResult": error,
        "errMsg": (*error != 0).then_some(text),
    })
}

fn from_line(line: &Value) -> Message {
    let param = &line["msgParam"];
    Message {
        is_answer: line["msgType"] == "RSP",
        channel: line["msgChannel"].to_string().trim_matches('"').parse().unwrap_or(0),
        name: line["msgName"].as_str().unwrap_or_default().into(),
        params: ["param1", "param2"].map(|key| param[key].as_f64().unwrap_or_default() as f32),
        text: line["errMsg"].as_str().or(param["msg"].as_str()).unwrap_or_default().into(),
        error: line["msgResult"].as_i64().unwrap_or_default(),
    }
}
