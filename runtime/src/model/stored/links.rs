//! The messages of the other links. Those of SECS and ALC are in their codecs' `stored`.

use crate::wit::{cable, frames, http, mqtt, plc, tags, types};

super::twins! {
    "frames::Frame" frames::Frame => struct Frame {
        link: String,
        peer: String,
        data: Vec<u8>,
        text: Option<String>,
    }

    "http::Request" http::Request => struct HttpRequest {
        link: String,
        method: String,
        path: String,
        route: String,
        params: Vec<(String, String)>,
        query: Vec<(String, String)>,
        headers: Vec<(String, String)>,
        #[serde(with = "super")]
        body: types::Content,
    }

    "http::Response" http::Response => struct HttpResponse {
        status: u16,
        headers: Vec<(String, String)>,
        #[serde(with = "super")]
        body: types::Content,
    }

    "http::Outgoing" http::Outgoing => struct HttpOutgoing {
        method: String,
        path: Vec<String>,
        query: Vec<(String, String)>,
        headers: Vec<(String, String)>,
        #[serde(with = "super")]
        body: types::Content,
    }

    "mqtt::Message" mqtt::Message => struct MqttMessage {
        link: String,
        topic: String,
        #[serde(with = "super")]
        payload: types::Content,
        retained: bool,
    }

    "mqtt::Publication" mqtt::Publication => struct MqttPublication {
        topic: String,
        #[serde(with = "super")]
        payload: types::Content,
        retain: bool,
    }

    "cable::Production" cable::Production => struct Production {
        link: String,
        job: String,
        time: i64,
        #[serde(with = "super")]
        event: cable::Happening,
        cable: String,
        value: String,
        description: String,
        event_name: String,
        #[serde(with = "super")]
        other: Vec<cable::Cell>,
    }

    "cable::Happening" cable::Happening => enum Happening {
        Alive,
        Count(u32),
        Material(String),
        Logon(String),
        JobLoad,
        Start,
        Pause,
        JobAborted,
        JobTerminated,
        MaterialCount(f64),
        ImportError,
        ImportWarn,
        JobInterrupted,
        Info,
        Batch,
        Unknown(i32),
    }

    "cable::Cell" cable::Cell => struct Cell { column: String, text: String }

    "cable::Subfeedback" cable::Subfeedback => struct Subfeedback {
        link: String,
        job: String,
        time: i64,
        serial: String,
        cable: String,
        #[serde(with = "super")]
        other: Vec<cable::Cell>,
    }

    "plc::Status" plc::Status => struct PlcStatus {
        link: String,
        address: u8,
        command: u8,
        eid: u8,
        complete: bool,
        #[serde(with = "super")]
        release: plc::Release,
        #[serde(with = "super")]
        finding: plc::Finding,
        data: Vec<u8>,
    }

    "plc::Release" plc::Release => enum PlcRelease { Held, Normal, Forced }

    "plc::Finding" plc::Finding => enum PlcFinding {
        Picks(Vec<u8>),
        Tightenings(Vec<u8>),
        Vision(bool),
        Feed(bool),
        Other,
    }

    "plc::Assignment" plc::Assignment => struct PlcAssignment {
        address: u8,
        eid: u8,
        #[serde(with = "super")]
        order: plc::Order,
        until_reported: bool,
    }

    "plc::Order" plc::Order => enum PlcOrder {
        Layout(Vec<u8>),
        Picks(#[serde(with = "super")] Vec<plc::Pick>),
        Tightenings(Vec<u8>),
        Vision(u8),
        Feed(u8),
        Other(#[serde(with = "super")] plc::RawOrder),
    }

    "plc::Pick" plc::Pick => struct PlcPick { material: u8, count: u8 }

    "plc::RawOrder" plc::RawOrder => struct PlcRawOrder { command: u8, data: Vec<u8>, feed: u8 }

    "tags::Reading" tags::Reading => struct TagReading {
        link: String,
        name: String,
        value: String,
        #[serde(with = "super")]
        quality: tags::Quality,
        reason: Option<String>,
    }

    "tags::Quality" tags::Quality => enum TagQuality { Good, Bad }
}
