//! A replay of everything that the site can do.

use std::time::{Duration, Instant};

use super::{Traffic, site, swap};
use crate::support::{Gateway, assert_has};

fn events(gateway: &Gateway) -> u64 {
    let metrics = gateway.api().send("GET", "/metrics", b"").body;
    let counts = metrics.lines().filter(|line| line.starts_with("linegate_events_total"));
    counts.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum()
}

#[test]
fn the_live_rules_decide_a_hundred_thousand_mixed_events_the_same_again() {
    let site = site();
    let traffic = Traffic::new(&site, Duration::ZERO, 100);
    traffic.play(|| {
        for half in 0..2 {
            let (gateway, began) = (site.start(), Instant::now());
            for quarter in 1..=2 {
                while events(&gateway) < quarter * 26_000 {
                    assert!(began.elapsed() < Duration::from_secs(1200), "the traffic has stopped");
                    std::thread::sleep(Duration::from_millis(200));
                }
                site.write("cells.csv", format!("SerialNo,ProductNo\nDEMO0001,P{half}{quarter}\n"));
                site.run(&["import", "cells", "cells.csv", "--area", "battery"]);
                swap(&site, "green-mode", quarter);
            }
            std::fs::remove_file(site.path("data/gateway.json")).unwrap();
        }
    });

    let summary = site.run(&["replay"]);
    let replayed: u64 = summary
        .strip_prefix("No difference in ")
        .expect(&summary)
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!(replayed >= 100_000, "{summary}");
    for (area, events) in [
        ("battery", &["AgingOutput", "timer", "change", "start"][..]),
        ("assembly", &["status"]),
        ("test-cell", &["defer", "outcome"]),
    ] {
        let journal = site.run(&["journal", "--area", area]);
        events.iter().for_each(|event| {
            assert!(journal.contains(&format!("  {event}")), "{area} has no {event}")
        });
    }
    assert_has(site.run(&["replay", "rules/alc-router.wasm"]), "No difference in");
    assert_has(
        site.run(&["replay", "--set", "rules.aging-duration.settings.min=1h"]),
        "would be refused",
    );
}
