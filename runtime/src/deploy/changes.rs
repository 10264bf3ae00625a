//! What a person must hear of when one version takes another's place, since a wrong file loads as
//! well as the right one.

use crate::model::Serving;
use crate::wit::rule::Subscription;

/// A version, with the name that it gives itself, where that is known.
pub(super) struct Version<'a> {
    pub serving: &'a Serving,
    pub own_name: Option<&'a str>,
}

/// The events of `these` that `others` does not cover.
pub(super) fn uncovered<'a>(
    these: &'a [Subscription],
    others: &[Subscription],
) -> Vec<&'a Subscription> {
    let is_covered = |this: &Subscription| {
        let covers =
            |name: &String| this.name.as_ref().is_some_and(|this| this.eq_ignore_ascii_case(name));
        others.iter().any(|other| other.kind == this.kind && other.name.as_ref().is_none_or(covers))
    };
    these.iter().filter(|this| !is_covered(this)).collect()
}

/// A sentence for each change of its name, its signer and its events.
pub(super) fn between(old: &Version, new: &Version) -> Vec<String> {
    let mut notes = Vec::new();
    if let (Some(was), Some(now)) = (old.own_name, new.own_name)
        && was != now
    {
        notes.push(format!("It calls itself {now}, and the version before called itself {was}."));
    }
    let (old, new) = (old.serving, new.serving);
    if old.hash != new.hash && old.has_same_code(new) {
        notes.push("Only its signature has changed, so it is no new version.".into());
    }
    if old.signed.as_ref().map(|it| &it.key) != new.signed.as_ref().map(|it| &it.key) {
        let signed = |serving: &Serving| match &serving.signed {
            Some(signed) => format!("signed by {}", signed.signer()),
            None => "not signed".to_owned(),
        };
        notes.push(format!("It is {}, and the file before was {}.", signed(new), signed(old)));
    }
    for (words, these, others) in [("no longer", old, new), ("now also", new, old)] {
        let events = uncovered(&these.events, &others.events);
        if !events.is_empty() {
            let events = Vec::from_iter(events.iter().map(ToString::to_string));
            notes.push(format!("It {words} handles {}.", events.join(", ")));
        }
    }
    notes
}
