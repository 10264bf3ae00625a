//! Settings, and the lengths of time that they hold.

use linegate_sdk::site::Message;
use linegate_sdk::testing::Area;
use linegate_sdk::{Duration, Result, Rule, Setting, Verdict, answer, register};
use serde_json::{Value, json};

#[derive(serde::Deserialize, serde::Serialize)]
struct Oven {
    degrees: u32,
    soak: Duration,
    label: Option<String>,
}

register!(Oven: message);

impl Rule for Oven {
    fn settings() -> Vec<Setting> {
        vec![Setting::new("soak", "How long").default("90m")]
    }

    fn on_message(&self, _: &Message) -> Result<Verdict> {
        answer(self)
    }
}

fn load(settings: Value) -> Result<Value, String> {
    Ok(Area::new().try_rule::<Oven>(settings)?.send("show", ()).reply().read().unwrap())
}

#[test]
fn defaults_fill_in_what_the_site_leaves_out() {
    let loaded = load(json!({ "degrees": "45" }));
    assert_eq!(loaded, Ok(json!({ "degrees": 45, "soak": "1h30m", "label": null })));
    assert_eq!(load(json!({ "degrees": 45, "soak": "2h" })).unwrap()["soak"], "2h");
}

#[test]
fn a_bad_setting_is_named() {
    let error = |settings| load(settings).unwrap_err();
    assert_eq!(error(json!({})), "setting `degrees`: it is missing");
    assert_eq!(
        error(json!({ "degree": 45 })),
        "unknown setting `degree`: the settings are soak, degrees, label"
    );
    assert!(error(json!({ "degrees": 45, "soak": 24 })).starts_with("setting `soak`: `24` is not"));
}

#[test]
fn lengths_of_time_read_as_people_write_them() {
    let read = |text: &str| text.parse().ok().map(Duration::as_millis);
    for (text, millis) in
        [("500ms", 500), ("1h 30min", 5_400_000), ("1.5d", 129_600_000), (" 2 H ", 7_200_000)]
    {
        assert_eq!(read(text), Some(millis), "{text}");
    }
    for text in ["", "24", "h", "-1h", "1.2.3s", "1 week", "99999999999999999d"] {
        assert_eq!(read(text), None, "{text}");
    }
}
