//! Reading and writing a device, one request at a time.

use std::convert::Infallible;
use std::fmt;

use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio_modbus::client::{self, Client as _};
use tokio_modbus::slave::SlaveContext;
use tokio_modbus::{ExceptionCode, Request, Response, Slave};

use super::tag::Function;
use super::wire::{Medium, Wire};
use crate::codec::modbus::{Range, Table};
use crate::link::dial::Target;

/// More than any frame has.
const FRAME: usize = 512;

#[derive(Debug)]
pub(crate) enum Failure {
    /// There is no connection or port, and nothing was sent.
    Unreachable(String),
    /// The connection broke.
    Broken(String),
    /// The unit did not answer, or a gateway says that it did not.
    Silent(String),
    /// The unit answers, but its answers cannot be told from late ones just now.
    Unsettled,
    /// The unit answered, and that makes no sense.
    Garbled(String),
    /// The unit answered with an exception.
    Refused(ExceptionCode),
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let code = match self {
            Self::Unreachable(why) | Self::Broken(why) | Self::Silent(why) | Self::Garbled(why) => {
                return formatter.write_str(why);
            }
            Self::Unsettled => {
                return formatter
                    .write_str("its answer may be a late one; if this lasts, raise timeout");
            }
            Self::Refused(code) => u8::from(*code),
        };
        let meaning = match code {
            1 => "illegal function",
            2 => "illegal data address",
            3 => "illegal data value",
            4 => "device failure",
            5 | 6 => "device busy",
            _ => "see its manual",
        };
        write!(formatter, "the device answers with exception {code} ({meaning})")
    }
}

/// tokio-modbus takes the next frame for the reply, whichever request that answers. So it talks
/// into a pipe, and the wire passes it only the right one.
struct Protocol {
    context: client::Context,
    pipe: DuplexStream,
}

impl Protocol {
    fn new(medium: Medium) -> Self {
        let (pipe, far_end) = tokio::io::duplex(FRAME);
        let context = match medium {
            Medium::Tcp => client::tcp::attach(far_end),
            Medium::Rtu { .. } => client::rtu::attach(far_end),
        };
        Self { context, pipe }
    }
}

pub(crate) struct Client {
    protocol: Protocol,
    wire: Wire,
}

impl Client {
    pub(super) fn new(wire: Wire) -> Self {
        Self { protocol: Protocol::new(wire.medium), wire }
    }

    /// What the device is called.
    pub(crate) fn name(&self) -> &str {
        self.wire.target.name()
    }

    /// Has the next request connect anew. A connection whose cable was pulled never says so.
    pub(super) fn hang_up(&mut self) {
        if let Target::Tcp(_) = self.wire.target {
            self.wire.close();
        }
    }

    /// Makes it usable after a request that was dropped halfway.
    pub(super) fn reset(&mut self) {
        self.protocol = Protocol::new(self.wire.medium);
        self.hang_up();
    }

    /// Waits until a request to this unit can leave at once.
    pub(super) async fn prepare(&mut self, unit: u8) -> Result<(), Failure> {
        self.wire.prepare(unit).await
    }

    async fn call(&mut self, unit: u8, request: Request<'_>) -> Result<Response, Failure> {
        self.wire.prepare(unit).await?;
        let Protocol { context, pipe } = &mut self.protocol;
        context.set_slave(Slave(unit));
        let called = tokio::select! {
            biased;
            called = context.call(request) => called,
            Err(failure) = relay(pipe, &mut self.wire) => return Err(failure),
        };
        match called {
            Ok(Ok(response)) => Ok(response),
            Ok(Err(
                code @ (ExceptionCode::GatewayPathUnavailable | ExceptionCode::GatewayTargetDevice),
            )) => {
                let code = u8::from(code);
                Err(Failure::Silent(format!("the gateway cannot reach it (exception {code})")))
            }
            Ok(Err(code)) => Err(Failure::Refused(code)),
            Err(error) => {
                self.reset();
                Err(Failure::Garbled(format!("its reply cannot be read: {error}")))
            }
        }
    }

