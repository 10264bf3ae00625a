//! What a link needs for itself alone, and finding two that need the same.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use crate::model::{LinkKind, Occupies};
use crate::site::Site;

#[derive(Clone, PartialEq)]
pub(crate) enum Resource {
    Port(SocketAddr),
    /// A serial port's path, or its address on a device server.
    Device(PathBuf),
    Folder(PathBuf),
}

/// A link that needs what another has, in words that name the place and the mend.
pub(crate) struct Clash {
    pub error: anyhow::Error,
    /// Whether the site cannot be served so. Release 0.1.0 served the others, so they are warnings.
    pub is_fatal: bool,
}

impl Resource {
    pub(crate) fn of(site: &Site, link: &str) -> Option<Self> {
        let settings = site.settings.links.get(link)?;
        let text = |key| settings.own.get(key)?.as_str();
        match LinkKind::named(&settings.kind)?.occupies {
            Occupies::Nothing => None,
            Occupies::Port => text("listen")?.parse().ok().map(Self::Port),
            Occupies::Device => Some(Self::Device(device(site, text("port")?))),
            Occupies::Folder => Some(Self::Folder(site.dir.join(text("folder")?))),
        }
    }

    /// Whether two links cannot have one each.
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Port(a), Self::Port(b)) => {
                let shared = a.ip() == b.ip() || a.ip().is_unspecified() || b.ip().is_unspecified();
                a.port() != 0 && a.port() == b.port() && shared
            }
            (Self::Device(a), Self::Device(b)) | (Self::Folder(a), Self::Folder(b)) => {
                a == b || resolved(a) == resolved(b)
            }
            _ => false,
        }
    }

    fn clash(&self, site: &Site, link: &str, holder: &str, held: &Self) -> Clash {
        let (key, why, is_fatal) = match self {
            Self::Port(address) => {
                ("listen", format!("listens on port {} too; choose another", address.port()), true)
            }
            Self::Device(_) => {
                let why = "has this port too, and only one can open it; give each its own";
                ("port", why.into(), false)
            }
            Self::Folder(_) => {
                ("folder", "has this folder too; give each machine its own".into(), self == held)
            }
        };
        Clash { error: site.problem(&["links", link, key], format!("{holder} {why}")), is_fatal }
    }
}

/// One spelling for each serial port.
fn device(site: &Site, port: &str) -> PathBuf {
    let bare = port.trim_start_matches(r"\\.\").to_ascii_uppercase();
    let is_com = bare.strip_prefix("COM").is_some_and(|number| number.parse::<u16>().is_ok());
    match port.starts_with("tcp://") || is_com {
        true => bare.into(),
        false => site.dir.join(port),
    }
}

/// An adapter has several names, such as /dev/ttyUSB0 and one under /dev/serial/by-id.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

pub(crate) fn clashes(site: &Site) -> Vec<Clash> {
    let mut taken = vec![("admin".to_owned(), Resource::Port(site.settings.admin.listen))];
    let mut clashes = Vec::new();
    for link in site.settings.links.keys() {
        let Some(resource) = Resource::of(site, link) else { continue };
        if let Some((holder, held)) = taken.iter().find(|(_, held)| held.overlaps(&resource)) {
            clashes.push(resource.clash(site, link, holder, held));
        }
        taken.push((format!("link {link}"), resource));
    }
    clashes
}
