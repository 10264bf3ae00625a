use super::*;

#[test]
fn every_example_of_the_description_passes_as_its_own_call() {
    let description = openapi();
    let paths = description["paths"].as_object().unwrap();
    assert_eq!(paths.len(), 15);
    for (path, item) in paths {
        let body =
            item["post"]["requestBody"]["content"]["application/json"]["example"].to_string();
        let route = Route::parse(path).unwrap();
        let request = decode(&route, None, body.as_bytes(), true).result.map(|it| it.request);
        assert_eq!(call_name(&request.unwrap().call), route.name());
    }
}

#[test]
fn each_departure_is_listed() {
    let body = "\u{feff}{\"SessionId\":7,\"ResponseTime\":\"x\",\"Software\":\"\",\
        \"EquipmentCode\":\" E\",\"StatusCode \":\"Working\",\"Oven\":1,\"oven\":1,\
        \"ChangeTime\":\"2024-04-10T14:16:31Z\",\n\"Password\":\"x\",}";
    let reason = reason(run("eqptstatus/", None, body.as_bytes(), true).result);
    let listed = reason.strip_prefix("the request departs from the specification: ").unwrap();
    assert_eq!(
        listed.split("; ").collect::<Vec<_>>(),
        [
            "the path /api/MachineIntegration/eqptstatus/ should be /api/MachineIntegration/EqptStatus",
            "the body starts with a byte-order mark",
            "there is a trailing comma at line 2, column 15",
            "ResponseTime should be spelled RequestTime",
            "the key StatusCode is padded with spaces",
            "Oven is not in the call's table",
            "oven is sent twice",
            "Password is not in the call's table",
            "SessionId should be of type string, not integer",
            "Software is empty",
            "EquipmentCode should be without padding, not \" E\"",
            "StatusCode should be one of Running, Waiting, Down, Maintenance, Alerting, Alert, not \"Working\"",
            "ReasonCode is missing",
            "ChangeTime should be written yyyy-MM-dd HH:mm:ss, not \"2024-04-10T14:16:31Z\"",
        ]
    );
    assert!(run("eqptstatus/", None, body.as_bytes(), false).result.is_ok());
}

#[test]
fn the_list_is_bounded() {
    let cells = |n| reason(with("CellState", &format!(r#""SerialNos":[{}]"#, "{},".repeat(n))));
    assert!(cells(1000).ends_with("SerialNos[999].SerialNo is missing"));
    assert!(cells(1001).ends_with("SerialNos[999].SerialNo is missing; and 1 more"));
}
