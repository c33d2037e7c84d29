//! Which notice stands for which row of a list.
//!
//! These are local facts. A notice cannot name its row, since those that earlier releases signed do
//! not, and one that is signed again flags reviewed claims again.

use std::collections::{BTreeMap, btree_map::Entry};

use factmesh_protocol::{Did, RecordHash, SourceId, hash::sha256, status::Amended};
use serde::{Deserialize, Serialize};

use crate::{Error, Result, core::query::Query};

/// Of the notices that once stood for a paper's rows, those remembered.
const FORMER_LISTINGS: usize = 64;

/// A notice, and a row that it stands or stood for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Listing {
    /// None for a row with no id.
    pub row: Option<u64>,
    pub notice: RecordHash,
    /// What the row calls the paper, besides the notice's source.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<String>,
    pub is_current: bool,
}

/// The store's notes, with the changes of one batch.
pub(super) struct Ledger<'a> {
    /// For each source of a notice, its listings, the oldest first.
    papers: Notes<'a, Vec<Listing>>,
    /// For each row, the source of its notice.
    rows: Notes<'a, Option<String>>,
}

struct Notes<'a, T> {
    query: &'a Query,
    /// By name, as stored and as changed.
    read: BTreeMap<String, (T, T)>,
}

impl<'a> Ledger<'a> {
    pub fn new(query: &'a Query) -> Self {
        Self {
            papers: Notes { query, read: BTreeMap::new() },
            rows: Notes { query, read: BTreeMap::new() },
        }
    }

    pub fn listings(&mut self, notice: &Amended) -> Result<Vec<Listing>> {
        let all = self.of_paper(notice.record.author(), &notice.notice.source)?;
        Ok(all.iter().filter(|it| it.notice == notice.record.hash()).cloned().collect())
    }

    /// The source of the row's notice, and its listing.
    pub fn current(&mut self, author: &Did, row: u64) -> Result<Option<(String, Listing)>> {
        let Some(source) = self.of_row(author, row)?.clone() else { return Ok(None) };
        let listings = self.of_paper(author, &source)?;
        let found = listings.iter().find(|it| it.is_current && it.row == Some(row)).cloned();
        Ok(found.map(|listing| (source, listing)))
    }

    /// Whether any row calls the source by this other name.
    pub fn gives_name(&mut self, author: &Did, source: &str, name: &str) -> Result<bool> {
        let current = self.of_paper(author, source)?.iter().filter(|it| it.is_current);
        Ok(current.flat_map(|it| &it.names).any(|given| SourceId::same(given, name)))
    }

    /// Lets `notice` stand for the row. Gives whether that has an id, and is the first such.
    pub fn list(&mut self, notice: &Amended, row: Option<u64>, names: Vec<String>) -> Result<bool> {
        let author = notice.record.author();
        let hash = notice.record.hash();
        if let Some(row) = row {
            *self.of_row(author, row)? = Some(notice.notice.source.clone());
        }
        let listings = self.of_paper(author, &notice.notice.source)?;
        let stands = |listing: &Listing| listing.is_current && listing.notice == hash;
        if row.is_none() && listings.iter().any(stands) {
            return Ok(false);
        }
        // A row with no id was this one, in a file that left the ids out.
        listings.retain(|it| {
            it.notice != hash || (it.row.is_some() && (it.is_current || it.row != row))
        });
        let listing = Listing { row, notice: hash, names, is_current: true };
        match listings.iter_mut().find(|it| stands(it) && it.row == row) {
            Some(own) => *own = listing,
            None => listings.push(listing),
        }
        Ok(row.is_some() && listings.iter().find(|it| stands(it)).is_some_and(|it| it.row == row))
    }

    /// Ends a current listing under `source`.
    pub fn unlist(&mut self, author: &Did, source: &str, listing: &Listing) -> Result<()> {
        let listings = self.of_paper(author, source)?;
        listings.retain(|held| held != listing);
        listings.push(Listing { names: Vec::new(), is_current: false, ..listing.clone() });
        let mut excess = listings.iter().filter(|it| !it.is_current).skip(FORMER_LISTINGS).count();
        listings.retain(|listing| {
            let is_forgotten = !listing.is_current && excess > 0;
            excess -= usize::from(is_forgotten);
            !is_forgotten
        });
        Ok(())
    }

    /// The notes to write.
    pub fn changes(self) -> Result<Vec<(String, Vec<u8>)>> {
        self.papers.changes().chain(self.rows.changes()).collect()
    }

    fn of_paper(&mut self, author: &Did, source: &str) -> Result<&mut Vec<Listing>> {
        self.papers.get(note_name("listed", author, SourceId::new(source).as_str()))
    }

    fn of_row(&mut self, author: &Did, row: u64) -> Result<&mut Option<String>> {
        self.rows.get(note_name("row", author, &row.to_string()))
    }
}

impl<T: Clone + Default + PartialEq + Serialize + serde::de::DeserializeOwned> Notes<'_, T> {
    fn get(&mut self, name: String) -> Result<&mut T> {
        let (_, changed) = match self.read.entry(name) {
            Entry::Occupied(note) => note.into_mut(),
            Entry::Vacant(note) => {
                let stored = self.query.note(note.key())?.map(|json| serde_json::from_slice(&json));
                let stored: T = stored.transpose().map_err(Error::internal)?.unwrap_or_default();
                note.insert((stored.clone(), stored))
            }
        };
        Ok(changed)
    }

    fn changes(self) -> impl Iterator<Item = Result<(String, Vec<u8>)>> {
        let changed = self.read.into_iter().filter(|(_, (stored, changed))| stored != changed);
        changed.map(|(name, (_, it))| Ok((name, serde_json::to_vec(&it).map_err(Error::internal)?)))
    }
}

fn note_name(kind: &str, author: &Did, subject: &str) -> String {
    let hash = sha256(&[author.as_str().as_bytes(), b" ", subject.as_bytes()]);
    format!("{kind}/{}", hex::encode(&hash[..16]))
}
