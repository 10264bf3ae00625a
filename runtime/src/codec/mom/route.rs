//! Which call a path names.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::calls::{CALLS, Call, OTHER};

pub(crate) const PREFIX: &str = "/api/MachineIntegration/";

/// The most bytes in the name of a call that the tables lack.
const MAX_NAME: usize = 100;

pub(crate) struct Route<'a> {
    pub(super) call: &'static Call,
    name: Cow<'a, str>,
    path: &'a str,
}

impl<'a> Route<'a> {
    /// Finds the call in any case and padding, with stray slashes, or none if the path is not of
    /// this API.
    pub(crate) fn parse(path: &'a str) -> Option<Self> {
        let exact = path.strip_prefix(PREFIX);
        if let Some(call) = CALLS.iter().find(|call| exact == Some(call.name)) {
            return Some(Self { call, name: call.name.into(), path });
        }
        let decoded = percent_decode_str(path).decode_utf8().ok()?;
        let mut parts = decoded.split('/').map(str::trim).filter(|part| !part.is_empty());
        for expected in PREFIX.split('/').filter(|part| !part.is_empty()) {
            parts.next().filter(|part| part.eq_ignore_ascii_case(expected))?;
        }
        let name = parts.next()?;
        if parts.next().is_some() || name.len() > MAX_NAME || name.contains(char::is_control) {
            return None;
        }
        let known = CALLS.iter().find(|call| call.paths().any(|it| it.eq_ignore_ascii_case(name)));
        Some(match known {
            Some(call) => Self { call, name: call.name.into(), path },
            None => Self { call: &OTHER, name: name.to_owned().into(), path },
        })
    }

    /// Stands in where a path names no call, so that the refusal has the usual envelope.
    pub(crate) fn nowhere() -> Self {
        Self { call: &OTHER, name: OTHER.name.into(), path: "" }
    }

    /// The call as the tables spell it, or as it was sent if they lack it.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn departures(&self) -> Option<String> {
        if std::ptr::eq(self.call, &OTHER) {
            return Some(format!("the specification has no call {}", self.name));
        }
        let exact = self.call.paths().any(|name| self.path.strip_prefix(PREFIX) == Some(name));
        (!exact).then(|| format!("the path {} should be {PREFIX}{}", self.path, self.name))
    }
}

impl Call {
    pub(super) fn paths(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(self.name).chain(self.second_path)
    }
}
