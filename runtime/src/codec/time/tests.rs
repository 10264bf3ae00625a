use super::*;

fn instant(text: &str, zone: &str) -> Result<String, String> {
    parse(text, &TimeZone::get(zone).unwrap()).map(|time| time.to_string())
}

fn check(expected: &str, spellings: &[&str]) {
    for text in spellings {
        assert_eq!(instant(text, "Asia/Shanghai").as_deref(), Ok(expected), "{text}");
    }
}

#[test]
fn every_spelling_is_the_same_instant() {
    check(
        "2024-04-10T06:16:31Z",
        &[
            "2024-04-10 14:16:31",
            " 2024-04-10T14:16:31 ",
            "2024/4/10 14:16:31",
            "2024.04.10 14:16:31",
            "10.4.2024 14:16:31",
            "10.04.24, 14:16:31",
            "2024年4月10日 14:16:31",
            "2024年4月10日14时16分31秒",
            "2024/4/10 下午2:16:31",
            "April 10th, 2024 at 2:16:31\u{202f}PM",
            "10-APR-24 14:16:31",
            "10. April 2024 14:16:31 Uhr",
            "Wed, 10 Apr 2024 06:16:31 GMT",
            "20240410141631",
            "20240410T061631Z",
            "2024-04-10T08:16:31+02:00",
            "2024-04-10 00:46:31 -0530",
            "2024-04-10 14:16:31 UTC+8",
        ],
    );
    check(
        "2024-04-09T16:00:00Z",
        &["2024-04-10", "20240410", "Apr 10 2024", "2024-04-10 12:00 AM"],
    );
    check("2024-04-13T04:00:00Z", &["13/4/2024 12:00", "4/13/2024 12 pm", "13-04-2024 12:00"]);
    check(
        "2024-04-10T06:16:31.25Z",
        &["2024-04-10 14:16:31.25", "2024-04-10 14:16:31,250000000000", "20240410141631250"],
    );
}

#[test]
fn doubt_and_nonsense_are_refused() {
    for (fault, spellings) in [
        (Fault::Ambiguous, &["01/02/2024", "1-2-2024 08:00", "24/04/10"][..]),
        (
            Fault::Range,
            &["2023-02-29", "2024-04-10 24:01", "2024-04-10 13:00 PM", "2024-04-10 10:00+19"],
        ),
        (
            Fault::Spelling,
            &[
                "",
                "45392.59",
                "2024-04",
                "2024-04-100",
                "2024-04-10 14",
                "14:16",
                "2024-04-10 14:16 CST",
            ],
        ),
    ] {
        for text in spellings {
            assert_eq!(Written::read(text, None).err(), Some(fault), "{text}");
        }
    }
    assert!(instant("01/02/2024", "UTC").unwrap_err().contains("write the year first"));
}

#[test]
fn a_given_order_settles_the_doubt() {
    let read = |order| Written::read("01/02/24", Some(order)).unwrap().to_string();
    assert_eq!(read(DateOrder::Dmy), "2024-02-01 00:00:00");
    assert_eq!(read(DateOrder::Mdy), "2024-01-02 00:00:00");
}

#[test]
fn clock_changes_lose_no_time() {
    assert_eq!(instant("2024-03-31 02:30", "Europe/Berlin").unwrap(), "2024-03-31T01:30:00Z");
    assert_eq!(instant("2024-10-27 02:30", "Europe/Berlin").unwrap(), "2024-10-27T00:30:00Z");
}

#[test]
fn the_end_of_time_is_a_time() {
    assert_eq!(parse("9999-12-31 23:59:59", &TimeZone::UTC), Ok(Timestamp::MAX));
}
