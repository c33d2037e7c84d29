//! `/factcheck/events.json`, in which an event is either a record or the site's unsigned word.

use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use super::{
    MAX_ITEMS, Names,
    items::{Items, is_list, keyword, parse, value_of},
    plan::erases,
};
use crate::{
    ClaimHash, Record, Timestamp,
    foreign::time_of,
    formats::{Unusable, origin_of},
    hash::sha256,
};

const EVENT_TYPES: [&str; 6] =
    ["PUBLISHED", "UPDATED", "RETRACTED", "CASCADE_TRIGGERED", "DISPUTED", "RE_VERIFIED"];

/// One item of an event feed.
#[derive(Debug, Clone)]
pub enum SiteEvent {
    /// A record whose signature holds.
    Signed(Record),
    /// An event that only the site vouches for.
    Unsigned(Unsigned),
}

/// An event of FACTCHECK §9 with no signature that we can check.
#[derive(Debug, Clone)]
pub struct Unsigned {
    /// One of the six types.
    pub type_name: &'static str,
    /// The claim that it is about.
    pub claim: ClaimHash,
    /// When it says that it happened.
    pub time: Option<Timestamp>,
    /// Tells it from the claim's other events, however its reason is reworded.
    pub(super) name: String,
    pub(super) id: Option<String>,
    pub(super) group: Option<String>,
    pub(super) rationale: Option<String>,
    pub(super) superseded_by: Option<ClaimHash>,
}

#[derive(Deserialize)]
struct Enclosed<'a> {
    #[serde(borrow)]
    events: Items<'a>,
}

/// Reads a whole file: a list, an object with one as `events`, or events that stand alone.
/// `names` are the same site's.
pub fn read_events(
    text: &str,
    names: &Names,
) -> Result<Vec<Result<SiteEvent, Unusable>>, Unusable> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>().peekable();
    let is_lone = |first: &&RawValue| value_of(first).is_ok_and(|it| is_unsigned_event(&it));
    let items = if is_list(text) {
        parse(text)?
    } else if values.peek().is_some_and(|first| first.as_ref().is_ok_and(is_lone)) {
        let lone: Result<Vec<_>, _> = values.take(MAX_ITEMS + 1).collect();
        let lone = lone.map_err(|error| Unusable(format!("bad JSON: {error}")))?;
        if lone.len() > MAX_ITEMS {
            return Err(Unusable(format!("it lists over {MAX_ITEMS} items")));
        }
        Items(lone)
    } else {
        parse::<Enclosed<'_>>(text)?.events
    };
    Ok(items.0.into_iter().map(|raw| SiteEvent::read(raw, names)).collect())
}

/// Whether it is an event as FACTCHECK §9 writes one, and does not pose as a record.
pub fn is_unsigned_event(item: &Value) -> bool {
    item["type"].as_str().is_some_and(is_event_type)
        && item["claimHash"].is_string()
        && item.get("schema").or(item.get("author")).is_none()
}

pub(super) fn is_event_type(written: &str) -> bool {
    EVENT_TYPES.contains(&keyword(written).as_str())
}

impl SiteEvent {
    /// The claim that it is about, its type and its date.
    pub fn summary(&self) -> (Option<ClaimHash>, &str, Option<Timestamp>) {
        match self {
            Self::Signed(record) => {
                (record.body().claim(), record.type_name(), Some(record.time()))
            }
            Self::Unsigned(event) => (Some(event.claim), event.type_name, event.time),
        }
    }

    /// Whether it retracts a claim in the way that goes with having its text forgotten.
    pub fn may_erase(&self) -> bool {
        match self {
            Self::Signed(record) => erases(record),
            Self::Unsigned(event) => {
                event.type_name == "RETRACTED" && event.superseded_by.is_none()
            }
        }
    }

    fn read(raw: &RawValue, names: &Names) -> Result<Self, Unusable> {
        let item = value_of(raw)?;
        // What poses as a record and fails is a forgery, which no mirror may put its name to.
        if item.get("schema").is_some() {
            return Ok(Self::Signed(Record::verify(raw.get().as_bytes())?));
        }
        let text = |name: &str| item[name].as_str().map(str::to_owned);
        let written = keyword(item["type"].as_str().unwrap_or_default());
        let type_name = EVENT_TYPES.into_iter().find(|name| *name == written).ok_or_else(|| {
            Unusable(format!("`type`: expected one of {}", EVENT_TYPES.join(" ")))
        })?;
        let name = json!([type_name, item["atomicEventTime"], item["id"]]).to_string();
        Ok(Self::Unsigned(Unsigned {
            type_name,
            claim: names
                .claim(&item["claimHash"])
                .ok_or("`claimHash`: expected `sha256:` and 64 hex digits")?,
            time: time_of(&item["atomicEventTime"]),
            name: hex::encode(&sha256(&[name.as_bytes()])[..12]),
            id: text("id"),
            group: text("claimGroupId"),
            rationale: text("rationale"),
            superseded_by: names.claim(&item["supersededBy"]),
        }))
    }
}

impl Unsigned {
    /// The site in an `id` such as `evt:example.org:2026-04-25:001`.
    pub fn origin(&self) -> Option<String> {
        let host = self.id.as_deref()?.strip_prefix("evt:")?.split(':').next()?;
        origin_of(&format!("{host}/"))
    }
}
