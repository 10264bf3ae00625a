//! The kinds of link: what each brings, sends and occupies.

/// Names a kind for `link`, which has the code of each.
#[derive(Clone, Copy)]
pub(crate) enum Transport {
    Tcp,
    Serial,
    Http,
    HttpClient,
    Mqtt,
    AlcBinary,
    AlcJson,
    Cable,
    Mom,
    Hsms,
    Plc,
    Modbus,
}

/// What a link needs for itself alone.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occupies {
    Nothing,
    /// The address in its key `listen`, if it has that.
    Port,
    /// The serial port in its key `port`, if it has that.
    Device,
    /// The folder in its key `folder`.
    Folder,
}

pub(crate) struct LinkKind {
    pub transport: Transport,
    /// As the site file writes it.
    pub name: &'static str,
    pub about: &'static str,
    /// The kinds of event that it brings, and that are named after the link.
    pub events: &'static [&'static str],
    /// The interface through which rules send on it.
    pub sends: Option<&'static str>,
    pub occupies: Occupies,
    /// Where two kinds share their settings, the keys that only the other has.
    pub lacks: &'static [&'static str],
    /// What to look at first when it is down.
    pub first_check: &'static str,
}

const NETWORK: &str = "check the peer, the network and the link's address";
const ADAPTER: &str = "check the adapter, its cable and the port's name";

pub(crate) const LINK_KINDS: &[LinkKind] = &[
    LinkKind {
        transport: Transport::Tcp,
        name: "tcp",
        about: "Frames over TCP, as from a scanner or a printer",
        events: &["frame"],
        sends: Some("frames"),
        occupies: Occupies::Port,
        lacks: &["port", "baud", "format", "flow", "rts", "dtr", "echo"],
        first_check: NETWORK,
    },
    LinkKind {
        transport: Transport::Serial,
        name: "serial",
        about: "Frames on a serial port, as from a scale",
        events: &["frame"],
        sends: Some("frames"),
        occupies: Occupies::Device,
        lacks: &["listen", "connect"],
        first_check: ADAPTER,
    },
    LinkKind {
        transport: Transport::Http,
        name: "http",
        about: "HTTP requests that rules answer",
        events: &["http"],
        sends: None,
        occupies: Occupies::Port,
        lacks: &[],
        first_check: NETWORK,
    },
    LinkKind {
        transport: Transport::HttpClient,
        name: "http-client",
        about: "HTTP requests to another system, and webhooks",
        events: &[],
        sends: Some("http"),
        occupies: Occupies::Nothing,
        lacks: &[],
        first_check: "check the service, the network and the link's url",
    },
    LinkKind {
        transport: Transport::Mqtt,
        name: "mqtt",
        about: "A connection to an MQTT broker",
        events: &["mqtt"],
        sends: Some("mqtt"),
        occupies: Occupies::Nothing,
        lacks: &[],
        first_check: "check the broker, the network and the link's settings",
    },
    LinkKind {
        transport: Transport::AlcBinary,
        name: "alc-binary",
        about: "The modules of a test cell, in ALC's binary form",
        events: &[],
        sends: Some("alc"),
        occupies: Occupies::Port,
        lacks: &["max_line"],
        first_check: NETWORK,
    },
    LinkKind {
        transport: Transport::AlcJson,
        name: "alc-json",
        about: "The modules of a test cell, in ALC's JSON form",
        events: &[],
        sends: Some("alc"),
        occupies: Occupies::Port,
        lacks: &["msg_length", "byte_order"],
        first_check: NETWORK,
    },
    LinkKind {
        transport: Transport::Cable,
        name: "cable",
        about: "A folder in which a cable machine leaves its reports",
        events: &["production", "subfeedback"],
        sends: None,
        occupies: Occupies::Folder,
        lacks: &[],
        first_check: "check the machine and its share",
    },
    LinkKind {
        transport: Transport::Mom,
        name: "mom",
        about: "Battery equipment's calls to its manufacturing system",
        events: &[],
        sends: None,
        occupies: Occupies::Port,
        lacks: &[],
        first_check: NETWORK,
    },
    LinkKind {
        transport: Transport::Hsms,
        name: "hsms",
        about: "SECS-II over HSMS, as equipment or as host",
        events: &[],
        sends: Some("secs"),
        occupies: Occupies::Port,
        lacks: &[],
        first_check: NETWORK,
    },
    LinkKind {
        transport: Transport::Plc,
        name: "plc",
        about: "Error-proofing control boxes on a serial line",
        events: &["plc"],
        sends: Some("plc"),
        occupies: Occupies::Device,
        lacks: &[],
        first_check: ADAPTER,
    },
    LinkKind {
        transport: Transport::Modbus,
        name: "modbus",
        about: "The tags of Modbus devices, over TCP or a serial line",
        events: &["tag"],
        sends: Some("tags"),
        occupies: Occupies::Device,
        lacks: &[],
        first_check: "check the device, its cable, and the link's address and units",
    },
];

impl LinkKind {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        LINK_KINDS.iter().find(|kind| kind.name == name)
    }

    /// The names of the kinds on which rules send through this interface.
    pub(crate) fn sent_through(interface: &str) -> impl Iterator<Item = &'static str> {
        let kinds = LINK_KINDS.iter().filter(move |kind| kind.sends == Some(interface));
        kinds.map(|kind| kind.name)
    }
}
