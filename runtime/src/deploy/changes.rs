//! What a person must hear of when one version takes another's place, since a wrong file loads as
//! well as the right one.

use crate::wit::rule::Subscription;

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
