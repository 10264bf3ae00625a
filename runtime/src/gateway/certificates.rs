//! Picks up renewed certificates, and raises an alarm for those that cannot be used.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::task::block_in_place;
use tokio::time::{sleep, timeout};

use crate::link::tls;
use crate::topology::View;

const ALARM: &str = "certificates";

const LOOK_EVERY: Duration = Duration::from_secs(1);

/// How many looks a problem must last for. A certificate and its key are not copied at once.
const PATIENCE: u32 = 3;

/// It never returns.
pub(super) async fn watch(view: View) {
    let mut bad_looks = 0;
    // What each area was last told, and which areas those were.
    let mut told = None;
    loop {
        sleep(LOOK_EVERY).await;
        let problems = block_in_place(tls::renew);
        bad_looks = if problems.is_empty() { 0 } else { PATIENCE.min(bad_looks + 1) };
        let message = (bad_looks == PATIENCE).then(|| {
            let problems = problems.join("; also, ");
            format!("{problems}; the earlier certificates stay in use, but only until a restart")
        });
        let topology = view.now();
        let news = Some((message.clone(), Vec::from_iter(topology.areas.keys().cloned())));
        if told != news {
            let tell = |area| topology.set_site_alarm(area, ALARM, message.clone());
            let answers = timeout(LOOK_EVERY, join_all(topology.areas.values().map(tell))).await;
            told = news.filter(|_| answers.is_ok_and(|all| all.iter().all(Result::is_ok)));
        }
    }
}
