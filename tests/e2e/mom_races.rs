//! Two clients that want what only one can have.

use std::sync::Barrier;

use serde_json::{Value, json};

use crate::support::{Http, Site, assert_has};

const ROUNDS: usize = 100;

/// Has both make their binding at once. Gives the winner's index and the loser's reason.
fn race(clients: &mut [Http; 2], call: &str, bindings: [(&str, &str); 2]) -> (usize, String) {
    let start = &Barrier::new(2);
    let replies: Vec<Value> = std::thread::scope(|scope| {
        let racers = clients.iter_mut().zip(bindings).map(|(client, (tray, cell))| {
            scope.spawn(move || {
                start.wait();
                client
                    .call(call, json!({ "TrayBarcode": tray, "SerialNos": [{ "SerialNo": cell }] }))
            })
        });
        racers.collect::<Vec<_>>().into_iter().map(|racer| racer.join().unwrap()).collect()
    });
    let winner = usize::from(replies[1]["Success"] == true);
    assert_eq!(
        [&replies[winner]["Success"], &replies[1 - winner]["Success"]],
        [true, false],
        "{replies:?}"
    );
    (winner, replies[1 - winner]["MOMMessage"].to_string())
}

/// Empties a tray, and gives the cells that were on it.
fn empty(client: &mut Http, tray: &str) -> Vec<Value> {
    let status = client.accepted("TrayCellsStatus", json!({ "TrayBarcode": tray }));
    client.accepted("TrayUnbind", json!({ "TrayBarcode": tray }));
    status["SerialNos"].as_array().unwrap().iter().map(|cell| cell["SerialNo"].clone()).collect()
}

fn calls() -> impl Iterator<Item = &'static str> {
    ["TrayCellsBind", "AgingInput"].into_iter().cycle().take(ROUNDS)
}

#[test]
fn of_two_bindcodes_for_one_tray_exactly_one_wins() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let mut clients = [gateway.mom(), gateway.mom()];
    let cells = ["DEMO0001", "DEMO0025"];
    for call in calls() {
        let (winner, reason) = race(&mut clients, call, cells.map(|cell| ("T", cell)));
        assert_has(&reason, "P0001");
        assert_has(&reason, "P0002");
        assert_eq!(empty(&mut clients[0], "T"), [cells[winner]]);
    }
}

#[test]
fn of_two_trays_for_one_cell_exactly_one_wins() {
    let site = Site::example(&["battery"]);
    let gateway = site.start();
    let mut clients = [gateway.mom(), gateway.mom()];
    let trays = ["LEFT", "RIGHT"];
    for call in calls() {
        let (winner, reason) = race(&mut clients, call, trays.map(|tray| (tray, "DEMO0001")));
        assert_has(reason, &format!("is on tray {}", trays[winner]));
        assert!(empty(&mut clients[0], trays[1 - winner]).is_empty());
        assert_eq!(empty(&mut clients[0], trays[winner]), ["DEMO0001"]);
    }
}
