//! Signed records and ClaimReview in JSON: one value a line, an array, or a single document.

use std::{fmt, io::BufRead};

use anyhow::{Context, Result};
use factmesh_protocol::formats::claim_review;
use indicatif::ProgressBar;
use serde::de::{self, Deserializer as _, IgnoredAny, SeqAccess, Visitor};
use serde_json::{Deserializer, Value, value::RawValue};

use super::{Format, Item, Sink, text::TextFile};
use crate::engine::ImportItem;

/// Lines looked at to tell JSON Lines from a document, since the first few may be damaged.
const SAMPLED_LINES: usize = 3;

pub(super) fn read(file: &TextFile, progress: &ProgressBar, sink: Sink<'_>) -> Result<()> {
    let mut start = file.read(&ProgressBar::hidden())?;
    let is_array = start.fill_buf()?.trim_ascii_start().starts_with(b"[");
    let is_object =
        |line: &String| line.starts_with('{') && serde_json::from_str::<IgnoredAny>(line).is_ok();
    let sample = start
        .lines()
        .map_while(Result::ok)
        .filter(|line| !line.trim().is_empty())
        .take(SAMPLED_LINES);
    let is_lines = !is_array && sample.into_iter().any(|line| is_object(&line));

    let input = file.read(progress)?;
    let mut take = |at: String, json: &str| {
        file.next_piece();
        items(at, json).into_iter().try_for_each(&mut *sink)
    };
    if is_lines {
        return (1..).zip(input.lines()).try_for_each(|(number, line)| match line?.trim() {
            "" => Ok(()),
            json => take(format!("line {number}"), json),
        });
    }
    let mut input = Deserializer::from_reader(input);
    if is_array {
        return input
            .deserialize_seq(Elements(&mut take))
            .and_then(|()| input.end())
            .context("bad JSON");
    }
    (1..).zip(input.into_iter::<Box<RawValue>>()).try_for_each(|(number, document)| {
        take(format!("document {number}"), document.context("bad JSON")?.get())
    })
}

/// The reviews in one JSON-LD document.
pub(super) fn reviews(at: &str, document: &Value) -> Vec<Item> {
    let found = claim_review::find(document);
    let place =
        |number| if found.len() == 1 { at.to_owned() } else { format!("{at}, review {number}") };
    (1..)
        .zip(&found)
        .map(|(number, review)| {
            Item::mirrored(place(number), Format::ClaimReview, claim_review::read(review))
        })
        .collect()
}

fn items(at: String, json: &str) -> Vec<Item> {
    let value: Value = match serde_json::from_str(json) {
        Ok(value) => value,
        Err(error) => return vec![Item::unusable(at, format!("bad JSON: {error}"))],
    };
    if value.get("signature").is_some() || value.get("atomicEventTime").is_some() {
        return vec![Item {
            at,
            format: Some(Format::Records),
            content: Ok(ImportItem::Record(json.to_owned())),
        }];
    }
    match reviews(&at, &value) {
        none if none.is_empty() => {
            vec![Item::unusable(at, "neither a signed record nor a ClaimReview")]
        }
        found => found,
    }
}

/// Hands over an array's elements one at a time.
struct Elements<'a>(&'a mut dyn FnMut(String, &str) -> Result<()>);

impl<'de> Visitor<'de> for Elements<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<(), A::Error> {
        for number in 1.. {
            let Some(element) = input.next_element::<Box<RawValue>>()? else { break };
            (self.0)(format!("item {number}"), element.get()).map_err(de::Error::custom)?;
        }
        Ok(())
    }
}
