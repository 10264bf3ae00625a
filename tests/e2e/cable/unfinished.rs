//! Files that are not finished when they look so, and files that come twice.

use std::fs::File;
use std::io::Write;
use std::time::Duration;

use super::*;

#[test]
fn a_file_whose_length_is_set_before_its_bytes_is_read_whole() {
    let text = HEADER.to_owned() + &counts("J", 1..=40);
    let utf16 = Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes));
    for bytes in [text.into_bytes(), utf16] {
        let site = site();
        let _gateway = site.start();
        let mut file = File::create(site.path("exchange/production.csv")).unwrap();
        file.set_len(bytes.len() as u64).unwrap();
        for piece in bytes.chunks(bytes.len() / 2 - 7) {
            std::thread::sleep(Duration::from_millis(400));
            file.write_all(piece).unwrap();
        }
        wait_until_taken(&site);
        assert_eq!(counted(&site), Vec::from_iter(1..=40));
        assert_eq!(site.records(&["alarms"]), Vec::<Value>::new());
    }
}

#[test]
fn a_file_whose_bytes_never_come_is_an_alarm_and_holds_up_no_other_for_ever() {
    let site = site();
    let _gateway = site.start();
    hand_in(&site, "production.csv", [HEADER, &counts("J", 1..=1), &"\0".repeat(50)].concat());
    wait_for("the alarm", || site.alarm("line 3"));
    assert_eq!(counted(&site), [1]);
}

#[test]
fn rows_written_to_a_file_that_has_been_taken_count_once_and_reach_the_archive() {
    for claim in ["own", "client"] {
        let site = site();
        site.set(&format!("links.cable = {{ claim = '{claim}', archive = 'kept/cables' }}"));
        let mut written = HEADER.to_owned() + &counts("J", 1..=1);
        site.write("exchange/production.csv", &written);
        let mut handle =
            File::options().append(true).open(site.path("exchange/production.csv")).unwrap();
        let mut gateway = site.start();
        for count in 2..=3 {
            wait_until_taken(&site);
            if count == 3 {
                drop(gateway);
                gateway = site.start();
            }
            handle.write_all(counts("J", count..=count).as_bytes()).unwrap();
            written += &counts("J", count..=count);
            wait_until("the row", || counted(&site).contains(&count));
        }
        wait_until_taken(&site);
        assert_eq!((counted(&site), site.records(&["alarms"])), (vec![1, 2, 3], vec![]));
        let archived = files(&site, "kept/cables");
        assert_eq!(
            (archived.len(), site.read(&format!("kept/cables/{}", archived[0]))),
            (1, written)
        );
    }
}

#[test]
fn a_file_that_comes_twice_is_pointed_out_also_after_a_restart_and_only_the_last_few_stay() {
    let site = site();
    let gateway = site.start();
    for count in [0, 0, 1, 2, 3, 4, 5, 6, 7, 8] {
        hand_in(&site, "production.csv", HEADER.to_owned() + &counts("J", count.max(1)..=count));
    }
    wait_until("the oldest to go", || files(&site, "exchange/.read").len() == 8);
    assert_eq!(site.records(&["alarms"]), Vec::<Value>::new());
    gateway.stop();
    let _gateway = site.start();
    hand_in(&site, "production.csv", HEADER.to_owned() + &counts("J", 7..=7));
    assert_eq!(site.alarm("is the same file as").unwrap()["key"], "repeated-file:cable");
    assert_eq!(site.get("jobs", "J")["count"], 8);
}
