//! Reading and writing tags.

use linegate_sdk::effects::SendOptions;
use linegate_sdk::testing::Area;
use linegate_sdk::{Json, Result, Rule, Verdict, handlers, next, tags};

#[derive(serde::Deserialize)]
struct Relief;

#[handlers]
impl Rule for Relief {
    #[only("pump")]
    fn on_tag(&self, _: &tags::Reading) -> Result<Verdict> {
        let pressure: Option<f64> = tags::get("pump", "pressure").read()?;
        let limit: Option<f64> = tags::get("pump", "limit").read()?;
        let is_safe = pressure.zip(limit).is_some_and(|(pressure, limit)| pressure <= limit);
        tags::write("pump", "valve", !is_safe, SendOptions::default());
        next()
    }
}

#[test]
fn a_rule_sees_the_other_tags_and_no_value_of_a_bad_one() {
    let mut area = Area::new().rule::<Relief>(serde_json::json!({}));
    area.tag("pump", "limit", 5);
    area.tag("pump", "pressure", 4.5);
    area.tag("oven", "pressure", 9);
    area.bad_tag("pump", "pressure");
    let effects = area.take_effects();
    let written = effects.iter().map(|it| (it.peer.as_str(), it.body::<Json>().as_str()));
    assert_eq!(Vec::from_iter(written), [("valve", "true"), ("valve", "false"), ("valve", "true")]);
}
