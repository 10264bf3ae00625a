//! The real link and rule against a rack that loses frames both ways and is switched off.
//! The rule's own tests try many more seeds and kinds of box, against a model of the link.

use std::time::Instant;

use super::*;

/// It keeps its status byte until the next release if `latches`, and reports under the command and
/// EID of whatever it last got.
#[derive(Default)]
struct Rack {
    latches: bool,
    command: u8,
    eid: u8,
    state: u8,
    layout: u8,
    picks: Option<u8>,
}

impl Rack {
    fn receive(&mut self, frame: &[u8]) {
        (self.command, self.eid) = (frame[4], frame[5]);
        if self.command == 1 {
            self.layout = frame[8];
        } else {
            self.picks = Some(frame[9]);
            self.state *= u8::from(self.latches);
        }
    }
}

#[test]
fn no_engine_passes_without_its_picks_and_layout_and_none_is_left_without_an_alarm() {
    let seed = std::env::var("LINEGATE_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(seed);
    let site = site();
    site.set("links.plc.repeat = '150ms'\nrules.error-proofing.settings = { report_within = '1s', release_within = '1s' }");
    site.write(
        "master-data/assembly/boxes.csv",
        "Box,Kind,Link,Address,Reports\nrack1,rack,plc,8,layout\n",
    );
    site.write("master-data/assembly/recipes.csv", "Type,rack1\nA,1x1\nB,1x2\n");
    let (mut line, gateway) = (plug(&site), site.start());
    let (mut rack, mut engines) = (Rack { command: 2, ..Rack::default() }, Vec::new());
    for number in 1..=12u8 {
        let (engine, count) =
            (format!("{}{number}.", ["A", "B"][usize::from(number % 2)]), 1 + number % 2);
        site.run(&[
            "state",
            "put",
            "layouts",
            "rack1",
            &json!({ "Level1": number.to_string() }).to_string(),
        ]);
        scan(&gateway, &engine);
        (rack.latches, rack.picks) = (random.u8(..6) == 0, None);
        let (began, mut off_for, mut is_tested) = (Instant::now(), random.u8(..3) * 4, false);
        while began.elapsed() < Duration::from_secs(2)
            && scan(&gateway, &engine)["Result"] == "open"
        {
            if random.u8(..25) == 0 {
                (rack, off_for) = (Rack { command: 2, layout: rack.layout, ..Rack::default() }, 4);
            }
            off_for = off_for.saturating_sub(1);
            while !line.is_silent(Duration::from_millis(25)) {
                let frame = line.read(76);
                if off_for == 0 && random.u8(..4) > 0 {
                    rack.receive(&frame);
                }
            }
            if let Some(picks) = rack.picks.take_if(|_| random.u8(..5) == 0) {
                rack.state = RELEASED;
                is_tested |= (picks, rack.layout) == (count, number);
            }
            let copies = if off_for == 0 { random.usize(..3) } else { 0 };
            line.write(status([8, rack.command], rack.eid, rack.state, &[]).repeat(copies));
        }
        engines.push((engine, is_tested));
    }
    let mut passes = 0;
    for (engine, is_tested) in engines {
        let has_passed = || site.get("engines", &engine)["Result"] == "passed";
        wait_until("a pass or an alarm", || has_passed() || site.alarm(&engine).is_some());
        assert!(is_tested || !has_passed(), "seed {seed}: {engine} passed untested");
        passes += u8::from(has_passed());
    }
    assert!(passes > 0, "seed {seed}: no engine passed");
}
