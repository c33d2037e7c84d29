//! The account of one imported file, in which every item read is stored, a duplicate or skipped.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};
use factmesh_protocol::{
    Did,
    formats::read::{Format, UNKNOWN_FORMAT},
};
use serde::Serialize;

use super::{
    batches::{Digest, Item, Remarks},
    unmapped::Tally,
};
use crate::{
    core::query::shortened,
    services::{
        import::{ImportItem, ImportResult, WouldFlag},
        sites::Reading,
    },
    view::Outcome,
};

/// Every skipped item is listed, so a file with more is given up.
const MAX_SKIPPED: usize = 100_000;
const REASON_CHARS: usize = 300;
const MAX_PUBLISHERS: usize = 2000;
const PUBLISHERS_NAMED: usize = 20;

#[derive(Default, Serialize)]
pub(crate) struct Report {
    pub file: String,
    pub format: Option<Format>,
    /// Unless it is UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding: Option<&'static str>,
    pub read: u64,
    pub stored: u64,
    pub duplicates: u64,
    pub skipped: Vec<Remark>,
    /// For a site's file, the claims that were retracted because it lists them no more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub removed: Option<u64>,
    /// On the file as a whole, and then on items that are stored or duplicates.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Remark>,
    /// How many of the first warnings are on the file as a whole.
    #[serde(skip)]
    pub noted: usize,
    #[serde(skip_serializing_if = "Tally::is_empty")]
    pub ratings: Tally,
    pub mirrors: BTreeMap<String, Did>,
    pub followed: BTreeSet<Did>,
    /// With `--as-mine`, how many items each site published.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub publishers: BTreeMap<String, u64>,
    /// Those that the node calls its own.
    #[serde(rename = "ownSites", skip_serializing_if = "BTreeSet::is_empty")]
    pub own_sites: BTreeSet<String>,
    /// The id by which what it signed as the node's own can be withdrawn.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub import: Option<String>,
    /// If set, nothing was stored, and `stored` is the most that would be.
    #[serde(rename = "dryRun", skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
    #[serde(rename = "wouldFlag", skip_serializing_if = "Vec::is_empty")]
    pub would_flag: Vec<WouldFlag>,
}

#[derive(Serialize)]
pub(crate) struct Remark {
    pub at: String,
    pub reason: String,
}

/// An item that the node is sent.
pub(crate) struct Sent {
    at: String,
    warnings: Vec<String>,
    pub digest: Digest,
}

impl Report {
    pub fn new(file: String) -> Self {
        Self { file, ..Self::default() }
    }

    pub fn has_format(&self) -> bool {
        self.format.is_some()
    }

    pub fn add_remarks(&mut self, remarks: &Remarks) {
        self.encoding = remarks.encoding;
        self.add_noted("the file", &remarks.lines);
    }

    /// Adds remarks that are on no one item.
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
        for Item { at, format, rating, publisher, warnings, content } in batch {
            self.format = self.format.or(format);
            match content {
                Ok((content, digest)) => {
                    rating.into_iter().for_each(|rating| self.ratings.add(rating));
                    if let Some(origin) = publisher {
                        let is_listed = self.publishers.len() < MAX_PUBLISHERS
                            || self.publishers.contains_key(&origin);
                        *self
                            .publishers
                            .entry(if is_listed { origin } else { "other sites".into() })
                            .or_default() += 1;
                    }
                    usable.push((Sent { at, warnings, digest }, content));
                }
                Err(unusable) => self.skip(at, &unusable.0)?,
            }
        }
        Ok(usable)
    }

    pub fn add(&mut self, places: Vec<Sent>, result: ImportResult) -> Result<()> {
        ensure!(result.results.len() == places.len(), "the node did not answer for every item");
        self.mirrors.extend(result.mirrors);
        self.followed.extend(result.followed);
        self.own_sites.extend(result.own_sites);
        self.would_flag.extend(result.would_flag);
        for (index, (mut sent, receipt)) in places.into_iter().zip(result.results).enumerate() {
            if matches!(receipt.outcome, Outcome::Deferred | Outcome::Invalid) {
                let reason =
                    receipt.refusal().map(|refusal| refusal.to_string()).or(receipt.detail);
                self.skip(sent.at, &reason.unwrap_or_default())?;
                continue;
            }
            sent.warnings.extend(result.warnings.get(&index).cloned());
            self.add_held(sent, receipt.outcome);
        }
        Ok(())
    }

    /// Counts an item that is stored or a duplicate.
    pub fn add_held(&mut self, Sent { at, warnings, .. }: Sent, outcome: Outcome) {
        self.read += 1;
        match outcome {
            Outcome::Stored => self.stored += 1,
            _ => self.duplicates += 1,
        }
        let room = MAX_SKIPPED.saturating_sub(self.warnings.len());
        let warnings = warnings.iter().take(room);
        self.warnings.extend(warnings.map(|warning| Remark::new(at.clone(), warning)));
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

    /// Whose items are signed as the node's own, unless they are all from its own sites.
    pub fn whose(&self) -> Option<String> {
        let mut others: Vec<_> =
            self.publishers.iter().filter(|(site, _)| !self.own_sites.contains(*site)).collect();
        others.sort_by_key(|(_, items)| std::cmp::Reverse(**items));
        let items: u64 = others.iter().map(|(_, items)| **items).sum();
        let mut named: Vec<_> = others
            .iter()
            .take(PUBLISHERS_NAMED)
            .map(|(site, items)| format!("{site} ({items})"))
            .collect();
        named.extend(
            (others.len() > PUBLISHERS_NAMED)
                .then(|| format!("and {} more", others.len() - PUBLISHERS_NAMED)),
        );
        let whose = match self.own_sites.is_empty() {
            true => "that this node does not know to be yours",
            false => "other than yours",
        };
        (items > 0).then(|| {
            format!(
                "{items} item(s) are from {} site(s) {whose}: {}",
                others.len(),
                named.join(", ")
            )
        })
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
