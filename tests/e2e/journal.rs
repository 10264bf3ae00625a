//! A long journal: sealing, upgrading, the archive, damage, and reading it back.

mod reading;
mod spelling;

use std::fs;

use rusqlite::Connection;
use serde_json::{Value, json};

use crate::releases::open;
use crate::support::{Site, assert_has, repo, wait_until};
use crate::upkeep::fragile;

fn database(site: &Site) -> Connection {
    Connection::open(site.path("data/line.db")).unwrap()
}

fn number(site: &Site, sql: &str) -> u32 {
    database(site).query_one(sql, [], |row| row.get(0)).unwrap()
}

/// Appends notices to a stopped site's journal, a second apart from `start` on. Each is filed under
/// `T` and its number, and has `padding` random bytes.
fn lengthen(site: &Site, count: u32, start: &str, padding: u32) {
    let start = start.parse::<jiff::Timestamp>().unwrap().as_millisecond();
    let sql = format!(
        "CREATE TEMP TABLE new AS WITH RECURSIVE n(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM n LIMIT {count})
         SELECT n + (SELECT max(seq) FROM journal) AS seq, {start} + (n - 1) * 1000 AS time, 'T' || n AS id FROM n;
         INSERT INTO journal SELECT seq, time, 'mom', json_object('seq', seq, 'time', time, 'event',
             json_object('payload', json_object('notice', json_object('name', 'filler')), 'mode', 'offer',
                 'link', 'mom', 'peer', hex(randomblob({padding})), 'about', json_array(id)),
             'verdict', 'next') FROM new;
         INSERT INTO about SELECT id, seq FROM new"
    );
    database(site).execute_batch(&sql).unwrap();
}

/// A site whose journal has this many entries more than a new one's.
fn long_site(count: u32, padding: u32) -> Site {
    let site = Site::probe();
    site.set("site.zone = 'UTC'").run(&["state", "put", "t", "k", "1"]);
    lengthen(&site, count, "2026-03-02T00:00:00Z", padding);
    site
}

/// What a command prints, and its warnings.
fn with_warnings(site: &Site, args: &[&str]) -> (String, String) {
    let output = site.command(args).output().unwrap();
    let [printed, warned] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success(), "{warned}");
    (printed, warned)
}

#[test]
fn a_status_report_takes_at_most_150_bytes_and_reads_back_unchanged() {
    let count = std::env::var("LINEGATE_TEST_REPORTS").map_or(4_000, |it| it.parse().unwrap());
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let size = || {
        site.run(&["compact"]);
        let files = ["data/battery.db", "data/battery.db-wal"].map(|file| site.path(file));
        files.iter().map(|file| file.metadata().unwrap().len()).sum::<u64>()
    };
    let body = |number: u64| {
        let mut random = fastrand::Rng::with_seed(number);
        let status = ["Running", "Waiting", "Down"][random.usize(..3)];
        let time = format!("2026-03-02 08:{:02}:{:02}", number / 60 % 60, number % 60);
        let report = json!({
            "SessionId": format!("{:08x}-{:04x}-{:04x}-{:04x}-{:012x}", random.u32(..), random.u16(..), random.u16(..), random.u16(..), random.u64(..1 << 48)),
            "RequestTime": time, "Software": "Station 7", "EquipmentCode": "P06MQ02", "EmployeeNo": "",
            "LocationID": format!("L{}", random.u8(..16)), "StatusCode": status, "ReasonCode": "",
            "Description": "", "ChangeTime": time,
        });
        report.to_string()
    };
    let before = size();
    std::thread::scope(|scope| {
        for first in 0..8 {
            let (mut mom, body) = (gateway.mom(), &body);
            scope.spawn(move || {
                for number in (first..count).step_by(8) {
                    let path = "/api/MachineIntegration/EqptStatus";
                    let reply = mom.send("POST", path, body(number).as_bytes());
                    assert_eq!(reply.json()["Success"], true);
                }
            });
        }
    });
    let unsealed = site.run(&["journal", "--link", "mom", "--json", "--limit", "1000"]);
    let each = (size() - before) / count;
    println!("{each} bytes each");
    assert!(each <= 150, "{each} bytes each");

    let sealed = site.run(&["journal", "--link", "mom", "--json"]);
    assert!(sealed.ends_with(&unsealed));
    let raw =
        |line: &str| line.parse::<Value>().unwrap()["raw"]["text"].as_str().map(str::to_owned);
    let mut read = Vec::from_iter(sealed.lines().filter_map(raw));
    let mut sent = Vec::from_iter((0..count).map(body));
    read.sort();
    sent.sort();
    assert!(read == sent);
}

#[test]
fn a_store_of_format_1_is_sealed_in_the_background_through_kills_and_a_full_disk() {
    let (site, expected) = open(&repo("tests/releases/0.1.0"));
    let old = expected["journal"].as_array().unwrap().len();
    lengthen(&site, 12_000, "2026-03-02T00:00:00Z", 100);
    assert_eq!(number(&site, "PRAGMA user_version"), 1);
    let sql = "SELECT group_concat(entry, char(10) ORDER BY seq) || char(10) FROM journal";
    let texts: String = database(&site).query_one(sql, [], |row| row.get(0)).unwrap();

    let blocks = || number(&site, "SELECT count(*) FROM blocks");
    for goal in [2, 10] {
        let _killed = site.start();
        wait_until("some blocks", || blocks() >= goal);
    }
    let gateway = fragile(&site);
    site.write("full", "");
    assert!(gateway.send("line", "alarms", json!({})).is_err());
    fs::remove_file(site.path("full")).unwrap();
    wait_until("the rest", || number(&site, "SELECT count(*) FROM journal") < 2_300);
    gateway.stop();

    let before = site.path("data/line.db").metadata().unwrap().len();
    site.run(&["compact"]);
    assert!(site.path("data/line.db").metadata().unwrap().len() < before / 2);
    assert_eq!(number(&site, "SELECT count(*) FROM journal"), 0);
    // As docs/journal.md describes the format: each block's entries are a gzip file.
    let (connection, mut sealed) = (database(&site), String::new());
    let mut read = connection.prepare("SELECT entries FROM blocks ORDER BY first").unwrap();
    for block in read.query_map([], |row| row.get::<_, Vec<u8>>(0)).unwrap() {
        let block = block.unwrap();
        std::io::Read::read_to_string(&mut flate2::read::GzDecoder::new(&block[..]), &mut sealed)
            .unwrap();
    }
    assert!(sealed.starts_with(&texts));
    assert_eq!(site.records(&["journal", "--about", "T7777"])[0]["seq"], old + 7777);
    assert_has(site.run(&["replay"]), "No difference in");
}

