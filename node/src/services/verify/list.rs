//! Splitting an input into its items, and checking many.

use std::{cmp::Reverse, collections::HashMap, convert::Infallible};

use factmesh_protocol::{
    AssertionId, Body, Record, RecordHash,
    foreign::{Failure, FailureCode, proof::Secured, signed::Signed},
    identity::{PublicKey, standing},
    site::is_unsigned_event,
};
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use super::{
    Verifier,
    question::Question,
    report::{Outcome, Report},
    signed::{news, revoked},
};
use crate::{Result, core::query::gravity};

const MAX_ITEM_BYTES: usize = 16 << 20;
const MAX_ITEMS: usize = 1_000_000;
/// Items whose signatures are checked side by side, and that are in memory together.
const AT_ONCE: usize = 1024;

/// Texts, each with its number, and the word for what those numbers count.
pub(super) struct List<'a> {
    unit: &'static str,
    items: Vec<(usize, &'a str)>,
}

pub(super) enum Item {
    Record(Result<Record, Failure>),
    Other(Result<Value, Failure>),
}

/// What is needed to apply the revocations that a list holds to the rest of it.
#[derive(Default)]
struct Revocations {
    by_key: HashMap<PublicKey, Vec<Record>>,
    checkpoints: HashMap<RecordHash, Record>,
    exposed: Vec<(usize, PublicKey, RecordHash)>,
}

impl<'a> List<'a> {
    /// The items of a JSON array, of `{"events": […]}` or of JSON Lines; `None` for one thing.
    pub fn split(text: &'a str) -> Option<Self> {
        #[derive(Deserialize)]
        struct Feed<'a> {
            #[serde(borrow)]
            events: Vec<&'a RawValue>,
            signature: Option<&'a RawValue>,
            proof: Option<&'a RawValue>,
        }
        let of_array = |items: Vec<&'a RawValue>| {
            let items = (1..).zip(items.into_iter().map(RawValue::get)).collect();
            Self { unit: "item", items }
        };
        if let Ok(items) = serde_json::from_str(text) {
            return Some(of_array(items));
        }
        if let Ok(Feed { events, signature: None, proof: None }) = serde_json::from_str(text) {
            return Some(of_array(events));
        }
        let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
        let items: Vec<_> = lines.take(MAX_ITEMS + 1).collect();
        let stands_alone = |(_, line): &(usize, &str)| match line.trim() {
            json if json.starts_with('{') => serde_json::from_str::<&RawValue>(json).is_ok(),
            token => token.starts_with("ey") && Signed::is_one(&token.into()),
        };
        let is_one_value = serde_json::from_str::<&RawValue>(text).is_ok();
        (items.len() > 1 && !is_one_value && items.iter().take(2).any(stands_alone))
            .then_some(Self { unit: "line", items })
    }
}

impl Item {
    pub fn read(text: &str) -> Self {
        if text.len() > MAX_ITEM_BYTES {
            let limit = format!("one signed thing has at most {MAX_ITEM_BYTES} bytes");
            return Self::Other(Err(FailureCode::Malformed.because(limit)));
        }
        match Record::verify(text.as_bytes()) {
            Ok(record) => Self::Record(Ok(record)),
            Err(refusal) => match Secured::parse(text.as_bytes()) {
                Ok(value)
                    if value.get("atomicEventTime").is_some() && !is_unsigned_event(&value) =>
                {
                    Self::Record(Err(refusal.into()))
                }
                other => Self::Other(other.map_err(Failure::from)),
            },
        }
    }
}

impl Verifier<'_> {
    pub(super) fn list(&mut self, List { unit, items }: List<'_>) -> Result<Report> {
        let mut report = Report::empty("list");
        if !(1..=MAX_ITEMS).contains(&items.len()) {
            let cause = format!("a list must have 1 to {MAX_ITEMS} items");
            report.fail(None, FailureCode::Malformed.because(cause));
            return Ok(report);
        }
        let mut revocations = Revocations::default();
        let mut first_items = HashMap::new();
        for chunk in items.chunks(AT_ONCE) {
            let read: Vec<_> = chunk.par_iter().map(|(_, text)| Item::read(text)).collect();
            for (&(number, text), item) in chunk.iter().zip(read) {
                let mut one = self.item(&item, text)?;
                if let Some(origin) = one.origin.take() {
                    let id = AssertionId { claim: origin.claim_hash, author: origin.author };
                    first_items.entry(id).or_insert(number);
                }
                if let (Item::Record(Ok(record)), Outcome::Pass) = (item, one.result) {
                    revocations.note(number, record);
                }
                report.absorb(&format!("{unit} {number}"), one);
            }
        }
        for number in revocations.set_aside() {
            report.fail(Some(format!("{unit} {number}")), revoked());
        }
        report.warn_first(self.news_of(first_items, unit)?);
        report.leave_open("That the list is complete: each item is signed alone.");
        Ok(report)
    }

    /// A warning for each claim that is flagged, at the first item about it, the gravest first.
    fn news_of(&self, first_items: HashMap<AssertionId, usize>, unit: &str) -> Result<Vec<String>> {
        let mut flagged = Vec::new();
        for chunk in Vec::from_iter(first_items).chunks(AT_ONCE) {
            let assertions = chunk.iter().map(|(id, _)| id.clone()).collect();
            let statuses = (self.signers.ask)(Question::Statuses { assertions })?.statuses;
            let held =
                chunk.iter().zip(statuses).filter_map(|((_, at), status)| Some((*at, status?)));
            flagged.extend(held.filter_map(|(at, it)| Some((Reverse(gravity(it)), at, news(it)?))));
        }
        flagged.sort();
        Ok(flagged.into_iter().map(|(_, at, news)| format!("{unit} {at}: {news}")).collect())
    }
}

impl Revocations {
    fn note(&mut self, number: usize, record: Record) {
        match record.body() {
            Body::KeyRevoked { .. } => {
                let known = self.by_key.entry(record.key()).or_default();
                known.extend((!known.contains(&record)).then_some(record));
            }
            Body::Checkpoint(_) => drop(self.checkpoints.insert(record.hash(), record)),
            body if body.survives_its_key() => {}
            _ => self.exposed.push((number, record.key(), record.hash())),
        }
    }

    fn set_aside(&self) -> Vec<usize> {
        let kept_by = |(key, revocations): (&PublicKey, &Vec<Record>)| {
            let held = |hash| Ok::<_, Infallible>(self.checkpoints.get(&hash).cloned());
            let Ok(kept) = standing::kept(*key, revocations, held);
            (*key, kept)
        };
        let kept: HashMap<_, _> = self.by_key.iter().map(kept_by).collect();
        let exposed = self.exposed.iter();
        exposed
            .filter(|(_, key, hash)| kept.get(key).is_some_and(|kept| !kept.contains(hash)))
            .map(|(number, ..)| *number)
            .collect()
    }
}
