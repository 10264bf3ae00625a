use super::*;
use crate::wit::mom::ReplyBody;
use crate::wit::types::Field;

/// What follows the envelope's first three fields.
fn write(call: &str, outcome: ReplyContent, added: &[Field]) -> String {
    let path = format!("{PREFIX}{call}");
    let echo = Echo { session_id: "s\"1".into(), equipment_code: "E".into() };
    let now = jiff::civil::date(2025, 3, 4).at(8, 5, 9, 0);
    let json = encode(&Route::parse(&path).unwrap(), &echo, outcome, added, now);
    let start = r#"{"SessionId":"s\"1","ResponseTime":"2025-03-04 08:05:09","EquipmentCode":"E","#;
    json.strip_prefix(start).unwrap().to_owned()
}

fn field(name: &str, value: &str) -> Field {
    Field { name: name.into(), value: value.into() }
}

#[test]
fn a_refusal_has_the_fields_of_table_and_sample() {
    for (call, own) in [
        ("TrayUnbind", ""),
        ("EqptStatus", r#","SessionID":"s\"1""#),
        ("EqptAlert", r#","RequestTime":"2025-03-04 08:05:09""#),
        ("TrayCellsStatus", r#","TrayBarcode":"","SerialNos":[]"#),
    ] {
        let expected = format!(r#""ResultFlag":false,"Success":false,"MOMMessage":"no"{own}}}"#);
        assert_eq!(write(call, ReplyContent::Refusal("no"), &[]), expected);
    }
}

#[test]
fn rules_replace_any_field_but_the_envelope() {
    let extra = vec![field("B", "2"), field("success", "false")];
    let reply = mom::Reply { message: None, body: ReplyBody::EqptAlive(99), extra };
    let added = [field("A", "[1]"), field("b", "1"), field("keyflag", "\"97\"")];
    assert_eq!(
        write("EqptAlive", ReplyContent::Answer(&reply), &added),
        r#""ResultFlag":true,"Success":true,"MOMMessage":"OK","KeyFlag":"97","A":[1],"B":2}"#
    );
}

#[test]
fn an_unknown_call_may_borrow_a_body() {
    let reply = mom::Reply { message: None, body: ReplyBody::EqptAlive(98), extra: vec![] };
    assert!(write("Ping", ReplyContent::Answer(&reply), &[]).ends_with(r#""KeyFlag":"98"}"#));
}
