//! The account of one imported file, in which every item read is stored, a duplicate or skipped.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use anyhow::{Result, bail, ensure};
use factmesh_protocol::{
    Did,
    formats::read::{Format, UNKNOWN_FORMAT},
};
use serde::Serialize;

use super::{
    batches::{Item, Remarks},
    unmapped::Tally,
};
use crate::{
    cli::{output::clean, render::count},
    core::query::shortened,
    services::{
        import::{ImportItem, ImportResult},
        sites::Reading,
    },
    view::Outcome,
};

/// Every skipped item is listed, so a file with more is given up.
const MAX_SKIPPED: usize = 100_000;
const LINES_SHOWN: usize = 20;
const REASON_CHARS: usize = 300;

#[derive(Default, Serialize)]
pub(super) struct Report {
    file: String,
    format: Option<Format>,
    /// Unless it is UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding: Option<&'static str>,
    read: u64,
    stored: u64,
    duplicates: u64,
    skipped: Vec<Remark>,
    /// For a site's file, the claims that were retracted because it lists them no more.
    #[serde(skip_serializing_if = "Option::is_none")]
    removed: Option<u64>,
    /// On the file as a whole, and then on items that are stored or duplicates.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<Remark>,
    /// How many of the first warnings have gone to stderr already.
    #[serde(skip)]
    noted: usize,
    #[serde(skip_serializing_if = "Tally::is_empty")]
    ratings: Tally,
    mirrors: BTreeMap<String, Did>,
    followed: BTreeSet<Did>,
}

#[derive(Serialize)]
struct Remark {
    at: String,
    reason: String,
}

/// An item that the node is sent.
pub(super) struct Sent {
    at: String,
    warnings: Vec<String>,
}

impl Report {
    pub fn new(path: &Path) -> Self {
        Self { file: path.display().to_string(), ..Self::default() }
    }

    pub fn has_format(&self) -> bool {
        self.format.is_some()
    }

    pub fn add_remarks(&mut self, remarks: &Remarks) {
        self.encoding = remarks.encoding;
        self.add_noted("the file", &remarks.lines);
    }

    /// Keeps for `--json` some remarks that have gone to stderr.
    pub fn add_noted(&mut self, at: &str, remarks: &[String]) {
        for remark in remarks {
            let reason = remark.trim_start_matches("warning: ").trim_start_matches("note: ");
            self.warnings.insert(self.noted, Remark { at: at.into(), reason: reason.into() });
            self.noted += 1;
        }
    }

    /// Counts the items that cannot be used, and gives the places and contents of the others.
    pub fn set_aside_unusable(&mut self, batch: Vec<Item>) -> Result<Vec<(Sent, ImportItem)>> {
        let mut usable = Vec::new();
        for Item { at, format, rating, warnings, content } in batch {
            self.format = self.format.or(format);
            match content {
                Ok(content) => {
                    rating.into_iter().for_each(|rating| self.ratings.add(rating));
                    usable.push((Sent { at, warnings }, content));
                }
                Err(unusable) => self.skip(at, &unusable.0)?,
            }
        }
        Ok(usable)
    }

    pub fn add(&mut self, places: Vec<Sent>, result: ImportResult) -> Result<()> {
        self.mirrors.extend(result.mirrors);
        self.followed.extend(result.followed);
        for (index, (Sent { at, warnings }, receipt)) in
            places.into_iter().zip(result.results).enumerate()
        {
            if matches!(receipt.outcome, Outcome::Deferred | Outcome::Invalid) {
                let reason =
                    receipt.refusal().map(|refusal| refusal.to_string()).or(receipt.detail);
                self.skip(at, &reason.unwrap_or_default())?;
                continue;
            }
            self.read += 1;
            match receipt.outcome {
                Outcome::Stored => self.stored += 1,
                _ => self.duplicates += 1,
            }
            let room = MAX_SKIPPED.saturating_sub(self.warnings.len());
            let warnings = warnings.iter().chain(result.warnings.get(&index)).take(room);
            self.warnings.extend(warnings.map(|warning| Remark::new(at.clone(), warning)));
        }
        Ok(())
    }

    pub fn add_site(&mut self, format: Format, reading: Reading) {
        self.format = Some(format);
        (self.read, self.stored, self.duplicates) =
            (reading.read, reading.stored, reading.duplicates);
        self.skipped
            .extend(reading.skipped.into_iter().map(|one| Remark::new(one.at, &one.reason)));
        self.warnings.extend(reading.remarks.iter().map(|one| Remark::new("the file".into(), one)));
        self.removed = Some(reading.removed);
        self.mirrors.extend(reading.origin.zip(reading.mirror));
        self.followed = reading.followed;
    }

    /// Some skipped items are no failure; a file that gave nothing at all is one.
    pub fn check(&self) -> Result<()> {
        match self.skipped.first() {
            _ if self.stored + self.duplicates > 0 => Ok(()),
            Some(Remark { at, reason }) => bail!("no item could be used; {at}: {reason}"),
            None if self.has_format() => bail!("the file lists nothing"),
            None => bail!("{UNKNOWN_FORMAT}"),
        }
    }

    pub fn for_people(&self) -> String {
        let Self { file, stored, duplicates, skipped, .. } = self;
        let mut lines = vec![format!(
            "{file}: read {}; {stored} stored, {duplicates} already held, {} skipped.",
            count(self.read, self.format.map_or("item", noun)),
            skipped.len()
        )];
        lines.extend(some_of(skipped, |Remark { at, reason }| format!("  skipped {at}: {reason}")));
        lines.extend(some_of(&self.warnings[self.noted..], |Remark { at, reason }| {
            format!("  warning, {at}: {reason}")
        }));
        if let Some(removed @ 1..) = self.removed {
            lines.push(format!(
                "  retracted {} that the file no longer lists",
                count(removed, "claim")
            ));
        }
        lines.extend(self.ratings.for_people());
        lines.extend(some_of(&self.mirrors, |(origin, did)| {
            format!("  {origin} is mirrored as {did}")
        }));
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
        self.skipped.push(Remark::new(at, reason));
        Ok(())
    }
}

impl Remark {
    fn new(at: String, reason: &str) -> Self {
        Self { at: shortened(&at, REASON_CHARS), reason: shortened(reason, REASON_CHARS) }
    }
}

fn some_of<T>(all: impl IntoIterator<Item = T>, line: impl Fn(T) -> String) -> Vec<String> {
    let mut all = all.into_iter();
    let mut lines: Vec<_> = all.by_ref().take(LINES_SHOWN).map(line).collect();
    if let more @ 1.. = all.count() {
        lines.push(format!("  and {more} more, which --json lists"));
    }
    lines
}

fn noun(format: Format) -> &'static str {
    match format {
        Format::ClaimReview | Format::GoogleFactCheck => "review",
        Format::Verdicts => "verdict",
        Format::Claims | Format::Factcheck => "claim",
        Format::FactcheckEvents => "event",
        Format::RetractionWatch => "Retraction Watch row",
        Format::Crossref => "Crossref item",
        Format::Pubmed => "PubMed article",
        Format::Openalex => "OpenAlex work",
        Format::Opencitations => "citation",
        Format::Jws => "JWS attestation",
        Format::Strata => "Strata packet",
        Format::Records => "record",
    }
}
