//! Rules of several vendors in one chain.

use crate::support::{Site, assert_has};

/// An area whose chain is these scripts.
fn chain(scripts: &[(&str, &str)]) -> Site {
    let names = Vec::from_iter(scripts.iter().map(|(name, _)| name));
    let site = Site::new(&format!("areas.line.rules = {names:?}"));
    for (name, source) in scripts {
        site.write(&format!("rules/{name}.js"), source);
    }
    site
}

#[test]
fn check_points_out_a_table_that_two_rules_declare_differently() {
    let declaring = |columns: &str| {
        format!(
            "rule({{ tables: {{ tools: {{ columns: {{ {columns} }} }} }} }}); on('message', () => {{}});"
        )
    };
    let site = chain(&[("acme", &declaring("ToolNo: 'text', Uses: 'integer'")), ("bolt", "")]);
    site.set("rules.acme.read = ['tools']\nrules.bolt.read = ['tools']");
    let check = |columns| {
        site.write("rules/bolt.js", declaring(columns));
        let output = site.command(&["check"]).output().unwrap();
        assert!(output.status.success());
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_has(
        check("Serial: 'text'"),
        "declare the table tools differently: its key is ToolNo or Serial",
    );
    assert_has(check("ToolNo: 'text', uses: 'time'"), "Uses is integer or time");
    assert!(!check("toolno: 'text', Maker: 'text'").contains("differently"));
}
