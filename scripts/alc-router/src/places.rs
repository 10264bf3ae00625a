//! Which field of a JSON message goes to which place of a binary frame.

use std::str::FromStr;

/// The places of a frame, under the names that their fields have unless a route gives others.
pub const NAMES: [&str; 6] = ["param1", "param2", "param3", "param4", "param5", "msg"];
pub const MSG: usize = 5;

/// Written as `x=param1 y=param2 serial=msg note=-`. A field with `-` is left out, and `*=-`
/// leaves out every field that is not named.
#[derive(Default)]
pub struct Places(Vec<(String, Option<usize>)>);

fn usual(name: &str) -> Option<usize> {
    NAMES.iter().position(|it| it.eq_ignore_ascii_case(name.trim()))
}

impl FromStr for Places {
    type Err = String;

    fn from_str(cell: &str) -> Result<Self, String> {
        let tight = Vec::from_iter(cell.split(['=', '＝']).map(str::trim)).join("=");
        let words =
            tight.split(|letter: char| letter.is_whitespace() || ",;，；、".contains(letter));
        let mut places = Self::default();
        for word in words.filter(|word| !word.is_empty()) {
            let (field, place) = match word.split_once('=') {
                Some((field, "-")) if !field.is_empty() => (field, None),
                Some((field, place)) if !matches!(field, "" | "*") && usual(place).is_some() => {
                    (field, usual(place))
                }
                _ => {
                    return Err(format!(
                        "{word:?} is not FIELD=param1 to param5, FIELD=msg or FIELD=-"
                    ));
                }
            };
            if places.given(field).is_some() || place.is_some_and(|it| places.name_of(it).is_some())
            {
                return Err(format!(
                    "{word:?} has the field or the place of another; give each one"
                ));
            }
            places.0.push((field.into(), place));
        }
        Ok(places)
    }
}

impl Places {
    fn given(&self, field: &str) -> Option<Option<usize>> {
        let found = self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(field.trim()));
        found.map(|(_, place)| *place)
    }

    /// A field's place, or none if it is to be left out.
    pub fn of(&self, field: &str) -> Result<Option<usize>, String> {
        let place = self.given(field).or(usual(field).map(Some)).or(self.given("*"));
        place.ok_or_else(|| format!("no place for field {field}"))
    }

    /// The name that the route gives a place.
    pub fn name_of(&self, place: usize) -> Option<&str> {
        self.0.iter().find(|(_, its)| *its == Some(place)).map(|(name, _)| name.as_str())
    }

    pub fn names_any(&self) -> bool {
        self.0.iter().any(|(_, place)| place.is_some())
    }

    pub fn leaves_out(&self, place: usize) -> bool {
        self.given(NAMES[place]) == Some(None)
    }
}
