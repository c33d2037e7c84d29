//! CSL-JSON, Zotero's JSON, and lists of strings.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde_json::{Value, value::RawValue};

use super::{
    LineCounter,
    entry::{Entry, Role},
    list::{Citation, List},
};
use crate::formats::Unusable;

/// Members under which an export keeps its items.
const WRAPPERS: [&str; 4] = ["items", "references", "sources", "message"];
const MAX_WRAPPERS: usize = 2;
/// The largest item, which takes many times its size once it is parsed.
const MAX_ITEM_BYTES: usize = 1 << 20;
/// Zotero's items that belong to another item.
const NOT_WORKS: [&str; 3] = ["attachment", "note", "annotation"];

/// `[1] Roe` is no JSON, but what starts as a list of objects is, even if it is broken later.
pub(super) fn is_json(text: &str) -> bool {
    let start: String = text.chars().filter(|c| !c.is_whitespace()).take(3).collect();
    start.starts_with("{\"")
        || start == "[{\""
        || (start.starts_with(['[', '{']) && serde_json::from_str::<IgnoredAny>(text).is_ok())
}

pub(super) fn read(text: &str, list: &mut List) -> Result<(), Unusable> {
    let mut lines = LineCounter::new(text);
    let mut has_work = false;
    for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        for item in items(value.map_err(bad_json)?, MAX_WRAPPERS) {
            let line = lines.of(item.get());
            if item.get().len() > MAX_ITEM_BYTES {
                return Err(
                    format!("line {line}: one item is over {} MiB", MAX_ITEM_BYTES >> 20).into()
                );
            }
            let item: Value = serde_json::from_str(item.get()).map_err(bad_json)?;
            let item = item.get("data").filter(|data| data.is_object()).unwrap_or(&item);
            if item["itemType"].as_str().is_some_and(|kind| NOT_WORKS.contains(&kind)) {
                continue;
            }
            let entry = entry(line, item);
            has_work |= item.is_string() || !entry.is_blank();
            list.add(match item.as_str() {
                Some(text) => Citation::of_text(line, text, ""),
                None => entry.finish(),
            })?;
        }
    }
    if !has_work {
        return Err("the file is JSON, but has no item with a title or an identifier; export the \
            list as CSL-JSON"
            .into());
    }
    Ok(())
}

/// One item of CSL-JSON or of Zotero's JSON.
pub(super) fn entry(line: u64, item: &Value) -> Entry {
    let mut entry = Entry::new(line);
    for (name, value) in item.as_object().into_iter().flatten() {
        let role = match name.to_ascii_lowercase().as_str() {
            "title" => Role::Title,
            "doi" => Role::Doi,
            "pmid" => Role::PubMed,
            "url" => Role::Link,
            "note" | "extra" => Role::Note,
            "container-title" | "publicationtitle" | "date" => Role::Words,
            "id" | "pmcid" | "number" | "archiveid" | "archive_location" | "page" => Role::Other,
            "author" | "creators" => {
                let people = value.as_array().into_iter().flatten();
                let surnames = people.filter_map(|one| one.get("family").or(one.get("lastName")));
                surnames.filter_map(Value::as_str).for_each(|name| entry.add(Role::Words, name));
                continue;
            }
            "issued" => {
                add(&mut entry, Role::Words, &value["date-parts"][0]);
                continue;
            }
            _ => continue,
        };
        add(&mut entry, role, value);
    }
    entry
}

/// A value may be a number, or the first of a list.
fn add(entry: &mut Entry, role: Role, value: &Value) {
    match value.get(0).unwrap_or(value) {
        Value::String(text) => entry.add(role, text),
        Value::Number(number) => entry.add(role, &number.to_string()),
        _ => {}
    }
}

fn items(value: &RawValue, wrappers: usize) -> Vec<&RawValue> {
    if let Ok(items) = serde_json::from_str(value.get()) {
        return items;
    }
    let members: BTreeMap<String, &RawValue> =
        serde_json::from_str(value.get()).unwrap_or_default();
    // A work's own `references` are what it cites.
    let is_work = ["DOI", "doi"].iter().any(|name| members.contains_key(*name));
    let wrapped = WRAPPERS.iter().find_map(|name| members.get(*name));
    match wrapped.filter(|inner| inner.get().starts_with(['[', '{'])) {
        Some(inner) if wrappers > 0 && !is_work => items(inner, wrappers - 1),
        _ => vec![value],
    }
}

fn bad_json(error: serde_json::Error) -> Unusable {
    format!("bad JSON: {error}").into()
}
