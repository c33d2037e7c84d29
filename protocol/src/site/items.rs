//! The lists in a site's files, taken apart without building the whole file in memory.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Value, value::RawValue};
use unicode_normalization::UnicodeNormalization;

use super::{
    MAX_ITEMS,
    events::{is_event_type, is_unsigned_event},
};
use crate::{
    formats::{Unusable, read::Text},
    record::MAX_INPUT_BYTES,
};

/// Which of a site's two files a text is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// `factcheck.json`.
    Claims,
    /// `events.json`, with at least one event that is not a signed record.
    Events,
}

impl Kind {
    /// Judges by the start of a file, which may be cut anywhere.
    pub fn sniff(head: &str) -> Option<Self> {
        let mut found = None;
        // The error at the cut says nothing of what came before it.
        let _ = Sniffer(&mut found).deserialize(&mut serde_json::Deserializer::from_str(head));
        let first = || serde_json::Deserializer::from_str(head).into_iter::<Value>().next()?.ok();
        let is_lone_event = || !is_list(head) && first().is_some_and(|it| is_unsigned_event(&it));
        found.or_else(|| is_lone_event().then_some(Self::Events))
    }
}

struct Sniffer<'a>(&'a mut Option<Kind>);

impl<'de> DeserializeSeed<'de> for Sniffer<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Sniffer<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or a list")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut input: A) -> Result<(), A::Error> {
        while self.0.is_none()
            && let Some(name) = input.next_key::<String>()?
        {
            match name.as_str() {
                "claims" | "events" => input.next_value_seed(Sniffer(self.0))?,
                "@type" => {
                    let is_collection = input.next_value::<Value>()? == "ClaimReviewCollection";
                    *self.0 = is_collection.then_some(Kind::Claims);
                }
                _ => drop(input.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<(), A::Error> {
        while self.0.is_none()
            && let Some(raw) = input.next_element::<&RawValue>()?
        {
            let item = value_of(raw).unwrap_or_default();
            *self.0 = match item["type"].as_str() {
                _ if item.get("schema").is_some() => None,
                Some(name) if is_event_type(name) && item["claimHash"].is_string() => {
                    Some(Kind::Events)
                }
                _ => item["claimText"].is_string().then_some(Kind::Claims),
            };
        }
        Ok(())
    }
}

/// The items of a list, each still as text.
pub(super) struct Items<'a>(pub Vec<&'a RawValue>);

impl<'de: 'a, 'a> de::Deserialize<'de> for Items<'a> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_seq(Bounded).map(Self)
    }
}

struct Bounded;

impl<'de> Visitor<'de> for Bounded {
    type Value = Vec<&'de RawValue>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = input.next_element()? {
            if items.len() == MAX_ITEMS {
                return Err(de::Error::custom(format_args!("it lists over {MAX_ITEMS} items")));
            }
            items.push(item);
        }
        Ok(items)
    }
}

/// Parses a whole file, with a cause that a person who wrote it by hand can act on.
pub(super) fn parse<'a, T: de::Deserialize<'a>>(text: &'a str) -> Result<T, Unusable> {
    match text.trim_start().chars().next() {
        None => Err("the file is empty".into()),
        Some('<') => Err("it is a web page, and not JSON".into()),
        Some('`') => Err("the file starts with a code fence (```); remove it".into()),
        Some('/') => Err("the file starts with a comment, which JSON does not allow".into()),
        Some(_) => serde_json::from_str(text).map_err(|error| match error.classify() {
            serde_json::error::Category::Eof => Unusable(format!("the file is cut short: {error}")),
            _ => Unusable(format!("bad JSON: {error}")),
        }),
    }
}

pub(super) fn is_list(text: &str) -> bool {
    text.trim_start().starts_with('[')
}

pub(super) fn value_of(raw: &RawValue) -> Result<Value, Unusable> {
    match raw.get().len() {
        bytes if bytes > MAX_INPUT_BYTES => Err(too_large(bytes)),
        _ => parse(raw.get()),
    }
}

pub(super) fn too_large(bytes: usize) -> Unusable {
    Unusable(format!("TOOLARGE: {bytes} bytes, far more than a record holds"))
}

/// The text of a site's file, however it was saved.
pub fn decode(bytes: &[u8]) -> Result<String, Unusable> {
    Ok(Text::decode(bytes)?.text)
}

/// Reads a keyword as people write it: in any letter case or width, with a full stop, or with
/// spaces or dashes for underscores.
pub(super) fn keyword(text: &str) -> String {
    let plain: String = text.nfkc().collect();
    plain.trim().trim_end_matches('.').to_ascii_uppercase().replace(['-', ' '], "_")
}
