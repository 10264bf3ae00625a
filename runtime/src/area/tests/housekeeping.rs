//! Wrong clocks, full disks and rules that never stop writing.

use bytesize::ByteSize;

use super::*;
use crate::area::by_hand::Surroundings;
use crate::site::Span;
use crate::store;

const DAY: i64 = 86_400_000;

/// A disk that leaves the database this many bytes.
struct Small(u64);

impl Surroundings for Small {
    fn disk(&self) -> Option<store::Disk> {
        Some(store::Disk { total: 64 << 20, free: 8 << 20, database: self.0, is_largest: false })
    }
}

impl Line {
    /// An area that keeps so few entries that a hundred are a long journal.
    fn short() -> Self {
        let mut line = Self::new();
        let options = Options { kept_entries: Some(10), forgets: false };
        let store = line.area.store().clone();
        line.area = StateMachine::new("line", store, line.clock.now(), options).unwrap();
        line.ask(swap(1, false, Start::Boot)).unwrap();
        line
    }

    fn retain(&mut self, age: Option<Duration>, size: ByteSize) {
        let mut settings = AreaSettings::default();
        settings.retention.age = age.map(Span);
        settings.retention.size = size;
        self.ask(Job::SetSettings(settings)).unwrap();
    }

    fn events(&mut self, count: usize) {
        for _ in 0..count {
            self.probe(json!([add("n")])).unwrap();
        }
    }

    fn first_seq(&self) -> u64 {
        self.area.store().entries_after(0, &Filter::default(), 1).unwrap()[0].seq
    }

    /// Replaces one row with text that does not compress.
    fn noise(&mut self, random: &mut fastrand::Rng) -> Result<Value, Unavailable> {
        let text = String::from_iter((0..8_000).map(|_| random.alphanumeric()));
        self.probe(json!([{ "do": "put", "table": "t", "key": "k", "value": text }]))
    }

    /// A line whose journal has filled its disk.
    fn full(random: &mut fastrand::Rng) -> Self {
        let mut line = Self::short();
        line.area.set_surroundings(Small(2 << 20));
        line.run_for(5_000);
        let mut refused = 0;
        for _ in 0..2_000 {
            refused = if line.noise(random).is_err() { refused + 1 } else { 0 };
            if refused == 10 {
                assert!(line.alarm("disk").contains("nearly full"));
                return line;
            }
            line.run_for(400);
        }
        panic!("the disk never filled");
    }
}

fn timer(key: &str, after_ms: i64) -> Value {
    json!([{ "do": "timer", "key": key, "after_ms": after_ms, "steps": [add(key)] }])
}

#[test]
fn a_clock_that_is_wrong_for_three_seconds_leaves_no_trace_but_its_alarm() {
    for error in [730 * DAY, -730 * DAY] {
        let mut line = Line::short();
        line.retain(Some(Duration::from_secs(3_600)), ByteSize::gb(1));
        line.events(60);
        line.probe(timer("before", 60_000)).unwrap();
        line.run_for(10_000);
        line.clock.set_by(error);
        line.probe(timer("during", 60_000)).unwrap();
        line.events(10);
        line.run_for(3_000);
        line.clock.set_by(-error);
        line.events(40);
        line.run_for(45_000);
        let fired = |line: &Line| ["before", "during"].map(|key| line.get("t", key).is_some());
        assert_eq!((line.first_seq(), fired(&line)), (1, [false, false]), "{error}");
        assert!(line.alarm("clock").contains("was set"));
        line.run_for(5_000);
        assert_eq!(fired(&line), [true, false], "{error}");
        line.run_for(10_000);
        assert_eq!(fired(&line), [true, true], "{error}");

        // Nor do the wrong stamps hold retention up.
        line.run_for(3_700_000);
        assert!(line.first_seq() > 100, "{error}: {}", line.first_seq());
    }
}

#[test]
fn retention_follows_a_clock_that_stays_ahead_once_a_person_has_cleared_the_alarm() {
    let mut line = Line::short();
    line.retain(Some(Duration::from_secs(86_400)), ByteSize::gb(1));
    line.events(60);
    line.probe(timer("x", DAY)).unwrap();
    line.clock.set_by(2 * DAY);
    line.run_for(60_000);
    assert_eq!((line.first_seq(), line.get("t", "x").is_some()), (1, true));
    let (source, key, by) = (HOST.into(), "clock".into(), "ada".into());
    line.ask(Job::Acknowledge { source, key, by, clears: true }).unwrap();
    line.run_for(3_000);
    assert!(line.first_seq() > 40);
}

#[test]
fn a_full_disk_is_mended_by_lowering_retention_while_events_keep_coming() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut line = Line::full(&mut random);
    assert_eq!(line.first_seq(), 1);
    line.retain(None, ByteSize::mb(1));
    let mut served = Vec::new();
    for _ in 0..300 {
        served.push(line.noise(&mut random).is_ok());
        line.run_for(100);
    }
    assert!(served[20..].iter().all(|served| *served) && line.first_seq() > 1);
    assert!(line.area.store().usage().unwrap().used < 1_300_000);
}

#[test]
fn an_area_on_a_full_disk_can_be_compacted() {
    let mut line = Line::full(&mut fastrand::Rng::with_seed(2));
    let mut settings = AreaSettings::default();
    settings.retention.size = ByteSize::mb(1);
    line.post(Job::SetSettings(settings));
    let ticket = line.post(Job::Compact);
    line.run_for(2_000);
    let Some(Ok(Answer::Compacted(done))) = line.answer(ticket) else { panic!("no answer") };
    assert!(done.before > 2_000_000 && done.after <= 1_000_000, "{done:?}");
}

#[test]
fn rows_and_timers_stop_growing_at_the_areas_size_and_can_still_be_changed_and_deleted() {
    let mut line = Line::short();
    line.retain(None, ByteSize::mb(1));
    line.events(1);
    let big = |key: usize| json!([{ "do": "put_big", "table": "t", "key": key.to_string(), "bytes": 100_000 }]);
    let is_refused = |said: Value| said.to_string().contains("over retention.size");
    let kept = (0..100).position(|key| {
        line.run_for(500);
        is_refused(line.probe(big(key)).unwrap())
    });
    assert!((10..25).contains(&kept.unwrap()), "{kept:?}");
    line.run_for(8_000);
    assert!(line.alarm("retention").contains("events that add to them fail"));
    assert!(is_refused(line.probe(timer("x", DAY)).unwrap()));
    assert_eq!(line.probe(json!([add("n")])).unwrap(), json!([2]));

    for key in 0..kept.unwrap() {
        line.probe(json!([{ "do": "delete", "table": "t", "key": key.to_string() }])).unwrap();
    }
    line.run_for(8_000);
    assert!(!is_refused(line.probe(big(0)).unwrap()));
    assert_eq!(line.alarm("retention"), "");
}

#[test]
fn the_area_serves_while_a_block_is_being_compressed() {
    struct Stuck(std::sync::Mutex<Vec<Box<dyn FnOnce() + Send>>>);
    impl Surroundings for Stuck {
        fn start(&self, work: Box<dyn FnOnce() + Send>) {
            self.0.lock().unwrap().push(work);
        }
    }
    let mut line = Line::short();
    line.area.set_surroundings(Stuck(Default::default()));
    line.events(50);
    line.run_for(5_000);
    assert_eq!(line.area.next_due(line.clock.now()), Some(Duration::from_millis(2)));
    assert_eq!(line.probe(json!([add("n")])).unwrap(), json!([51]));
}
