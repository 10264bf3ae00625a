use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::wit::mom::Call;

#[test]
fn a_path_names_its_call_in_any_dress() {
    let name = |path: &str| Route::parse(path).map(|route| route.name().to_owned());
    assert_eq!(name("/API/machineintegration/%20eqptrun%20/").unwrap(), "EqptRun");
    assert_eq!(name("//api/MachineIntegration/OCVInput").unwrap(), "AgingInput");
    assert_eq!(name("/api/MachineIntegration/%20Weigh").unwrap(), "Weigh");
    for path in ["/", PREFIX, "/api/Other/EqptRun", "/api/MachineIntegration/a/b"] {
        assert_eq!(name(path), None, "{path}");
    }
    let is_call = |bytes| name(&format!("{PREFIX}{}", "n".repeat(bytes))).is_some();
    assert_eq!([100, 101].map(is_call), [true, false]);
}

#[test]
fn values_are_read_in_whichever_type_they_come() {
    let request = with(
        "AgingOutput",
        r#"" traybarcode ":12345678901234567890123,"OpFlag":" 1 ","ResponseTime":" 2024-4-1T1:2:3Z ",
        "EmployeeNo":null,"SerialNos":[null,{"serialNo":" A 1 ","SlotNo":2.0,"SerialNoResult":"False",
        "ParameterInfo":[{"ParameterCode":"V","Value":3.60,"LowerLimit":3,"ParameterResult":false},]}]"#,
    )
    .unwrap();
    assert_eq!((&*request.request_time, request.employee_no), (" 2024-4-1T1:2:3Z ", None));
    let Call::AgingOutput(tray) = request.call else { panic!() };
    assert_eq!((&*tray.tray_barcode, tray.op_flag), ("12345678901234567890123", 1));
    let [cell] = &tray.serial_nos[..] else { panic!() };
    assert_eq!((&*cell.serial_no, cell.slot_no, cell.serial_no_result), ("A 1", Some(2), false));
    let it = &cell.parameter_info[0];
    let read = [&it.parameter_code, &it.value, &it.lower_limit, &it.parameter_result];
    assert_eq!(read, ["V", "3.60", "3", "false"]);
}

#[test]
fn extra_fields_line_up_with_the_typed_list() {
    let request = with(
        "AgingInput",
        r#""TrayBarcode":"T"," Oven ":{" t ":45.0},"serialnos":[{"SerialNo":"A"},
        {"SerialNo":"","Gone":1},{"SerialNo":"B","SerialNoStatus":1}]"#,
    );
    let extra = r#"{"Oven":{"t":45.0},"SerialNos":[{},{"SerialNoStatus":1}]}"#;
    assert_eq!(request.unwrap().extra, extra);
}

