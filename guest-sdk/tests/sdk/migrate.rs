//! A new version that reshapes its tables.

use linegate_sdk::site::Previous;
use linegate_sdk::testing::Area;
use linegate_sdk::{Result, Rule, Verdict, next, refuse, register, state};
use serde_json::json;

#[derive(serde::Deserialize)]
struct Counter;

register!(Counter: migrate);

impl Rule for Counter {
    fn on_migrate(&self, previous: &Previous) -> Result<Verdict> {
        state::put("counts", "A", r#"{"Total":7}"#);
        if previous.version != "1.0.0" {
            refuse!("cannot follow {}", previous.version);
        }
        next()
    }
}

#[test]
fn a_migration_commits_unless_it_refuses() {
    let mut area = Area::new().rule::<Counter>(json!({}));
    area.put("counts", "A", json!(7));
    assert_eq!(area.migrate(0, "3.0.0").refusal(), "cannot follow 3.0.0");
    assert_eq!(area.get("counts", "A"), json!(7));
    area.migrate(0, "1.0.0");
    assert_eq!(area.get("counts", "A"), json!({ "Total": 7 }));
}
