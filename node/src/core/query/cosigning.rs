//! The tallies of co-signatures that the node keeps, as notes under each key of a notice's source.

use std::cmp::Reverse;

use factmesh_protocol::{Body, Record, RecordHash, SourceId, hash::sha256};

use super::Query;
use crate::{
    Error, Result,
    view::{Cosigning, Diversity},
};

const TALLIES: &str = "cosigning/";
/// On one source. They are ranked before any is listed.
const TALLIES_READ: usize = 1000;

impl Query {
    pub(super) fn cosigning(&self, notice: &Record) -> Result<Option<Cosigning>> {
        match tally_names(notice).first() {
            Some(name) if !self.carrying.policy.settings.foundations.is_empty() => {
                self.json_note(name)
            }
            _ => Ok(None),
        }
    }

    /// The notices on a source that convenors have co-signed and that do not count, those with the
    /// most co-signers first.
    pub(super) fn short_of_cosigners(&self, source: &SourceId) -> Result<Vec<Record>> {
        let policy = &self.carrying.policy;
        let mut ranked = Vec::new();
        if policy.settings.foundations.is_empty() {
            return Ok(Vec::new());
        }
        for key in self.keys_of(source)? {
            for (hash, tally) in self.json_notes::<Cosigning>(&under(&key), TALLIES_READ)? {
                let hash: RecordHash = hash.parse().map_err(Error::internal)?;
                ranked.push((Reverse((tally.has.convenors, tally.cosigners.len())), hash));
            }
        }
        ranked.sort();
        ranked.dedup();
        let mut notices = Vec::new();
        for (_, hash) in ranked.into_iter().take(super::notices::NOTICES_PER_AUTHORITY) {
            notices.extend(self.sparing(false).record(hash)?.filter(|it| !policy.counts(it)));
        }
        Ok(notices)
    }

    /// Whether too few co-signers would remain, were some co-signatures or credentials deleted.
    pub(super) fn lapses_without(
        &self,
        notice: &Record,
        goes: impl Fn(&Record) -> bool,
    ) -> Result<bool> {
        let Some(tally) = self.cosigning(notice)? else { return Ok(false) };
        let mut remaining = Vec::new();
        for one in self.cosignatures(notice.hash())? {
            let counted =
                tally.cosigners.iter().find(|it| it.record == one.hash && it.refusal.is_none());
            let resting_on = [self.record(one.hash)?, self.record(one.credential)?];
            remaining.extend(counted.filter(|_| !resting_on.iter().flatten().any(&goes)));
        }
        let places = remaining.iter().map(|it| (&*it.jurisdiction, &*it.institutional_type));
        Ok(!Diversity::of_places(places).meets(tally.needs))
    }

    /// Every tally, with the name of its note.
    pub fn tallies(&self) -> Result<Vec<(String, Cosigning)>> {
        let notes = self.json_notes(TALLIES, usize::MAX)?.into_iter();
        Ok(notes.map(|(name, tally)| (format!("{TALLIES}{name}"), tally)).collect())
    }
}

/// The notes that hold a notice's tally.
pub(crate) fn tally_names(notice: &Record) -> Vec<String> {
    let Body::Notice(body) = notice.body() else { return Vec::new() };
    SourceId::keys(&body.source)
        .iter()
        .map(|key| format!("{}{}", under(key), notice.hash()))
        .collect()
}

fn under(key: &SourceId) -> String {
    format!("{TALLIES}{}/", hex::encode(sha256(&[key.as_str().as_bytes()])))
}
