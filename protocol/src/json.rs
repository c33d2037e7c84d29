//! JSON that every implementation reads alike, and its canonical form (RFC 8785).
//!
//! serde_json keeps the last of two equal keys and the canonicaliser rounds large integers, so
//! either would let two nodes see different values under one signature. Both are refused here.

use std::{cell::Cell, fmt};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value, map::Entry};

use crate::{Code, Refusal};

/// The deepest nesting of arrays and objects; the record itself is the first level.
pub const MAX_DEPTH: usize = 32;

const USUAL_RECORD_BYTES: usize = 1024;
const FIRST_UNSAFE_MAGNITUDE: f64 = (1u64 << 53) as f64;

/// Reads one JSON object, refusing duplicate keys, unsafe numbers and deep nesting.
pub fn parse_object(json: &[u8]) -> Result<Map<String, Value>, Refusal> {
    let too_deep = Cell::new(false);
    let mut input = serde_json::Deserializer::from_slice(json);
    let parsed = Strict { depth: 0, too_deep: &too_deep }.deserialize(&mut input);
    match parsed.and_then(|value| input.end().map(|()| value)) {
        Ok(Value::Object(members)) => Ok(members),
        Ok(_) => Err(Refusal::malformed("expected a JSON object")),
        Err(error) if too_deep.get() => Err(Refusal::new(Code::TooLarge, error)),
        Err(error) => Err(Refusal::malformed(format!("bad JSON: {error}"))),
    }
}

/// The JCS text of `value`.
pub fn canonical(value: &impl serde::Serialize) -> Result<String, Refusal> {
    serde_json_canonicalizer::to_string(value).map_err(Refusal::malformed)
}

/// As [`canonical`], and several times quicker for nearly every record.
pub(crate) fn canonical_object(object: &Map<String, Value>) -> Result<String, Refusal> {
    match is_plain_object(object) {
        true => {
            let mut text = Vec::with_capacity(USUAL_RECORD_BYTES);
            serde_json::to_writer(&mut text, object).map_err(Refusal::malformed)?;
            String::from_utf8(text).map_err(Refusal::malformed)
        }
        false => canonical(object),
    }
}

/// Whether serde_json writes it as JCS does. They escape strings alike, and differ only in how they
/// write fractions and large numbers, and in the order of names.
fn is_plain_object(object: &Map<String, Value>) -> bool {
    fn is_plain(value: &Value) -> bool {
        match value {
            Value::Number(number) => {
                number.as_i64().is_some_and(|whole| i32::try_from(whole).is_ok())
            }
            Value::Array(items) => items.iter().all(is_plain),
            Value::Object(members) => is_plain_object(members),
            _ => true,
        }
    }
    object.keys().is_sorted()
        && object.iter().all(|(name, value)| name.is_ascii() && is_plain(value))
}

#[derive(Clone, Copy)]
struct Strict<'a> {
    depth: usize,
    too_deep: &'a Cell<bool>,
}

impl Strict<'_> {
    fn descend<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            self.too_deep.set(true);
            return Err(E::custom(format_args!("nested over {MAX_DEPTH} deep")));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

fn safe_number<E: de::Error>(approximately: f64, exactly: impl Into<Value>) -> Result<Value, E> {
    if approximately.abs() < FIRST_UNSAFE_MAGNITUDE {
        Ok(exactly.into())
    } else {
        Err(E::custom("a number of magnitude 2^53 or more"))
    }
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<Value, D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Value, E> {
        safe_number(value as f64, value)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Value, E> {
        safe_number(value as f64, value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        safe_number(value, value)
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Value, A::Error> {
        let inner = self.descend()?;
        let mut items = Vec::new();
        while let Some(item) = input.next_element_seed(inner)? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut input: A) -> Result<Value, A::Error> {
        let inner = self.descend()?;
        let mut members = Map::new();
        while let Some(name) = input.next_key::<String>()? {
            match members.entry(name) {
                Entry::Vacant(slot) => slot.insert(input.next_value_seed(inner)?),
                Entry::Occupied(_) => return Err(de::Error::custom("a duplicate key")),
            };
        }
        Ok(Value::Object(members))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code(json: &str) -> Option<Code> {
        parse_object(json.as_bytes()).err().map(|refusal| refusal.code)
    }

    #[test]
    fn limits_are_exact() {
        let nested = |arrays| format!(r#"{{"a":{}{}}}"#, "[".repeat(arrays), "]".repeat(arrays));
        assert_eq!(code(&nested(31)), None);
        assert_eq!(code(&nested(32)), Some(Code::TooLarge));
        assert_eq!(code(r#"{"a":-9007199254740991}"#), None);
        assert_eq!(code(r#"{"a":-9007199254740992}"#), Some(Code::Malformed));
    }

    #[test]
    fn the_quick_canonical_form_is_the_canonical_form() {
        let every_escape: String = ('\0'..='\u{a0}').chain(['\u{2028}', '😀']).collect();
        let names = ["", "a", "B", "\n", "\"", "#", "\u{7f}", "é", "\u{ffff}", "😀"];
        let values =
            ["null", "[true,{}]", "-0", "-0.0", "1.0", "0.1", "1e-7", "1e15", "-2147483648"];
        for (one, other) in names.iter().flat_map(|one| names.map(|other| (*one, other))) {
            for value in values.map(|value| serde_json::from_str::<Value>(value).unwrap()) {
                let outer = serde_json::json!({"in": [{one: every_escape, other: value}]});
                assert_eq!(canonical_object(outer.as_object().unwrap()), canonical(&outer));
            }
        }
    }

    #[test]
    fn ambiguous_json_is_malformed() {
        for json in [r#"{"a":{"b":1,"\u0062":1}}"#, r#"{"a":"\ud800"}"#, "{} {}", "[]", ""] {
            assert_eq!(code(json), Some(Code::Malformed), "{json}");
        }
    }
}