    /// A bit comes as a register of 0 or 1.
    pub(crate) async fn read(&mut self, range: Range) -> Result<Vec<u16>, Failure> {
        let Range { unit, table, start, count } = range;
        let request = match table {
            Table::Coil => Request::ReadCoils(start, count),
            Table::Discrete => Request::ReadDiscreteInputs(start, count),
            Table::Input => Request::ReadInputRegisters(start, count),
            Table::Holding => Request::ReadHoldingRegisters(start, count),
        };
        let was_open = self.wire.is_open();
        let response = match self.call(unit, request.clone()).await {
            Err(Failure::Broken(_)) if was_open => self.call(unit, request).await,
            Err(Failure::Garbled(_)) => self.call(unit, request).await,
            other => other,
        };
        match response? {
            Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits) => {
                Ok(bits.into_iter().take(count.into()).map(u16::from).collect())
            }
            Response::ReadInputRegisters(words) | Response::ReadHoldingRegisters(words) => {
                Ok(words)
            }
            other => Err(Failure::Garbled(format!("it answered with {other:?}"))),
        }
    }

    pub(super) async fn write(
        &mut self,
        range: Range,
        registers: &[u16],
        function: Function,
    ) -> Result<(), Failure> {
        match (function, registers) {
            (Function::Single, _) => {
                for (place, (start, register)) in
                    (range.start..=u16::MAX).zip(registers).enumerate()
                {
                    match self.write_single(Range { start, ..range }, *register).await {
                        // Some of the value is written, so this is no clean refusal.
                        Err(refusal @ Failure::Refused(_)) if place > 0 => {
                            return Err(Failure::Garbled(format!("{refusal} at {start}")));
                        }
                        written => written?,
                    }
                }
                Ok(())
            }
            (Function::Either, [register]) => match self.write_single(range, *register).await {
                Err(Failure::Refused(ExceptionCode::IllegalFunction)) => {
                    self.write_multiple(range, registers).await
                }
                written => written,
            },
            _ => self.write_multiple(range, registers).await,
        }
    }

    async fn write_single(&mut self, range: Range, register: u16) -> Result<(), Failure> {
        let Range { unit, start, .. } = range;
        let (request, confirmation) = match range.table.has_bits() {
            true => (
                Request::WriteSingleCoil(start, register != 0),
                Response::WriteSingleCoil(start, register != 0),
            ),
            false => (
                Request::WriteSingleRegister(start, register),
                Response::WriteSingleRegister(start, register),
            ),
        };
        confirm(self.call(unit, request).await?, confirmation)
    }

    async fn write_multiple(&mut self, range: Range, registers: &[u16]) -> Result<(), Failure> {
        let Range { unit, start, count, .. } = range;
        let (request, confirmation) = match range.table.has_bits() {
            true => (
                Request::WriteMultipleCoils(start, registers.iter().map(|it| *it != 0).collect()),
                Response::WriteMultipleCoils(start, count),
            ),
            false => (
                Request::WriteMultipleRegisters(start, registers.into()),
                Response::WriteMultipleRegisters(start, count),
            ),
        };
        confirm(self.call(unit, request).await?, confirmation)
    }
}

fn confirm(response: Response, confirmation: Response) -> Result<(), Failure> {
    match response == confirmation {
        true => Ok(()),
        false => Err(Failure::Garbled(format!("it confirmed something else: {response:?}"))),
    }
}

/// Carries one request from the pipe to the wire, and its reply back. It ends only by failing.
async fn relay(pipe: &mut DuplexStream, wire: &mut Wire) -> Result<Infallible, Failure> {
    let broken = |error: std::io::Error| Failure::Broken(error.to_string());
    let mut request = [0; FRAME];
    // A request is written in one piece.
    let length = pipe.read(&mut request).await.map_err(broken)?;
    let reply = wire.exchange(&request[..length]).await?;
    pipe.write_all(&reply).await.map_err(broken)?;
    std::future::pending().await
}
