//! A process that is talked to a line at a time.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use super::PATIENCE;

/// Dropping it kills it.
pub struct Talker {
    process: Child,
    lines: Receiver<String>,
    /// Lines that have come and that nobody has asked for yet.
    pub passed: Vec<String>,
}

impl Talker {
    pub fn start(command: &mut Command) -> Self {
        let process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process =
            process.unwrap_or_else(|why| panic!("{command:?}: {why}; see tests/install"));
        let (output, (sender, lines)) = (BufReader::new(process.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|it| sender.send(it))
        });
        Self { process, lines, passed: Vec::new() }
    }

    pub fn say(&mut self, line: impl std::fmt::Display) {
        writeln!(self.process.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    /// Takes the first line that begins so.
    #[track_caller]
    pub fn line(&mut self, start: &str) -> String {
        loop {
            if let Some(place) = self.passed.iter().position(|line| line.starts_with(start)) {
                return self.passed.remove(place);
            }
            match self.lines.recv_timeout(PATIENCE) {
                Ok(line) => self.passed.push(line),
                Err(why) => {
                    panic!("no line begins with {start}: {why}; there are {:#?}", self.passed)
                }
            }
        }
    }
}

impl Drop for Talker {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
