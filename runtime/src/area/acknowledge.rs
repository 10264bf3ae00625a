//! What people do about alarms.

use super::{Area, Unavailable};
use crate::model::{AlarmChange, Event, Mode, Payload};

impl Area {
    /// Notes that the person `by` has seen an alarm or, with `clears`, ends it. False if it is not
    /// raised.
    pub(crate) async fn acknowledge(
        &self,
        source: String,
        key: String,
        by: &str,
        clears: bool,
    ) -> Result<bool, Unavailable> {
        let name = if clears { "clear" } else { "acknowledge" }.to_owned();
        let event = Event::new(Payload::Notice { name }, Mode::Offer)
            .with_peer(by)
            .with_about(vec![key.clone()]);
        self.ask(move |worker, answer| {
            let is_raised = worker.store.alarm(&source, &key)?.is_some();
            let mut entry = worker.entry(event);
            match clears {
                true => entry.alarms.push(AlarmChange { source: source.into(), key, raised: None }),
                false => entry.acknowledges = Some((source, key)),
            }
            if is_raised {
                worker.record(&entry)?;
            }
            worker.answer(answer, is_raised);
            Ok(())
        })
        .await
    }
}
