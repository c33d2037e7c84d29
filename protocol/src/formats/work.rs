//! A paper's identifiers and references from a list, merged with what the list's mirror signed
//! before.
//!
//! Only an authority's last `WORK` for a source counts, so each is signed with all that is known.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::without_nulls;
use crate::{
    Draft, Refusal, SourceId,
    record::{MAX_RECORD_BYTES, MAX_SAME_AS, Work},
};

/// A longer name or title is not kept.
const MAX_TEXT_BYTES: usize = 1000;
/// The room for references in a record, beside the most that its other members can take.
const CITES_BYTES: usize = MAX_RECORD_BYTES - (MAX_SAME_AS + 4) * MAX_TEXT_BYTES;

/// What one item says of a paper.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Description {
    /// The paper's name.
    pub source: String,
    /// Its other names.
    pub same_as: Vec<String>,
    /// Its title.
    pub title: Option<String>,
    /// When it was published.
    pub year: Option<u64>,
    /// The names of what it cites.
    pub cites: Vec<String>,
    /// Whether `cites` is its whole reference list, and so replaces an earlier one.
    pub cites_all: bool,
}

/// All that a mirror says of one paper.
#[derive(Debug, Clone)]
pub struct Merged {
    work: Work,
    /// The keys of `work.cites`.
    cited: HashSet<SourceId>,
    cites_bytes: usize,
}

/// What came of adding a description.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Addition {
    /// Whether it said anything new.
    pub is_new: bool,
    /// What a record has no room for, if anything.
    pub left_out: Option<String>,
}

impl Merged {
    /// Starts from the mirror's last `WORK` for `source`, if it has one.
    pub fn new(source: &str, held: Option<&Work>) -> Self {
        let work = held.cloned().unwrap_or_else(|| Work::named(source));
        let cited = work.cites.iter().map(|name| SourceId::new(name)).collect();
        let cites_bytes = work.cites.iter().map(|name| size(name)).sum();
        Self { work, cited, cites_bytes }
    }

    /// What it now says.
    pub fn work(&self) -> &Work {
        &self.work
    }

    /// Adds what `description` says. What it does not mention stays.
    pub fn add(&mut self, description: &Description) -> Addition {
        let before = self.work.clone();
        let title = description.title.as_ref().filter(|title| size(title) <= MAX_TEXT_BYTES);
        self.work.title = title.cloned().or(self.work.title.take());
        self.work.year = description.year.or(self.work.year);
        let names = description.same_as.iter().filter(|name| !self.add_name(name)).count();
        if description.cites_all {
            self.work.cites.clear();
            self.work.cites_cut = false;
            self.cited.clear();
            self.cites_bytes = 0;
        }
        let cites = description.cites.iter().filter(|name| !self.add_cited(name)).count();
        self.work.cites_cut |= cites > 0;
        let left_out = match (names, cites) {
            (0, 0) => None,
            (_, 0) => Some(format!("a record has no room for {names} of its other names")),
            (0, _) => Some(format!("a record has no room for {cites} of its references")),
            _ => Some(format!("a record has no room for {names} names and {cites} references")),
        };
        Addition { is_new: self.work != before, left_out }
    }

    /// Takes back one of its other names. Gives whether it had that name.
    pub fn remove_name(&mut self, name: &str) -> bool {
        let key = SourceId::new(name);
        self.work.same_as.extract_if(.., |held| SourceId::new(held) == key).count() > 0
    }

    /// The `WORK` that says it all.
    pub fn draft(&self) -> Result<Draft, Refusal> {
        let work = &self.work;
        Draft::new(&without_nulls(json!({
            "type": "WORK",
            "source": work.source,
            "sameAs": (!work.same_as.is_empty()).then_some(&work.same_as),
            "title": work.title,
            "year": work.year,
            "cites": (!work.cites.is_empty()).then_some(&work.cites),
            "citesCut": work.cites_cut.then_some(true),
        })))
    }

    /// Gives whether the work now has the name.
    fn add_name(&mut self, name: &str) -> bool {
        let key = SourceId::new(name);
        if self.work.names().any(|held| SourceId::new(held) == key) {
            return true;
        }
        let fits = self.work.same_as.len() < MAX_SAME_AS && size(name) <= MAX_TEXT_BYTES;
        self.work.same_as.extend(fits.then(|| name.to_owned()));
        fits
    }

    /// Gives whether the work now cites it.
    fn add_cited(&mut self, name: &str) -> bool {
        let key = SourceId::new(name);
        if self.cited.contains(&key) {
            return true;
        }
        let fits = self.cites_bytes + size(name) <= CITES_BYTES;
        if fits {
            self.cites_bytes += size(name);
            self.cited.insert(key);
            self.work.cites.push(name.to_owned());
        }
        fits
    }
}

/// The bytes that a text takes in a JSON list.
fn size(text: &str) -> usize {
    json!(text).to_string().len() + 1
}