#[test]
fn a_backup_of_format_1_restores_whole() {
    let (site, expected) = open(&repo("tests/releases/0.1.0"));
    let file = fs::File::create(site.path("old.tar.gz")).unwrap();
    let mut backup = tar::Builder::new(flate2::write::GzEncoder::new(file, Default::default()));
    for name in ["data/line.db", "linegate.toml", "rules/recorder.js", "rules/scale.wasm"] {
        backup.append_path_with_name(site.path(name), name).unwrap();
    }
    backup.into_inner().unwrap().finish().unwrap();
    let copy = Site::bare();
    copy.run(&["restore", site.path("old.tar.gz").to_str().unwrap()]);
    assert_eq!(copy.journal().len(), expected["journal"].as_array().unwrap().len());
    assert!(copy.journal() == site.journal());
}

#[test]
fn retention_moves_blocks_to_an_archive_that_commands_and_a_restored_site_read() {
    let site = long_site(4_000, 300);
    let all = site.run(&["journal", "--json"]);
    let outside = Site::bare();
    let folder = outside.path("share/archive");
    site.set(&format!("areas.line.retention = {{ size = '1MB', archive = {folder:?} }}"));
    let gateway = site.start();
    wait_until("the alarm", || site.alarm("the archive takes no entries").is_some());
    assert_eq!(number(&site, "SELECT min(first) FROM blocks"), 1);

    fs::create_dir(outside.path("share")).unwrap();
    wait_until("the alarms to end", || site.records(&["alarms"]).is_empty());
    wait_until("the archive", || number(&site, "SELECT min(first) FROM blocks") > 1_000);
    gateway.stop();
    assert!(site.run(&["journal", "--json"]).starts_with(&all));
    assert_eq!(site.records(&["journal", "--about", "T5"]).len(), 1);

    site.run(&["backup", "site.tar.gz"]);
    let copy = Site::bare();
    copy.run(&["restore", site.path("site.tar.gz").to_str().unwrap()]);
    assert!(copy.run(&["journal", "--json"]).starts_with(&all));

    fs::remove_dir_all(&folder).unwrap();
    let (printed, warned) = with_warnings(&site, &["journal"]);
    assert!((1_000..3_000).contains(&printed.lines().count()));
    assert_has(&warned, "journal entries 1 to ");
    assert_has(warned, "are missing from the archive");
}

#[test]
fn a_damaged_entry_or_block_costs_only_itself() {
    let site = long_site(1_800, 1);
    let count = site.journal().len();
    let damage =
        "UPDATE journal SET entry = cast(replace(entry, '\"seq\":', x'ff') AS TEXT) WHERE seq = 20";
    database(&site).execute(damage, []).unwrap();
    let said = |args: &[&str]| with_warnings(&site, args);
    assert_has(said(&["check"]).0, "journal entry 20 is damaged");

    site.run(&["compact"]);
    assert!(site.alarm("journal entry 20 is damaged").is_some());
    let damage = "UPDATE blocks SET entries = zeroblob(length(entries)) WHERE first = 257";
    database(&site).execute(damage, []).unwrap();
    let (printed, warned) = said(&["journal"]);
    assert_eq!(printed.lines().filter(|line| !line.contains("alarm:")).count(), count - 257);
    for text in [warned, said(&["check"]).0, said(&["replay"]).0] {
        assert_has(&text, "journal entry 20 is damaged");
        assert_has(&text, "journal entries 257 to 512 are damaged");
    }
    site.run(&["backup", "site.tar.gz"]);

    let gateway = site.set("areas.line.retention.age = '1ms'").start();
    wait_until("retention", || number(&site, "SELECT min(first) FROM blocks") > 512);
    gateway.probe(json!([])).unwrap();
    assert!(!said(&["check"]).0.contains("damaged") && site.alarm("refused for a time").is_none());
}

#[test]
fn sizes_and_reach_are_metrics() {
    let site = long_site(100, 1);
    let gateway = site.start();
    let metrics = gateway.api().send("GET", "/metrics", b"").body;
    let gauge = |name: &str| {
        let start = format!("linegate_{name}{{area=\"line\"}} ");
        metrics.lines().find_map(|line| line.strip_prefix(&start)).unwrap().parse::<f64>().unwrap()
    };
    let disk = nix::sys::statvfs::statvfs(&site.path("data")).unwrap();
    assert_eq!(gauge("disk_bytes"), (disk.blocks() * disk.fragment_size()) as f64);
    assert!((1.0..gauge("disk_bytes")).contains(&gauge("disk_free_bytes")));
    assert!((10_000.0..gauge("database_bytes")).contains(&gauge("journal_bytes")));
    assert_eq!((gauge("database_limit_bytes"), gauge("journal_reach_days").floor()), (20e9, 0.0));
    wait_until("the reserve", || site.path("data/reserve").exists());
}
