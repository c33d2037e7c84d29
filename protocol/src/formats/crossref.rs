//! Crossref works, whose `update-to` and `updated-by` entries are read as notices by its mirror,
//! and whose `reference` list becomes a `WORK`.
//!
//! Publishers sometimes deposit an update in both directions, so that a paper claims to retract its
//! own retraction notice. Entries that Crossref takes from Retraction Watch point the right way.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::{
    Mirrored, Notice, Paper, Publisher, Row, Unusable, dates, letters, markup,
    read::Content,
    retraction_watch::{doi_url, numeric_id},
    text, without_nulls,
    work::Description,
};
use crate::{Draft, SourceId, Timestamp, foreign::one_or_many, record::NoticeKind};

/// The work is the notice, and the entry names the paper.
const UPDATE_TO: &str = "update-to";
/// The work is the paper, and the entry names the notice.
const UPDATED_BY: &str = "updated-by";

/// A work, and what its entries show when taken together.
pub struct Work<'a> {
    members: &'a Value,
    doi: &'a str,
    /// The DOIs that are in both lists.
    reciprocal: HashSet<SourceId>,
    has_retraction_watch: bool,
    is_retracted: bool,
}

impl<'a> Work<'a> {
    /// The work that `members` describes, if it describes one.
    pub fn of(members: &'a Value) -> Option<Self> {
        let doi = text(&members["DOI"])?;
        [UPDATE_TO, UPDATED_BY, "type", "title", "reference"]
            .iter()
            .find_map(|name| members.get(name))?;
        let [to, by] = [UPDATE_TO, UPDATED_BY].map(|list| one_or_many(&members[list]));
        let dois = |entries: &[Value]| -> HashSet<_> {
            entries.iter().filter_map(|entry| text(&entry["DOI"])).map(SourceId::new).collect()
        };
        let is_titled_so =
            text(&members["title"]).is_some_and(|title| title.starts_with("RETRACTED"));
        let retracts = |entry| is_from_watch(entry) && kind(entry) == Ok(NoticeKind::Retracted);
        Some(Self {
            members,
            doi,
            reciprocal: &dois(to) & &dois(by),
            has_retraction_watch: to.iter().chain(by).any(is_from_watch),
            is_retracted: is_titled_so || by.iter().any(retracts),
        })
    }

    /// Each entry's place in the work, and the notice that it makes. The work's references go
    /// with the first notice; with none, they are an item of their own.
    pub fn items(&self) -> Vec<(Option<String>, Result<Content, Unusable>)> {
        let mut description = self.description();
        let mut items = Vec::new();
        for list in [UPDATED_BY, UPDATE_TO] {
            for (number, entry) in (1..).zip(one_or_many(&self.members[list])) {
                let notice = self.read(list, entry).map(|notice| {
                    Content::Notice(Notice {
                        description: description.take().map(Box::new),
                        ..notice
                    })
                });
                items.push((Some(format!("{list} {number}")), notice));
            }
        }
        if let Some(description) = description {
            let paper = Paper {
                publisher: publisher(),
                description,
                notices: Vec::new(),
                warnings: Vec::new(),
            };
            items.push((None, Ok(Content::Paper(paper))));
        }
        if items.is_empty() {
            let lack =
                "the work has no `update-to` or `updated-by` entry, and no reference with a DOI";
            items.push((None, Err(lack.into())));
        }
        items
    }

    fn description(&self) -> Option<Description> {
        let cited =
            one_or_many(&self.members["reference"]).iter().filter_map(|it| text(&it["DOI"]));
        let cites: Vec<_> =
            cited.filter(|doi| SourceId::new(doi).is_doi()).map(Into::into).collect();
        (!cites.is_empty() && SourceId::new(self.doi).is_doi()).then(|| Description {
            source: self.doi.to_owned(),
            same_as: Vec::new(),
            title: text(&self.members["title"]).map(markup::plain),
            year: self.members["issued"]["date-parts"][0][0].as_u64(),
            cites,
            cites_all: true,
        })
    }

    fn read(&self, list: &str, entry: &Value) -> Result<Notice, Unusable> {
        let other = text(&entry["DOI"]).ok_or("the entry has no `DOI`")?;
        let (paper, notice) = if list == UPDATE_TO { (other, self.doi) } else { (self.doi, other) };
        if !SourceId::new(paper).is_doi() {
            return Err(format!("{paper:?} is not a DOI").into());
        }
        let kind = kind(entry)?;
        if !is_from_watch(entry) && SourceId::new(other) != SourceId::new(self.doi) {
            self.check_direction(list, other, kind)?;
        }
        let draft = Draft::new(&without_nulls(json!({
            "type": "SOURCE_NOTICE",
            "source": paper,
            "notice": kind,
            "title": text(&self.members["title"]).filter(|_| paper == self.doi),
            "url": SourceId::new(notice).is_doi().then(|| doi_url(notice)),
        })))?;
        let item = Mirrored { publisher: publisher(), time: date(&entry["updated"])?, draft };
        let id = entry["record-id"].as_u64().or_else(|| numeric_id(text(&entry["record-id"])?));
        let row = id.filter(|_| is_from_watch(entry)).map(|id| Row { id, tells_pubmed_id: false });
        Ok(Notice { row, ..Notice::new(item) })
    }

    fn check_direction(&self, list: &str, other: &str, kind: NoticeKind) -> Result<(), Unusable> {
        let title_settles_it =
            list == UPDATED_BY && self.is_retracted && !self.has_retraction_watch;
        if self.reciprocal.contains(&SourceId::new(other)) && !title_settles_it {
            return Err(Unusable(format!(
                "{} and {other} each claim to update the other, so the publisher's entry does not \
                 show which is the notice",
                self.doi
            )));
        }
        if list == UPDATE_TO && self.is_retracted && kind == NoticeKind::Retracted {
            return Err(Unusable(format!(
                "{} is itself retracted, so the publisher's entry that it retracts {other} may be \
                 backwards",
                self.doi
            )));
        }
        Ok(())
    }
}

fn publisher() -> Publisher {
    Publisher::named("https://crossref.org", "Crossref")
}

fn is_from_watch(entry: &Value) -> bool {
    text(&entry["source"]).is_some_and(|source| letters(source) == "retractionwatch")
}

fn kind(entry: &Value) -> Result<NoticeKind, Unusable> {
    let stated = text(&entry["type"]).unwrap_or_default();
    match letters(stated).as_str() {
        "retraction" | "withdrawal" | "removal" => Ok(NoticeKind::Retracted),
        "expressionofconcern" | "partialretraction" => Ok(NoticeKind::Disputed),
        "correction" | "erratum" | "corrigendum" | "addendum" | "clarification" => {
            Ok(NoticeKind::Corrected)
        }
        "reinstatement" => Ok(NoticeKind::Reinstated),
        _ => Err(Unusable(format!(
            "an update of the type {stated:?} is no retraction, concern, correction or reinstatement"
        ))),
    }
}

/// Crossref may give only a year, or a year and a month.
fn date(updated: &Value) -> Result<Timestamp, Unusable> {
    let part = |at: usize| updated["date-parts"][0][at].as_u64();
    let from_parts =
        || Some(format!("{}-{}-{}", part(0)?, part(1).unwrap_or(1), part(2).unwrap_or(1)));
    let written = text(&updated["date-time"]).map(str::to_owned).or_else(from_parts);
    dates::read("updated", &written.ok_or("the entry has no `updated` date")?, None)
}
