//! A request that has been passed on, until the rules know what the upstream made of it.
//!
//! One that changes a tray is noted in the store before it leaves, so that not even a power cut
//! hides it. If no clear answer comes the note stays, with an alarm, and the tray takes no other
//! change until a repeat of the call is accepted or a person says what happened.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::area::{Area, Receipt, Submission, Unavailable};
use crate::model::{Event, FORWARDED, Json, Mode, Payload, Reply};
use crate::site::Journalled;
use crate::wit::mom::{Call, Request, UpstreamAnswer};

/// The operator's message that settles one. The gateway answers it, and no rule sees it.
pub(crate) const TOPIC: &str = "settle-upstream";

/// With the tray, the key of its note and of its alarm.
const KEY: &str = "upstream-unknown:";

#[derive(Serialize, Deserialize)]
pub(super) struct Passed {
    /// The request, with its link and without its bytes.
    pub event: Event,
    /// Whether the rules asked for anything, and so must run again if it is accepted.
    pub changes: bool,
    pub resumes_after: Option<String>,
    /// Why its outcome is not known. None while the upstream may yet answer.
    pub doubt: Option<String>,
}

/// The tray that a call changes, if it changes one.
pub(super) fn changed_tray(request: &Request) -> Option<&str> {
    match &request.call {
        Call::TrayCellsBind(call) | Call::AgingInput(call) => Some(&call.tray_barcode),
        Call::TrayCellUnbind(call) => Some(&call.tray_barcode),
        Call::TrayUnbind(call) => Some(&call.tray_barcode),
        Call::AgingOutput(call) => Some(&call.tray_barcode),
        _ => None,
    }
}

/// The trays that have a note from this link.
pub(super) async fn trays(area: &Area, link: &str) -> Result<Vec<String>, Unavailable> {
    let notes = area.read(|store| store.marks(KEY)).await?.into_iter();
    let is_own = |note: &str| {
        serde_json::from_str::<Passed>(note).is_ok_and(|it| it.event.link.as_deref() == Some(link))
    };
    Ok(notes.filter(|(_, note)| is_own(note)).map(|(key, _)| key[KEY.len()..].into()).collect())
}

pub(super) async fn find(area: &Area, tray: &str) -> Result<Option<Passed>, Unavailable> {
    let key = [KEY, tray].concat();
    area.read(move |store| Ok(store.mark(&key)?.map(|it| serde_json::from_str(&it)).transpose()?))
        .await
}

/// Drops a tray's note and its alarm.
pub(super) async fn forget(area: &Area, tray: &str) -> Result<(), Unavailable> {
    let key = [KEY, tray].concat();
    area.set_alarm(&key, None).await?;
    area.set_mark(&key, None).await
}

impl Passed {
    pub(super) fn request(&self) -> &Request {
        match &self.event.payload {
            Payload::Mom(request) => request,
            _ => unreachable!("only a MOM request is passed on"),
        }
    }

    pub(super) fn is_repeated_by(&self, request: &Request) -> bool {
        let own = self.request();
        own.call == request.call && own.equipment_code == request.equipment_code
    }

    pub(super) async fn note(&self, area: &Area, tray: &str) -> Result<(), Unavailable> {
        area.set_mark(&[KEY, tray].concat(), Some(json!(self).to_string())).await
    }

    /// Keeps it as not known, for this reason unless it has one. Gives the words of its alarm.
    pub(super) async fn raise(
        &mut self,
        area: &Area,
        tray: &str,
        why: &str,
    ) -> Result<String, Unavailable> {
        if self.doubt.is_none() {
            self.doubt = Some(why.into());
            self.note(area, tray).await?;
        }
        let (call, equipment) = (self.event.payload.title(), &self.request().equipment_code);
        let (why, body) = (self.doubt.as_deref().unwrap_or(why), json!(tray));
        let message = format!(
            "it is not known whether the upstream MOM accepted the {call} of tray {tray} from \
             {equipment}: {why}; repeat the call, or look it up there and run `linegate send \
             {TOPIC} '{{\"TrayBarcode\": {body}, \"Accepted\": true}}' --area {}`, with false if \
             it did not",
            area.name()
        );
        area.set_alarm(&[KEY, tray].concat(), Some(message.clone())).await?;
        Ok(message)
    }

    /// Runs the rules for good if it was accepted, and shows them the answer either way.
    pub(super) async fn conclude(
        &self,
        area: &Area,
        journal: Journalled,
        accepted: bool,
        body: String,
    ) -> Result<(), Unavailable> {
        let link = self.event.link.as_deref().unwrap_or_default();
        if accepted && self.changes {
            let mode = Mode::Fact { stream: FORWARDED.into() };
            let event = Event { mode, ..self.event.clone() };
            let resumes_after = self.resumes_after.clone();
            let again = Submission { journal, resumes_after, ..event.into() };
            if let Receipt::Refused(why) = area.submit(again).await? {
                let call = self.event.payload.title();
                let why = format!(
                    "the upstream MOM accepted a {call} that the rules then refused: {why}"
                );
                area.set_alarm(&format!("upstream:{link}"), Some(why)).await?;
            }
        }
        let answer = UpstreamAnswer { request: self.request().clone(), accepted, body };
        let event = Event {
            payload: Payload::MomUpstream(answer),
            mode: Mode::Fact { stream: format!("upstream {link}") },
            ..self.event.clone()
        };
        area.submit(Submission { journal, ..event.into() }).await.map(drop)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Settlement {
    tray_barcode: String,
    accepted: bool,
}

/// Takes the word of the person `by` for what the upstream did.
pub(crate) async fn settle(area: &Area, body: &str, by: &str) -> Result<Receipt, Unavailable> {
    let Settlement { tray_barcode: tray, accepted } = match serde_json::from_str(body) {
        Ok(settlement) => settlement,
        Err(error) => {
            let example = r#"{"TrayBarcode": "TP001", "Accepted": true}"#;
            return Ok(Receipt::Refused(format!("{TOPIC}: {error}; write it as {example}")));
        }
    };
    let Some(passed) = find(area, &tray).await?.filter(|passed| passed.doubt.is_some()) else {
        return Ok(Receipt::Refused(format!("tray {tray} has no call whose outcome is not known")));
    };
    area.note(if accepted { "settled-accepted" } else { "settled-refused" }, &tray, by).await?;
    passed.conclude(area, Journalled::All, accepted, "null".into()).await?;
    forget(area, &tray).await?;
    let call = passed.event.payload.title();
    let reply = json!({ "TrayBarcode": tray, "Call": call, "Accepted": accepted });
    let reply = Json::parse(reply.to_string()).ok().map(Reply::Json);
    Ok(Receipt::Accepted { reply, fields: Vec::new() })
}
