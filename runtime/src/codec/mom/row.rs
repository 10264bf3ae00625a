//! Reads an object by its table, noting what is wrong with it and what only departs from the table.

use std::fmt;

use super::field::{Alias, Field, Kind, Presence, TIME};
use super::node::{Member, Node, separate, unpadded, write_key};
use super::redact::brief;

/// The most bytes in a barcode or code, which leaves room for a rule to join two into one key.
pub(super) const MAX_CODE: usize = 200;

/// A refusal counts any findings beyond these, so that its size is bounded.
const MAX_LISTED: usize = 1000;

pub(super) struct Findings {
    strict: bool,
    listed: Vec<String>,
    count: usize,
}

impl Findings {
    pub(super) fn new(strict: bool) -> Self {
        Self { strict, listed: Vec::new(), count: 0 }
    }

    /// Something that no mode accepts.
    pub(super) fn fault(&mut self, words: impl FnOnce() -> String) {
        self.count += 1;
        if self.count <= MAX_LISTED {
            self.listed.push(words());
        }
    }

    /// Something that strict mode refuses.
    pub(super) fn departure(&mut self, words: impl FnOnce() -> String) {
        if self.strict {
            self.fault(words);
        }
    }

    pub(super) fn into_reason(mut self) -> Option<String> {
        if self.count > MAX_LISTED {
            self.listed.push(format!("and {} more", self.count - MAX_LISTED));
        }
        let lead = if self.strict { "the request departs from the specification: " } else { "" };
        (self.count > 0).then(|| lead.to_owned() + &self.listed.join("; "))
    }
}

/// Where an object is in the body. It shows as the start of a field's path: `SerialNos[2].`.
enum Within<'p> {
    Top,
    Item(&'p Within<'p>, &'static str, usize),
}

impl fmt::Display for Within<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Top => Ok(()),
            Self::Item(outer, list, index) => write!(out, "{outer}{list}[{index}]."),
        }
    }
}

enum FieldValue<'a> {
    Absent,
    Text(&'a str),
    Whole(u32),
    Real(f64),
    Flag(bool),
    Rows(Vec<Row<'a>>),
}

/// An object's values, one for each field of its table.
pub(super) struct Row<'a> {
    fields: &'static [Field],
    values: Vec<FieldValue<'a>>,
    /// The members that no field holds, as JSON without the braces.
    extra: String,
}

impl<'a> Row<'a> {
    pub(super) fn read(
        fields: &'static [Field],
        members: &'a [Member],
        findings: &mut Findings,
    ) -> Self {
        Self::read_within(fields, members, &Within::Top, findings)
    }

    fn read_within(
        fields: &'static [Field],
        members: &'a [Member],
        within: &Within,
        findings: &mut Findings,
    ) -> Self {
        let mut extra = String::new();
        let mut values: Vec<Option<&Node>> = vec![None; fields.len()];
        for member in members {
            let key = || format!("{within}{}", brief(&member.key));
            if member.padded {
                findings.departure(|| format!("the key {} is padded with spaces", key()));
            }
            if member.repeat {
                findings.departure(|| format!("{} is sent twice", key()));
                continue;
            }
            let index = fields.iter().position(|field| holds(field, member, members));
            if index.is_none_or(|index| fields[index].presence == Presence::Unlisted) {
                findings.departure(|| format!("{} is not in the call's table", key()));
            }
            let Some(index) = index else {
                write_key(&mut extra, &member.key);
                member.value.write(&mut extra);
                continue;
            };
            let name = fields[index].name;
            if member.key != name {
                findings.departure(|| format!("{} should be spelled {name}", key()));
            }
            match values[index] {
                Some(earlier) if !earlier.is_blank() => {
                    if !member.value.is_blank() && !earlier.agrees(&member.value) {
                        findings.fault(|| format!("two spellings of {} differ in value", key()));
                    }
                }
                _ => values[index] = Some(&member.value),
            }
        }
        for (field, value) in fields.iter().zip(&values) {
            if matches!(field.kind, Kind::Outcome) && value.and_then(Node::flag).is_none() {
                write_key(&mut extra, &format!("{}AsSent", field.name));
                let sent = value.filter(|value| !value.is_blank());
                sent.unwrap_or(&Node::Text("".into())).write(&mut extra);
            }
        }
        let read = |(field, value)| read_field(field, value, within, findings);
        let values: Vec<_> = fields.iter().zip(values).map(read).collect();
        for (field, found) in fields.iter().zip(&values) {
            if let FieldValue::Rows(rows) = found
                && rows.iter().any(|row| !row.extra.is_empty())
            {
                write_key(&mut extra, field.name);
                extra.push('[');
                for row in rows {
                    separate(&mut extra);
                    extra.push_str(&row.extra());
                }
                extra.push(']');
            }
        }
        Self { fields, values, extra }
    }

    fn value(&self, name: &str) -> &FieldValue<'a> {
        let index = self.fields.iter().position(|field| field.name == name);
        index.map_or(&FieldValue::Absent, |index| &self.values[index])
    }

    fn is_empty_place(&self) -> bool {
        let mut fields = self.fields.iter().zip(&self.values);
        fields.any(|(it, found)| {
            it.presence == Presence::Occupant && matches!(found, FieldValue::Absent)
        })
    }

    pub(super) fn optional(&self, name: &str) -> Option<String> {
        if let FieldValue::Text(text) = self.value(name) { Some((*text).to_owned()) } else { None }
    }

    pub(super) fn text(&self, name: &str) -> String {
        self.optional(name).unwrap_or_default()
    }

    pub(super) fn whole(&self, name: &str) -> Option<u32> {
        if let FieldValue::Whole(number) = self.value(name) { Some(*number) } else { None }
    }

    pub(super) fn real(&self, name: &str) -> Option<f64> {
        if let FieldValue::Real(number) = self.value(name) { Some(*number) } else { None }
    }

    pub(super) fn flag(&self, name: &str) -> Option<bool> {
        if let FieldValue::Flag(flag) = self.value(name) { Some(*flag) } else { None }
    }

    pub(super) fn list<T>(&self, name: &str, item: impl Fn(&Row) -> T) -> Vec<T> {
        if let FieldValue::Rows(rows) = self.value(name) {
            rows.iter().map(item).collect()
        } else {
            vec![]
        }
    }

    pub(super) fn extra(&self) -> String {
        ["{", &self.extra, "}"].concat()
    }
}

