//! Topics and filters. A broker closes the connection at one that it dislikes, so none may leave.

/// Mosquitto's limit.
const MAX_LEVELS: usize = 200;

pub(super) fn check_text(text: &str) -> Result<(), &'static str> {
    let is_noncharacter =
        |c: char| matches!(c, '\u{FDD0}'..='\u{FDEF}') || u32::from(c) & 0xFFFE == 0xFFFE;
    if text.len() > u16::MAX.into() {
        Err("it is longer than 65535 bytes")
    } else if text.chars().any(|c| c.is_control() || is_noncharacter(c)) {
        Err("it holds a control character")
    } else {
        Ok(())
    }
}

fn check_levels(text: &str) -> Result<(), &'static str> {
    check_text(text)?;
    match text.split('/').count() {
        _ if text.is_empty() => Err("it is empty"),
        ..=MAX_LEVELS => Ok(()),
        _ => Err("it has more than 200 levels"),
    }
}

pub(super) fn check(topic: &str) -> Result<(), String> {
    let checked = match rumqttc::has_wildcards(topic) {
        true => Err("+ and # are for subscribing only"),
        false => check_levels(topic),
    };
    checked.map_err(|why| format!("{topic:?} is no topic: {why}"))
}

pub(super) fn check_filter(filter: &str) -> Result<(), String> {
    let checked = check_levels(filter).and_then(|()| match rumqttc::valid_filter(filter) {
        true => Ok(()),
        false => Err("+ must be a whole level, and # the whole last one"),
    });
    checked.map_err(|why| format!("{filter:?} is no topic filter: {why}"))
}

/// rumqttc's own panics at a topic that begins outside ASCII, and knows no shared subscriptions.
pub(super) fn matches(filter: &str, topic: &str) -> bool {
    let shared = filter.strip_prefix("$share/").and_then(|rest| rest.split_once('/'));
    let filter = shared.map_or(filter, |(_group, filter)| filter);
    if topic.starts_with('$') && filter.starts_with(['+', '#']) {
        return false;
    }
    let mut levels = topic.split('/');
    for wanted in filter.split('/') {
        if wanted == "#" {
            return true;
        }
        if !levels.next().is_some_and(|level| wanted == "+" || wanted == level) {
            return false;
        }
    }
    levels.next().is_none()
}

pub(super) fn is_shared(filter: &str) -> bool {
    filter.starts_with("$share/")
}

/// Whether `wide` brings every message that `narrow` does. A shared subscription brings only some.
pub(super) fn covers(wide: &str, narrow: &str) -> bool {
    let misses_system_topics = narrow.starts_with('$') && wide.starts_with(['+', '#']);
    if is_shared(wide) || is_shared(narrow) || misses_system_topics {
        return false;
    }
    let mut levels = narrow.split('/');
    for wanted in wide.split('/') {
        match (wanted, levels.next()) {
            ("#", _) => return true,
            (_, None | Some("#")) => return false,
            (_, Some(level)) if wanted == "+" || wanted == level => {}
            _ => return false,
        }
    }
    levels.next().is_none()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_covers_another_only_if_it_brings_all_of_its_messages() {
        for (wide, narrow) in [("a/#", "a/b/+"), ("a/#", "a"), ("+/+", "a/+"), ("#", "+/#")] {
            assert!(covers(wide, narrow) && !covers(narrow, wide), "{wide} {narrow}");
        }
        for (one, other) in [
            ("a/+", "+/b"),
            ("a/+", "a"),
            ("a/+/#", "+/b/#"),
            ("#", "$SYS/#"),
            ("#", "$share/g/a"),
            ("$share/g/#", "$share/g/a"),
        ] {
            assert!(!covers(one, other) && !covers(other, one), "{one} {other}");
        }
    }
}
