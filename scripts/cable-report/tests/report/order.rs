//! Rows that come late, or in any order. `LINEGATE_TEST_SEEDS` sets the number of random reports.

use super::*;

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }

    fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|place| items.swap(place, self.below(place + 1)));
    }

    /// Any event of any of three jobs. Many rows share a time, and the times span some hours.
    fn row(&mut self) -> Production {
        let event = match self.below(14) {
            0..=3 => Count(self.below(6) as u32),
            4 => MaterialCount(self.below(4) as f64 * 10.5),
            5 | 6 => Material(format!("L{}", self.below(5))),
            7 => Logon(format!("O{}", self.below(3))),
            8 | 9 => [JobLoad, Start][self.below(2)].clone(),
            10 | 11 => [Pause, Batch, JobInterrupted][self.below(3)].clone(),
            _ => [JobAborted, JobTerminated][self.below(2)].clone(),
        };
        let row = row(["A", "A/1", ""][self.below(3)], 600 * self.below(20) as i64, event);
        Production {
            description: self.below(3).to_string(),
            cable: self.below(3).to_string(),
            ..row
        }
    }
}

fn deliver(area: &mut Area, rows: impl IntoIterator<Item = Production>) {
    rows.into_iter().for_each(|row| _ = area.production(row).accepted());
    area.advance("1ms");
}

#[test]
fn any_order_of_one_machines_rows_gives_the_same_jobs_and_lots() {
    let seeds = std::env::var("LINEGATE_TEST_SEEDS").map_or(60, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut dice = Dice(seed);
        let mut rows = Vec::from_iter((0..40).map(|_| dice.row()));
        rows.sort_by_key(|row| row.time);
        let records = |rows: &[Production], cut: usize| {
            let mut area = area();
            deliver(&mut area, rows[..cut].iter().cloned());
            (0..4).for_each(|hour| print(&mut area, "A", 3_000 * hour, &hour.to_string()));
            deliver(&mut area, rows[cut..].iter().cloned());
            let lots = Vec::from_iter((0..4).map(|hour| area.get("serials", &format!("A/{hour}"))));
            (area.get("jobs", "A"), area.get("jobs", "A/1"), lots, area.get("machines", "cable"))
        };
        let in_order = records(&rows, 0);
        for _ in 0..3 {
            dice.shuffle(&mut rows);
            assert_eq!(records(&rows, dice.below(40)), in_order, "seed {seed}");
        }
    }
}

#[test]
fn whichever_row_comes_last_the_job_is_the_one_that_was_made() {
    let events = [
        Logon("mara".into()),
        JobLoad,
        Material("L1".into()),
        Start,
        Count(40),
        MaterialCount(400.0),
        JobAborted,
        Material("L2".into()),
        JobLoad,
        Start,
        Count(1),
        Pause,
        Count(60),
        MaterialCount(600.0),
        JobTerminated,
    ];
    for late in 0..events.len() {
        let mut rows = Vec::from_iter((0..).zip(events.clone()).map(|(at, it)| row("J", at, it)));
        rows[late..].rotate_left(1);
        let mut area = area();
        deliver(&mut area, rows);
        let fields = ["state", "count", "earlier_count", "material_mm", "earlier_material_mm"];
        assert_eq!(job(&area, "J", &fields), json!(["terminated", 60, 40, 600.0, 400.0]), "{late}");
        let fields = ["lots", "operator", "pauses", "aborts"];
        assert_eq!(job(&area, "J", &fields), json!([["L1", "L2"], "mara", 1, 1]), "{late}");
    }
}

#[test]
fn events_of_one_second_are_taken_in_the_order_that_the_job_allows() {
    for (before, together, expected) in [
        (&[][..], &[JobAborted, Start, JobLoad][..], json!(["aborted", 0, 0])),
        (&[Start, Count(9)], &[Start, JobLoad, JobAborted, Pause], json!(["running", 9, 0])),
        (
            &[Start, Count(9)],
            &[Count(1), JobLoad, JobTerminated, Count(10)],
            json!(["running", 1, 10]),
        ),
        (&[Start], &[Start, Pause], json!(["running", 0, 0])),
        (&[Start, Pause], &[Pause, Start], json!(["paused", 0, 0])),
    ] {
        let mut area = area();
        report(&mut area, "J", before.iter().cloned());
        deliver(&mut area, together.iter().map(|event| row("J", 1_000_000, event.clone())));
        assert_eq!(job(&area, "J", &["state", "count", "earlier_count"]), expected, "{together:?}");
    }
}

#[test]
fn a_long_job_is_added_up_again_in_batches_while_its_rows_go_on() {
    let mut area = area();
    deliver(&mut area, (1..=450).map(|count| row("J", count.into(), Count(count))));
    let late = [row("J", 5, Pause), row("", 440, Material("L1".into())), row("J", 451, Count(451))];
    deliver(&mut area, late);
    assert_eq!(job(&area, "J", &["count", "pauses", "lots"]), json!([451, 1, ["L1"]]));
}

#[test]
fn two_machines_on_one_order_each_keep_their_totals() {
    let mut area = area();
    report(&mut area, "J", [Material("L1".into()), Start, Count(100), JobTerminated]);
    let second = [Material("L2".into()), Start, Count(30)].into_iter().zip(0..);
    deliver(
        &mut area,
        second.map(|(it, at)| Production { link: "cable2".into(), ..row("J", at, it) }),
    );
    assert_eq!(job(&area, "J", &["state", "count", "lots"]), json!(["running", 130, ["L1", "L2"]]));
    let shares = &area.get("jobs", "J")["machines"];
    assert_eq!([&shares["cable"]["count"], &shares["cable2"]["count"]], [100, 30]);
}

#[test]
fn a_row_from_before_what_is_kept_rewinds_nothing() {
    let first_release = json!({
        "state": "terminated", "count": 100, "material_mm": 5.5, "lots": ["L1"], "pauses": 1, "aborts": 0,
        "earlier_count": 7, "link": "cable", "updated": "2024-04-10T06:01:40.000+08:00",
    });
    for kept in ["by the first release", "without the grant", "two months ago"] {
        let mut area =
            if kept == "without the grant" { area().without("job-history") } else { area() };
        if kept == "by the first release" {
            area.put("jobs", "J", &first_release);
        } else {
            let events = [
                Count(7),
                JobTerminated,
                Material("L1".into()),
                JobLoad,
                Pause,
                Count(100),
                JobTerminated,
            ];
            deliver(&mut area, (90..).zip(events).map(|(at, event)| row("J", at, event)));
            area.advance("61d");
            assert!(linegate_sdk::state::scan("job-history", "", None, 1).is_empty());
        }
        deliver(&mut area, [row("J", 50, Count(40)), row("J", 51, Pause), row("J", 52, Start)]);
        let fields = ["state", "count", "earlier_count", "lots", "pauses"];
        assert_eq!(job(&area, "J", &fields), json!(["terminated", 100, 7, ["L1"], 2]), "{kept}");
        deliver(&mut area, [row("J", 200, Start), row("J", 201, Count(3))]);
        assert_eq!(job(&area, "J", &fields[..3]), json!(["running", 3, 107]), "{kept}");
    }
}
