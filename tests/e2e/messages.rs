//! Rules that hand messages to their area's rules.

use serde_json::{Value, json};

use crate::support::{Site, assert_has, wait_for, wait_until};

const SENDER: &str = r#"
on("message", "go", ({ body }) => {
  for (const n of body.numbers) messages.send(body.topic ?? "count", { n });
  if (body.refuse) return refuse("as told");
});
on("message", "echo", ({ body }) => { for (let i = 0; i < body.n; i++) messages.send("echo", body); });
on("message", "may", () => answer([messages.granted("count"), messages.granted("other")]));
"#;

const COUNTER: &str = r#"
on("message", "count", ({ body }) => {
  if (body.n === 13 && !settings.mended) throw new Error("unlucky");
  if (body.n < 0) return refuse("below zero");
  state.put("t", "seen", [...(state.get("t", "seen") ?? []), body.n]);
  state.put("t", "from", event.peer());
});
"#;

fn site() -> Site {
    let site = Site::new(
        "areas.line = { rules = ['sender', 'counter'], trial.faults = 1000000 }
        rules.sender.topics = ['count', 'echo', 'lost']
        rules.counter.write = ['t']",
    );
    site.write("rules/sender.js", SENDER);
    site.write("rules/counter.js", COUNTER);
    site
}

fn wait_until_seen(site: &Site, numbers: Value) {
    wait_until("the messages", || site.get("t", "seen") == numbers);
}

#[test]
fn messages_commit_with_their_event_and_come_once_in_order_also_after_a_stop() {
    let site = site();
    // With no gateway they wait, as they do when one dies just after the commit.
    site.run(&["send", "go", r#"{"numbers": [1, 2]}"#]);
    assert_eq!(site.records(&["effects", "list"]).len(), 2);
    let gateway = site.start();
    gateway.send("line", "go", json!({ "numbers": [9], "refuse": true })).unwrap_err();
    gateway.send("line", "go", json!({ "numbers": [3, 4] })).unwrap();
    drop(gateway);
    let _gateway = site.start();
    wait_until_seen(&site, json!([1, 2, 3, 4]));
    assert_eq!(site.get("t", "from"), "rule sender");
    assert_eq!(site.run(&["effects", "list"]) + &site.run(&["alarms"]), "");
    assert_has(site.run(&["replay"]), "No difference in");
    site.write("sender.js", SENDER.replace("{ n }", "{ n: n + 1 }"));
    let replayed = site.try_run(&["replay", "sender.js"]).unwrap_or_else(|said| said);
    assert!(!replayed.contains("No difference"), "{replayed}");
}

#[test]
fn a_topic_needs_its_grant() {
    let site = site();
    let gateway = site.start();
    assert_eq!(gateway.send("line", "may", json!({})), Ok(json!([true, false])));
    let refused = gateway.send("line", "go", json!({ "numbers": [1], "topic": "other" }));
    assert_has(refused.unwrap_err(), "add it to rules.sender.topics");
}

#[test]
fn a_message_that_faults_is_parked_and_one_that_is_refused_or_unwanted_is_an_alarm() {
    let site = site();
    let gateway = site.start();
    gateway.wait_for_log("may send on the topic lost, but no rule");
    gateway.send("line", "go", json!({ "numbers": [-1, 12, 13, 14] })).unwrap();
    wait_until("two to be parked", || site.records(&["parked", "list"]).len() == 2);
    assert_has(&site.alarm("below zero").unwrap()["message"], "the message count");
    site.set("rules.counter.settings.mended = true");
    wait_until_seen(&site, json!([12, 13, 14]));

    gateway.send("line", "go", json!({ "numbers": [1], "topic": "lost" })).unwrap();
    let alarm = wait_for("the alarm", || site.alarm("no rule of this area wants the topic lost"));
    assert_eq!(alarm["key"], "unwanted:lost");
}

#[test]
fn a_loop_of_messages_ends_in_a_fault() {
    for (each, words) in [(1, "caused each other 16 times"), (200, "this one's share is 49")] {
        let site = site();
        let gateway = site.start();
        // One message begins it, whatever each then causes.
        gateway.send("line", "go", json!({ "numbers": [each], "topic": "echo" })).unwrap();
        wait_for(words, || site.alarm(words));
        wait_until("the loop to end", || site.run(&["effects", "list"]).is_empty());
        gateway.send("line", "go", json!({ "numbers": [1] })).unwrap();
        wait_until_seen(&site, json!([1]));
    }
}

#[test]
fn a_scenario_shows_a_message_and_what_comes_of_it() {
    let site = site();
    site.write(
        "handing.toml",
        r#"
        chain = ["sender", "counter"]
        [[step]]
        message = "go"
        body = { numbers = [5] }
        expect.effects = [{ message = "count", body = { n = 5 } }]
        expect.rows.t.seen = [5]
        "#,
    );
    site.run(&["rule", "test", "handing.toml"]);
    site.write("handing.toml", site.read("handing.toml").replace("n = 5", "n = 6"));
    site.fail(&["rule", "test", "handing.toml"]);
}

#[test]
fn a_script_may_have_a_variable_of_that_name() {
    let site = Site::new("areas.line.rules = ['old']");
    site.write("rules/old.js", "const messages = ['a']; on('message', () => answer(messages));");
    assert_eq!(site.records(&["send", "any"]), [json!(["a"])]);
}