#[test]
fn a_number_that_is_not_finite_is_read_as_its_text() {
    let request = with("Weigh", r#""a":[1.0e999,-1E+999,NaN,Infinity,-Infinity]"#).unwrap();
    assert_eq!(request.extra, r#"{"a":["1.0e999","-1E+999","NaN","Infinity","-Infinity"]}"#);
    let parts = with("PartUpLoad", r#""PartInfo":[{"PartNo":"P","UseLifetime":1.0e999}]"#);
    let Call::PartUpLoad(parts) = parts.unwrap().call else { panic!() };
    assert_eq!(parts[0].use_lifetime, None);
}

#[test]
fn a_result_that_is_no_plain_yes_or_no_is_also_given_as_it_was_sent() {
    for (sent, flag, as_sent) in [
        ("1.0", true, Value::Null),
        ("\"0.0\"", false, Value::Null),
        ("null", true, json!("")),
        ("\" \"", true, json!("")),
        ("-1", false, json!(-1)),
        ("NaN", false, json!("NaN")),
        ("[true]", false, json!([true])),
    ] {
        let cells = format!(r#""SerialNos":[{{"SerialNo":"A","SerialNoResult":{sent}}}]"#);
        let request = with("AgingOutput", &format!(r#""TrayBarcode":"T",{cells}"#)).unwrap();
        let extra: Value = serde_json::from_str(&request.extra).unwrap();
        let Call::AgingOutput(tray) = request.call else { panic!() };
        assert_eq!(tray.serial_nos[0].serial_no_result, flag, "{sent}");
        assert_eq!(extra["SerialNos"][0]["SerialNoResultAsSent"], as_sent, "{sent}");
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let members = r#""OpFlag":-1,"SerialNos":[{"SerialNo":"A","PositionNo":"1.5"},{},7]"#;
    assert_eq!(
        reason(with("TrayCellsBind", members)),
        "TrayBarcode is missing; OpFlag must be a whole number from 0 to 4294967295, not \"-1\"; \
         SerialNos[0].PositionNo must be a whole number from 0 to 4294967295, not \"1.5\"; \
         SerialNos[1].SerialNo is missing; SerialNos[2] must be an object with SerialNo"
    );
    let life = r#""PartInfo":[{"PartNo":"P","UseLifetime":"NaN"}]"#;
    assert!(reason(with("PartUpLoad", life)).contains("UseLifetime must be a number"));
}

#[test]
fn keys_that_collide_must_agree() {
    let tray = |members| with("TrayUnbind", members);
    assert!(tray(r#""TrayBarcode":"7","traybarcode ":7"#).is_ok());
    assert!(tray(r#""TrayBarcode":null,"traybarcode":"T""#).is_ok());
    assert_eq!(
        reason(tray(r#""TrayBarcode":"A","traybarcode ":"B""#)),
        r#"the keys "TrayBarcode" and "traybarcode" differ in value; send one"#
    );
    let many: String = (0..40).map(|i| format!(r#""k{i}":{i},"#)).collect();
    assert!(with("Weigh", &format!(r#""In":{{{many}"K7":7}}"#)).is_ok());
    assert!(with("Weigh", &format!(r#""In":{{{many}"K7":8}}"#)).is_err());
    let spellings = r#""TrayBarcode":"T","SerialNos":[{"SerialNo":"A",
        "ParameterInfo":[{"LowerLomit":"1","LowerLimit":"2"}]}]"#;
    assert!(reason(with("AgingOutput", spellings)).contains("two spellings"));
}

#[test]
fn broken_json_is_placed_by_line_and_character() {
    for (body, place) in [
        ("\u{feff}{\"a\":\"电芯\" \"b\":1}", "line 1, column 11: expected a comma or }"),
        ("{\r\n\"a\":[1,],\r\n  b:1}", "line 3, column 3: expected a key"),
        ("{\"a\":\"C:\\Dir\"}", "line 1, column 9: this is no escape"),
        ("{\"a\":007}", "line 1, column 6: this is no JSON number"),
        ("{\"a\":1e}", "line 1, column 6: this is no JSON number"),
        ("{\"a\":\"\\ud800\"}", "line 1, column 6: this string holds half"),
        ("{\"a\":1,,}", "line 1, column 8"),
        ("{}\n{}", "line 2, column 1: expected nothing"),
        ("", "line 1, column 1: the text ends"),
    ] {
        let Err(Rejected::Broken(reason)) = read("EqptAlive", body) else { panic!("{body}") };
        assert!(reason.contains(place), "{body}: {reason}");
    }
}

#[test]
fn an_undeclared_code_page_is_not_guessed() {
    let body = b"{\"EquipmentCode\":\n\"\xd4\xad\xd2\xf2\"}";
    assert!(reason(run("EqptAlive", None, body, false).result).contains("not UTF-8 at line 2"));
    let declared = run("EqptAlive", Some("text/plain;Charset=\"gb2312\""), body, false);
    assert_eq!(declared.result.ok().unwrap().request.equipment_code, "原因");
}

#[test]
fn depth_and_codes_are_limited() {
    let nested = |n: usize| with("Weigh", &format!(r#""a":{}{}"#, "[".repeat(n), "]".repeat(n)));
    assert!(nested(31).is_ok());
    assert!(reason(nested(32)).contains("deeper than 32"));
    let tray = |n: usize| with("TrayUnbind", &format!(r#""TrayBarcode":"{}""#, "T".repeat(n)));
    assert!(tray(200).is_ok());
    assert!(reason(tray(201)).contains("at most 200 bytes"));
}

fn any_json() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        prop::collection::vec(any::<char>(), 0..8).prop_map(|it| String::from_iter(it).into()),
    ];
    leaf.prop_recursive(4, 24, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::btree_map("[a-z]{0,3}", inner, 0..4).prop_map(Value::from_iter),
        ]
    })
}

proptest! {
    #[test]
    fn an_unknown_call_keeps_its_json(value in any_json()) {
        let body = json!({ "Data": value });
        let extra = read("Weigh", &format!("{body:#}")).unwrap().extra;
        prop_assert_eq!(serde_json::from_str::<Value>(&extra).unwrap(), body);
    }

    #[test]
    fn damaged_json_never_passes_on_broken(value in any_json(), at: usize, byte: u8) {
        let mut body = json!({ "Data": value }).to_string().into_bytes();
        let at = at % body.len();
        body[at] = byte;
        if let Ok(accepted) = run("Weigh", None, &body, false).result {
            prop_assert!(serde_json::from_str::<Value>(&accepted.request.extra).is_ok());
        }
    }
}
