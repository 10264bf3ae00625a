//! Links and areas come and go beside the five that work.

use std::sync::atomic::Ordering;
use std::time::Duration;

use serde_json::{Value, json};

use super::{AREAS, Traffic, site};
use crate::support::{Gateway, Http, Line, Site, wait_for, wait_until};

const CHANGES: usize = 100;

/// Writes the site file with these additions, and gives the links once that is in force.
fn apply(site: &Site, stock: &str, more: &str, count: usize) -> Value {
    let mark = format!("outbox_limit = {}", 100_000 + count);
    site.write("linegate.toml", format!("{stock}\n[areas.marker]\n{mark}\n{more}"));
    wait_for("the change", || {
        let mut running: Value = serde_json::from_str(&site.read("data/gateway.json")).unwrap();
        running["settings"].as_str()?.contains(&mark).then(|| running["links"].take())
    })
}

/// An area with a MOM link and a cable link, and a scanner for the area that is named.
fn additions(scanner_area: &str, connections: u32) -> String {
    format!(
        "[areas.spare]\nrules = ['probe']\n[rules.probe]\nwrite = ['t']\n\
         [links.spare]\nkind = 'mom'\narea = 'spare'\nlisten = '127.0.0.1:0'\n\
         max_connections = {connections}\n\
         [links.folder]\nkind = 'cable'\narea = 'spare'\nfolder = 'spare'\npoll = '{connections}s'\n\
         [links.scanner]\nkind = 'tcp'\narea = '{scanner_area}'\nlisten = '127.0.0.1:0'\n\
         framing.length = 4\n"
    )
}

/// The fewest handles and threads of a few looks, since machines and readers come and go.
fn resting(gateway: &Gateway) -> [u64; 2] {
    ["fd", "task"].map(|what| {
        let look = |_| {
            std::thread::sleep(Duration::from_millis(50));
            gateway.count(what)
        };
        (0..10).map(look).min().unwrap()
    })
}

#[test]
fn a_hundred_changes_of_links_and_areas_cost_the_others_nothing_and_leak_nothing() {
    let site = site();
    site.add_probe("probe");
    std::fs::create_dir(site.path("spare")).unwrap();
    let stock = site.read("linegate.toml");
    let traffic = Traffic::new(&site, Duration::from_millis(100), 2);
    let gateway = site.start();
    let add = json!({ "Steps": [{ "do": "add", "table": "t", "key": "n" }] });
    let (mut calls, mut early) = (0, [0; 2]);
    let late = traffic.play(|| {
        let mut peers = Vec::new();
        for count in 0..CHANGES {
            let more = match count % 4 {
                0 => additions(AREAS[count / 4 % 5], 10),
                1 => additions(AREAS[count / 4 % 5], 20),
                2 => additions("spare", 30),
                _ => String::new(),
            };
            let links = apply(&site, &stock, &more, count);
            let address = |link: &str| links[link].as_str().map(|it| it.parse().unwrap());
            // They stay connected, so that each link is stopped with a peer on it.
            peers.clear();
            if let (Some(mom), Some(scanner)) = (address("spare"), address("scanner")) {
                let mut mom = Http::new(mom);
                mom.accepted("Probe", add.clone());
                calls += 1;
                peers.push((mom, Line::connect(scanner)));
            }
            if count == 19 {
                early = resting(&gateway);
            }
        }
        resting(&gateway)
    });
    assert_eq!(traffic.breaks.load(Ordering::Relaxed), 0);
    let log = gateway.log();
    for link in ["mom", "cms", "plc", "alc-binary", "alc-json", "cable"] {
        assert!(!log.contains(&format!("link {link} has stopped")), "{link}");
    }
    let promised = traffic.promised.into_inner().unwrap();
    for protocol in ["mom", "secs", "plc", "alc", "cable"] {
        assert!(promised.iter().any(|(it, _)| *it == protocol), "no traffic on {protocol}");
    }
    // One handle or thread for each area that has come and gone in between would be twenty.
    assert!(late[0] < early[0] + 12 && late[1] < early[1] + 12, "from {early:?} to {late:?}");

    apply(&site, &stock, &additions("spare", 10), CHANGES);
    let kept = || site.records(&["state", "get", "t", "n", "--area", "spare"]).remove(0);
    wait_until("the area's data", || kept() == calls);
}
