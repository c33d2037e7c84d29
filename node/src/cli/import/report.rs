//! The account of one imported file, in which every item read is stored, a duplicate or skipped.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use anyhow::{Result, bail, ensure};
use factmesh_protocol::Did;
use serde::Serialize;

use super::{Format, Item};
use crate::{
    cli::{output::clean, render::count},
    engine::{ImportItem, ImportResult},
    query::shortened,
    view::Outcome,
};

pub(super) const UNKNOWN_FORMAT: &str =
    "the file holds no ClaimReview JSON-LD, Retraction Watch rows or signed records";
/// Every skipped item is listed, so a file with more is given up.
const MAX_SKIPPED: usize = 100_000;
const SKIPPED_SHOWN: usize = 20;
const REASON_CHARS: usize = 300;

#[derive(Default, Serialize)]
pub(super) struct Report {
    file: String,
    format: Option<Format>,
    read: u64,
    stored: u64,
    duplicates: u64,
    skipped: Vec<Skipped>,
    mirrors: BTreeMap<String, Did>,
    followed: BTreeSet<Did>,
}

#[derive(Serialize)]
struct Skipped {
    at: String,
    reason: String,
}

impl Report {
    pub fn new(path: &Path) -> Self {
        Self { file: path.display().to_string(), ..Self::default() }
    }

    pub fn has_format(&self) -> bool {
        self.format.is_some()
    }

    /// Counts the items that cannot be used, and gives the places and contents of the others.
    pub fn set_aside_unusable(
        &mut self,
        batch: Vec<Item>,
    ) -> Result<(Vec<String>, Vec<ImportItem>)> {
        let mut usable = (Vec::new(), Vec::new());
        for Item { at, format, content } in batch {
            self.format = self.format.or(format);
            match content {
                Ok(content) => usable.extend([(at, content)]),
                Err(unusable) => self.skip(at, &unusable.0)?,
            }
        }
        Ok(usable)
    }

    pub fn add(&mut self, places: Vec<String>, result: ImportResult) -> Result<()> {
        self.mirrors.extend(result.mirrors);
        self.followed.extend(result.followed);
        for (at, receipt) in places.into_iter().zip(result.results) {
            if let Some(refusal) = receipt.refusal() {
                self.skip(at, &refusal.to_string())?;
                continue;
            }
            self.read += 1;
            *(if receipt.outcome == Outcome::Stored {
                &mut self.stored
            } else {
                &mut self.duplicates
            }) += 1;
        }
        Ok(())
    }

    /// Some skipped items are no failure; a file that gave nothing at all is one.
    pub fn check(&self) -> Result<()> {
        match self.skipped.first() {
            _ if self.stored + self.duplicates > 0 => Ok(()),
            Some(Skipped { at, reason }) => bail!("no item could be used; {at}: {reason}"),
            None => bail!("{UNKNOWN_FORMAT}"),
        }
    }

    pub fn for_people(&self) -> String {
        let noun = match self.format {
            Some(Format::ClaimReview) => "review",
            Some(Format::RetractionWatch) => "Retraction Watch row",
            Some(Format::Records) | None => "record",
        };
        let Self { file, stored, duplicates, skipped, .. } = self;
        let mut lines = vec![format!(
            "{file}: read {}; {stored} stored, {duplicates} already held, {} skipped.",
            count(self.read, noun),
            skipped.len()
        )];
        lines.extend(
            skipped
                .iter()
                .take(SKIPPED_SHOWN)
                .map(|Skipped { at, reason }| format!("  skipped {at}: {reason}")),
        );
        if skipped.len() > SKIPPED_SHOWN {
            lines.push(format!("  and {} more, which --json lists", skipped.len() - SKIPPED_SHOWN));
        }
        lines.extend(
            self.mirrors.iter().map(|(origin, did)| format!("  {origin} is mirrored as {did}")),
        );
        if !self.followed.is_empty() {
            lines.push(format!(
                "  now following {}, so that their retractions arrive too",
                count(self.followed.len(), "more feed")
            ));
        }
        lines.iter().map(|line| clean(line)).collect::<Vec<_>>().join("\n")
    }

    fn skip(&mut self, at: String, reason: &str) -> Result<()> {
        ensure!(
            self.skipped.len() < MAX_SKIPPED,
            "gave up at {at}, after {MAX_SKIPPED} items that could not be used"
        );
        self.read += 1;
        self.skipped.push(Skipped { at, reason: shortened(reason, REASON_CHARS) });
        Ok(())
    }
}
