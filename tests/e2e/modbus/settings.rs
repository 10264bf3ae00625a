//! Mistakes in a link's settings and tags.

use crate::support::{Site, assert_has};

fn problems(links: &[String]) -> (Site, String) {
    let link = |(at, keys)| format!("[links.l{at}]\nkind = 'modbus'\narea = 'line'\n{keys}\n");
    let links = String::from_iter(links.iter().enumerate().map(link));
    let site = Site::new(&format!("[areas.line]\n{links}"));
    site.write("typo.csv", "name,holding,sacle\na,1,2\n");
    site.write("twice.csv", "name,holding\na,1\na,2\n");
    site.write("word.csv", "name,holding\na,ten\n");
    site.write("unit.csv", "name,holding,unit\na,1,300\n");
    let said = site.fail(&["check"]);
    (site, said)
}

#[test]
fn each_mistake_is_named_with_its_place_and_its_mend() {
    let tag = |keys: &str| format!("connect = '127.0.0.1:1'\ntags.a = {{ {keys} }}");
    let file = |name: &str| format!("connect = '127.0.0.1:1'\ntags = '{name}.csv'");
    let cases = [
        ("tags.a.coil = 1".into(), ": give either connect, for Modbus TCP, or port"),
        ("connect = '127.0.0.1'".into(), "write HOST:PORT"),
        ("connect = '127.0.0.1:1'\nbaud = 9600".into(), "port = \"tcp://HOST:PORT\""),
        ("connect = '127.0.0.1:1'".into(), "tags: it has no tag"),
        ("port = 'a.tty'\ntags.a = { unit = 0, coil = 1 }".into(), "unit 0 means all"),
        (tag("holding = 1, input = 1"), "tags.a: give its address as just one of"),
        (tag("holdign = 1"), "(did you mean holding?)"),
        (tag("holding = 400101"), "for a manual's 400101 write holding = 100"),
        (tag("holding = 65535, type = 'f32'"), "beyond the last address"),
        (tag("holding = 1, type = 'float'"), "\"float\" is no type; use bool, u16"),
        (tag("holding = 1, order = 'ACBD'"), "\"ACBD\" is no order"),
        (tag("holding = 1, type = 'text'"), "as registers = 8"),
        (tag("holding = 1, type = 'text', registers = 126"), "a request reads 1 to 125"),
        (tag("holding = 1, bit = 16"), "from 0 to 15"),
        (tag("holding = 1, bit = 1, write = true"), "write the whole register"),
        (tag("holding = 1, scale = 0"), "other than 0"),
        (tag("holding = 1, function = 3"), "use 6 or 16"),
        (tag("coil = 1, type = 'u16'"), "is one bool"),
        (tag("coil = 1, scale = 2"), "only a number has a scale"),
        (tag("input = 1, write = true"), "only a holding or a coil"),
        (file("missing"), "missing.csv: cannot read it"),
        (file("typo"), "typo.csv: the column sacle is unknown (did you mean scale?)"),
        (file("twice"), "twice.csv: lines 2 and 3"),
        (file("word"), "word.csv: line 2"),
        (file("unit"), "unit.csv: tag a: unit: "),
    ];
    let (_site, said) = problems(&cases.clone().map(|(keys, _)| keys));
    for (at, (_, words)) in cases.iter().enumerate() {
        let is_its =
            |line: &&str| [".", ":"].iter().any(|end| line.contains(&format!("links.l{at}{end}")));
        assert_has(said.lines().find(is_its).unwrap_or(&said), words);
    }
}