fn holds(field: &Field, member: &Member, members: &[Member]) -> bool {
    member.is(field.name)
        || match field.alias {
            Some(Alias::Spelling(name)) => member.is(name),
            Some(Alias::StandIn(name)) => {
                member.is(name)
                    && members.iter().all(|it| !it.is(field.name) || it.value.is_blank())
            }
            None => false,
        }
}

fn read_field<'a>(
    field: &Field,
    value: Option<&'a Node>,
    within: &Within,
    findings: &mut Findings,
) -> FieldValue<'a> {
    let name = field.name;
    let Some(value) = value.filter(|value| !value.is_blank()) else {
        let words = || format!("{within}{name} is {}", value.map_or("missing", |_| "empty"));
        match field.presence {
            Presence::Needed => findings.fault(words),
            Presence::Listed => findings.departure(words),
            _ => {}
        }
        return FieldValue::Absent;
    };
    let found = match (field.kind, value) {
        (Kind::List(fields), Node::List(items)) => {
            if items.is_empty() && field.is_demanded() {
                findings.departure(|| format!("{within}{name} is empty"));
            }
            return FieldValue::Rows(read_items(name, fields, items, within, findings));
        }
        (Kind::Password, Node::Secret(inner)) => inner.scalar().map(FieldValue::Text),
        (Kind::Outcome, value) => Some(FieldValue::Flag(value.flag() == Some(true))),
        (kind, value) => value.scalar().and_then(|text| read_scalar(kind, text)),
    };
    let Some(found) = found else {
        findings.fault(|| {
            let sent = value.scalar().map(|text| format!("{:?}", brief(text)));
            let sent = sent.unwrap_or_else(|| format!("an {}", value.wire_type()));
            format!("{within}{name} must be {}, not {sent}", expected(field.kind))
        });
        return FieldValue::Absent;
    };
    if findings.strict {
        check_form(field, value, within, findings);
    }
    found
}

fn read_items<'a>(
    name: &'static str,
    fields: &'static [Field],
    items: &'a [Node],
    within: &Within,
    findings: &mut Findings,
) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    for (index, item) in items.iter().enumerate() {
        let words = || format!("{within}{name}[{index}] must be an object with {}", fields[0].name);
        match item {
            Node::Object(members) => {
                let within = Within::Item(within, name, index);
                let row = Row::read_within(fields, members, &within, findings);
                // Rows are of no use once the request is sure to be refused.
                if findings.count == 0 && !row.is_empty_place() {
                    rows.push(row);
                }
            }
            Node::Null => findings.departure(words),
            _ => findings.fault(words),
        }
    }
    rows
}

fn read_scalar(kind: Kind, sent: &str) -> Option<FieldValue<'_>> {
    let text = unpadded(sent);
    let is = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let real = || text.parse().ok().filter(|number: &f64| number.is_finite());
    match kind {
        Kind::Text | Kind::Time => Some(FieldValue::Text(sent)),
        Kind::Code => (text.len() <= MAX_CODE).then_some(FieldValue::Text(text)),
        // A life without end is none to count down.
        Kind::Decimal if text.parse() == Ok(f64::INFINITY) => Some(FieldValue::Absent),
        Kind::Decimal => real().map(FieldValue::Real),
        Kind::Int | Kind::Digits if is(&["true", "false"]) => {
            Some(FieldValue::Whole(is(&["true"]).into()))
        }
        Kind::Int | Kind::Digits => {
            real().filter(|&it| f64::from(it as u32) == it).map(|it| FieldValue::Whole(it as u32))
        }
        Kind::Bool | Kind::Outcome | Kind::Password | Kind::List(_) => None,
    }
}

fn expected(kind: Kind) -> String {
    match kind {
        Kind::Text | Kind::Time | Kind::Password => "text".into(),
        Kind::Code => format!("text of at most {MAX_CODE} bytes"),
        Kind::Int | Kind::Digits => format!("a whole number from 0 to {}", u32::MAX),
        Kind::Decimal => "a number such as 12.5".into(),
        Kind::Bool | Kind::Outcome => "true or false".into(),
        Kind::List(_) => "an array".into(),
    }
}

/// Notes how a value that could be read departs from its table.
fn check_form(field: &Field, value: &Node, within: &Within, findings: &mut Findings) {
    let name = field.name;
    let (sent, listed) = (value.wire_type(), field.kind.wire_type());
    if sent != listed {
        findings.departure(|| format!("{within}{name} should be of type {listed}, not {sent}"));
    }
    let Some(text) = value.scalar() else { return };
    let is_time = || text.len() == 19 && jiff::fmt::strtime::parse(TIME, text).is_ok();
    let wanted = match field.kind {
        _ if !field.choices.is_empty() && !field.choices.contains(&text) => {
            format!("one of {}", field.choices.join(", "))
        }
        Kind::Time if !is_time() => "written yyyy-MM-dd HH:mm:ss".into(),
        Kind::Code if text != unpadded(text) => "without padding".into(),
        _ => return,
    };
    findings.departure(|| format!("{within}{name} should be {wanted}, not {:?}", brief(text)));
}
