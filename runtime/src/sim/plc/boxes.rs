//! A control box with its operator.

use std::time::Duration;

use clap::ValueEnum;
use tokio::time::Instant;

pub(super) const ORDER_LENGTH: usize = 76;

const LAYOUT: u8 = 1;
const FEED_GOOD: u8 = 16;
const FEED_ALARM: u8 = 255;

/// The value is the box's command.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Kind {
    Rack = 2,
    Tool = 4,
    Vision = 6,
    Feed = 8,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Mistake {
    None,
    WrongPick,
    /// The tool box is then released by force
    MissingTightenings,
    VisionError,
    /// Every box is released by force
    Forced,
    /// Every box loses its power and its data once, half-way through
    PowerCut,
}

/// What the specification allows a box and its line, and a kind one does not do.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Habit {
    /// New data leaves the last engine's release in the status byte
    KeepsRelease,
    /// A box reports nothing but each release
    OnlyRelease,
    /// A rack reports the command and the EID of a layout
    MirrorsLayout,
    /// The adapter gives back what the computer sends
    Echo,
    /// One frame in five is lost, in each direction
    LosesFrames,
}

#[derive(Clone)]
pub(super) struct ControlBox {
    kind: Kind,
    address: u8,
    pub habits: Vec<Habit>,
    command: u8,
    eid: u8,
    state: u8,
    /// It has a release to report.
    has_released: bool,
    /// The engine in which it last lost its power.
    cut_in: u8,
    results: [u8; 8],
    recovered: bool,
    /// What the computer last sent.
    data: Vec<u8>,
    feed: u8,
    mistake: Mistake,
    /// When the operator began, while there is work left.
    began: Option<Instant>,
    reported: Option<(Vec<u8>, Instant)>,
}

fn sum(bytes: &[u8]) -> [u8; 2] {
    bytes.iter().map(|&byte| u16::from(byte)).sum::<u16>().to_be_bytes()
}

pub(super) fn is_order(frame: &[u8; ORDER_LENGTH]) -> bool {
    matches!(frame, [0xaa, _, 0, 0x55, .., 0x0a]) && frame[73..75] == sum(&frame[..73])
}

impl ControlBox {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let read = |(kind, address): (&str, &str)| {
            Some((Kind::from_str(kind, true).ok()?, address.parse().ok()?))
        };
        let Some((kind, address @ 1..)) = text.split_once(':').and_then(read) else {
            return Err(
                "write rack, tool, vision or feed and an address from 1 to 255, as in rack:8"
                    .into(),
            );
        };
        Ok(Self {
            kind,
            address,
            habits: Vec::new(),
            command: kind as u8,
            eid: 0,
            state: 0,
            has_released: false,
            cut_in: 0,
            results: [0; 8],
            recovered: false,
            data: Vec::new(),
            feed: 0,
            mistake: Mistake::None,
            began: None,
            reported: None,
        })
    }

    /// Any frame to its address makes it report. Its own command restarts its test.
    pub(super) fn receive(
        &mut self,
        frame: &[u8; ORDER_LENGTH],
        mistake: Mistake,
    ) -> Option<String> {
        let (address, command, data) = (frame[1], frame[4], &frame[8..72]);
        if address != self.address {
            return None;
        }
        self.reported = None;
        if command == LAYOUT && self.kind == Kind::Rack {
            if self.habits.contains(&Habit::MirrorsLayout) {
                (self.command, self.eid) = (LAYOUT, frame[5]);
            }
            let filled = data.iter().filter(|material| (1..=64).contains(*material)).count();
            return Some(format!("has a layout of {filled} places"));
        }
        if command != self.kind as u8 {
            return None;
        }
        // A lamp that stays as it is does not make the operator begin again.
        let is_same_lamp =
            self.kind == Kind::Feed && (self.eid, self.feed) == (frame[5], frame[72]);
        if is_same_lamp && self.began.is_some() {
            return None;
        }
        (self.command, self.eid) = (command, frame[5]);
        (self.data, self.feed, self.mistake) = (data.into(), frame[72], mistake);
        (self.results, self.recovered) = ([0; 8], false);
        if !self.habits.contains(&Habit::KeepsRelease) {
            self.state = 0;
        }
        self.began = (self.eid != 0).then(Instant::now);
        if self.kind == Kind::Tool {
            self.results[..6].copy_from_slice(&data[..6]);
        }
        let news = match (self.kind, self.feed) {
            (Kind::Feed, FEED_GOOD) => "lamp on, the feed is good",
            (Kind::Feed, FEED_ALARM) => "alarm, the feed is wrong",
            (Kind::Feed, _) => "lamp flashes, waiting for a material",
            _ => "the test starts",
        };
        self.began.map(|_| news.into())
    }

    /// The operator's step, once it is due.
    pub(super) fn work(&mut self, takes: Duration) -> Option<String> {
        if self.mistake == Mistake::PowerCut && self.cut_in != self.eid {
            self.began.take_if(|began| began.elapsed() >= takes / 2)?;
            self.cut_in = std::mem::take(&mut self.eid);
            (self.state, self.results, self.recovered) = (0, [0; 8], false);
            return Some("has lost its power, and all but its layout".into());
        }
        self.began.take_if(|began| began.elapsed() >= takes)?;
        let (state, news) = match (self.kind, self.mistake) {
            (_, Mistake::Forced) => (0xf0, "released by force".into()),
            (Kind::Feed, _) if self.feed == FEED_ALARM => {
                self.recovered = true;
                (0, "the operator recovers".into())
            }
            (Kind::Feed, _) if self.feed != FEED_GOOD => return None,
            (Kind::Rack, Mistake::WrongPick) => {
                let is_wanted =
                    |material: &u8| self.data.iter().step_by(2).any(|it| it == material);
                let wrong = (1..=64).find(|material| !is_wanted(material))?;
                self.results = (1u64 << (wrong - 1)).to_le_bytes();
                (0x3f, format!("released with material {wrong} wrongly picked"))
            }
            (Kind::Tool, Mistake::MissingTightenings) => {
                self.results = self.results.map(|count| count.min(1));
                (0xf0, "released by force with tightenings left".into())
            }
            (Kind::Vision, Mistake::VisionError) if self.data[0] != 0 => {
                self.results[0] = 1;
                (0x3f, "released with an error".into())
            }
            _ => {
                self.results = [0; 8];
                (0x3f, "complete and released".into())
            }
        };
        if state != 0 {
            (self.state, self.has_released) = (state, true);
        }
        Some(news)
    }

    /// Its status, if that has changed or is due again.
    pub(super) fn report(&mut self, now: Instant, every: Duration) -> Option<Vec<u8>> {
        let is_silent = !std::mem::take(&mut self.has_released);
        if is_silent && self.habits.contains(&Habit::OnlyRelease) {
            return None;
        }
        let mut frame = vec![0xaa, 0, self.address, 0x55, self.command, self.eid, self.state];
        frame.extend(self.results);
        frame.extend([self.recovered.into(), 0]);
        frame.extend(sum(&frame));
        frame.push(0x0a);
        if let Some((last, at)) = &self.reported
            && *last == frame
            && (every.is_zero() || now - *at < every)
        {
            return None;
        }
        self.reported = Some((frame.clone(), now));
        Some(frame)
    }
}

impl std::fmt::Display for ControlBox {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let kind = format!("{:?}", self.kind).to_lowercase();
        write!(formatter, "{kind} box {:02X}, EID {}", self.address, self.eid)
    }
}
