use super::*;

/// Everything that leaves the codec but the password itself.
fn leaving(decoded: Decoded) -> String {
    let result = decoded.result.map(|accepted| accepted.request);
    format!("{:?} {} {result:?}", decoded.echo, decoded.redacted)
}

#[test]
fn the_link_alone_gets_the_password_as_it_was_sent() {
    let body = br#"{"EquipmentCode":"E"," pass\u0057ord ":" s\"x ","Shift":1}"#;
    let decoded = run("EqptRun", None, body, false);
    assert_eq!(decoded.redacted, r#"{"EquipmentCode":"E"," pass\u0057ord ":"***","Shift":1}"#);
    let accepted = decoded.result.ok().unwrap();
    assert_eq!(accepted.password.as_deref(), Some(" s\"x "));
    assert_eq!(accepted.request.extra, r#"{"Shift":1}"#);
}

#[test]
fn no_form_of_body_lets_a_password_out() {
    let bodies = [
        r#"{"Password":"73519"}"#,
        r#"{"Password":73519}"#,
        r#"{"Password":["73519"]}"#,
        r#"{"Password":{"73519":1,"73519":2,"password":"73519"}}"#,
        r#"{"Password":"73519","PASSWORD":"x73519"}"#,
        r#"{"A":[{"B":{"\u0070assword\t":"73519"}}]}"#,
        r#"{"NewPassword":"73519"}"#,
        r#"{"Data":"{\"Password\":\"73519\"}"}"#,
        r#"{"SerialNos":[{"SerialNo":{"password":"73519"},"password":"73519"}]}"#,
        r#""{\"Password\":\"73519\"}""#,
        r#"{"A":1 "Password":"73519"}"#,
        r#"{"A":1 "\u0050ASSW\u004fRD":"73519"}"#,
        r#"{"Password":"ab"73519"}"#,
        r#"{"Password":"ab",73519"}"#,
        r#"{"Password" "73519"}"#,
        r#"{'Password':'73519'}"#,
        r#"{"Password":"73519"#,
        "User=a&Password=73519",
    ];
    for text in bodies {
        let wide =
            |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
        let encoded = [
            text.as_bytes().to_vec(),
            wide(u16::to_be_bytes),
            [&b"\xff\xfe"[..], &wide(u16::to_le_bytes)].concat(),
            [&wide(u16::to_le_bytes)[..], b"\xd8"].concat(),
            text.chars().flat_map(|it| u32::from(it).to_le_bytes()).collect(),
            [text.as_bytes(), b"\xd4"].concat(),
        ];
        for (body, call) in encoded.iter().flat_map(|it| [(it, "CellState"), (it, "Login")]) {
            for (charset, strict) in [("utf-8", false), ("gbk", true), ("utf-16", false)] {
                let content_type = format!("text/plain; charset={charset}");
                let out = leaving(run(call, Some(&content_type), body, strict));
                assert!(!out.replace('\0', "").contains("73519"), "{text}: {out}");
                assert!(out.chars().all(|it| it.is_ascii() || it == '\u{fffd}'), "{text}: {out}");
            }
        }
    }
}

#[test]
fn the_word_alone_is_left_in_peace() {
    let body = r#"{"EquipmentCode":"E","Note":"wrong password: \"try\" again"}"#;
    assert_eq!(run("Weigh", None, body.as_bytes(), false).redacted, body);
}
