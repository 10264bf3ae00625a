//! Slips in typing the site file.

use crate::support::{Site, assert_has};

fn check(more: &str) -> Result<String, String> {
    Site::new(&format!("[areas.line]\n{more}")).try_run(&["check"])
}

#[test]
fn a_windows_path_in_double_quotes_is_named_with_its_mend() {
    let link =
        |folder| check(&format!("[links.a]\nkind = 'cable'\narea = 'line'\nfolder = {folder}"));
    for folder in [r#""D:\temp\new""#, r#""\\nas\reports""#, r#""exchange\today""#] {
        let said = link(folder).unwrap();
        assert_has(&said, "Warning: linegate.toml:6: links.a.folder");
        assert_has(said, "single quotes");
    }
    for folder in [r#""C:\Users\line""#, r#""C:\data""#, r#""C:\temp\""#] {
        assert_has(link(folder).unwrap_err(), "linegate.toml:6: in double quotes a backslash");
    }
    for folder in [r"'D:\temp\new'", r#""D:\\temp\\new""#, r#""D:/temp""#] {
        assert!(!link(folder).unwrap().contains("backslash"), "{folder}");
    }
}

#[test]
fn a_misspelt_name_is_given_with_the_nearest_right_one() {
    let link = "[links.scale]\nkind = 'tcp'\nlisten = '127.0.0.1:0'\narea = ";
    for (more, nearest) in [
        ("[link.a]".to_owned(), "links"),
        ("[areas.line.retension]".to_owned(), "retention"),
        (format!("{link}'lime'"), "line"),
        (format!("{link}'line'\n[rules.a]\nsend = ['scael']"), "scale"),
    ] {
        assert_has(check(&more).unwrap_err(), &format!("(did you mean {nearest}?)"));
    }
    let site = Site::probe();
    site.set("rules.porbe.settings.max = 1");
    assert_has(site.run(&["check"]), "there is no rule porbe (did you mean probe?)");
}
