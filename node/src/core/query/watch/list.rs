//! A watch list in the store and in memory.
//!
//! Lists are local facts, so backups and rebuilds keep them. A query reads a list's header with its
//! other rows, and so always sees the list as it was at that place in the log.

use std::{
    collections::{HashMap, HashSet},
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use factmesh_protocol::{AssertionId, Did, SourceId};
use factmesh_store::{Position, SourceHash};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::Concern;
use crate::{Error, Result, core::query::Query};

/// The names of the store's notes about lists.
pub(crate) mod notes {
    /// Under it is each list's [`super::Header`], by the list's name.
    pub const HEADERS: &str = "watchlists/header/";
    /// The place in the log of the last change to any list.
    pub const REVISION: &str = "watchlists/revision";
    /// The place of the last change of policy that may have changed flags, with no entry to say so.
    pub const REJUDGED: &str = "watchlists/rejudged";

    pub fn header(list: &str) -> String {
        format!("{HEADERS}{list}")
    }

    /// Under it are the list's entries, a line each, in several notes.
    pub fn entries(list: &str) -> String {
        format!("watchlists/entries/{list}/")
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    /// The place in the log at which its entries last changed.
    pub edited: u64,
    pub shared: bool,
    pub sources: usize,
    pub authors: usize,
}

/// Which lists a caller may read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Shared,
    All,
}

/// The entries of one list, indexed.
pub(crate) struct Watchlist {
    pub name: String,
    pub edited: u64,
    /// Authors come first.
    entries: Vec<Box<str>>,
    /// Each key of each name, with the name's place in `entries`. It is sorted.
    pub(super) keys: Vec<(SourceHash, u32)>,
    authors: HashSet<Did>,
    assertions: HashSet<AssertionId>,
    /// The authors of both, who are heard even if the node does not follow them.
    pub named: HashSet<Did>,
}

/// One entry of a list.
pub(super) enum Watched {
    Author(Did),
    Assertion(AssertionId),
    Source(SourceId),
}

/// The lists that have been read since the store was opened.
#[derive(Clone, Default)]
pub(crate) struct ListCache(Arc<Mutex<HashMap<String, Arc<Watchlist>>>>);

/// A caller's hold on a list. Access is checked at each read, so unsharing a list ends its streams.
#[derive(Clone)]
pub(crate) struct Watching {
    pub name: String,
    pub access: Access,
    pub cache: ListCache,
}

impl Watchlist {
    fn new(name: &str, edited: u64, entries: Vec<Box<str>>) -> Self {
        let mut keys = Vec::with_capacity(entries.len());
        let mut authors = HashSet::new();
        let mut assertions = HashSet::new();
        for (place, entry) in (0..).zip(&entries) {
            match Watched::parse(entry) {
                Watched::Author(author) => _ = authors.insert(author),
                Watched::Assertion(id) => _ = assertions.insert(id),
                Watched::Source(source) => {
                    keys.extend(source.all_keys().iter().map(|key| (SourceHash::of(key), place)));
                }
            }
        }
        keys.sort_unstable();
        let named = authors.iter().chain(assertions.iter().map(|id| &id.author)).cloned().collect();
        Self { name: name.to_owned(), edited, entries, keys, authors, assertions, named }
    }

    pub fn entries(&self) -> &[Box<str>] {
        &self.entries
    }

    /// The entries by which it covers a subject. If there are none, it does not.
    pub(super) fn matches(&self, concern: &Concern) -> Vec<String> {
        let mut matched = Vec::new();
        for key in &concern.keys {
            let from = self.keys.partition_point(|(its, _)| its < key);
            let found = self.keys[from..].iter().take_while(|(its, _)| its == key);
            matched.extend(found.map(|(_, place)| self.entries[*place as usize].to_string()));
        }
        for id in &concern.assertions {
            if self.authors.contains(&id.author) {
                matched.push(id.author.to_string());
            }
            if self.assertions.contains(id) {
                matched.push(format!("{}@{}", id.claim, id.author));
            }
        }
        matched.sort_unstable();
        matched.dedup();
        matched
    }
}

impl Watched {
    pub fn parse(entry: &str) -> Self {
        let author = || entry.starts_with("did:").then(|| entry.parse().ok()).flatten();
        let assertion = || {
            let (claim, author) = entry.split_once('@')?;
            Some(AssertionId { claim: claim.parse().ok()?, author: author.parse().ok()? })
        };
        let named = author().map(Self::Author).or_else(|| assertion().map(Self::Assertion));
        named.unwrap_or_else(|| Self::Source(SourceId::new(entry)))
    }
}

impl ListCache {
    /// The list as `query` has it.
    pub fn load(&self, query: &Query, name: &str, access: Access) -> Result<Arc<Watchlist>> {
        let header = query.watchlist_header(name, access)?;
        let cached = self.lists().get(name).cloned();
        if let Some(list) = cached.filter(|list| list.edited == header.edited) {
            return Ok(list);
        }
        let list = Arc::new(Watchlist::new(name, header.edited, query.watchlist_entries(name)?));
        let mut lists = self.lists();
        // A slow query may have an older list than the cache.
        if lists.get(name).is_none_or(|cached| cached.edited < list.edited) {
            lists.insert(name.to_owned(), list.clone());
        }
        Ok(list)
    }

    pub fn forget(&self, name: &str) {
        self.lists().remove(name);
    }

    fn lists(&self) -> std::sync::MutexGuard<'_, HashMap<String, Arc<Watchlist>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Watching {
    pub fn load(&self, query: &Query) -> Result<Arc<Watchlist>> {
        self.cache.load(query, &self.name, self.access)
    }
}

impl fmt::Debug for Watching {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Watching").field(&self.name).finish()
    }
}

impl Query {
    /// A caller without a token cannot tell a private list from none.
    pub fn watchlist_header(&self, name: &str, access: Access) -> Result<Header> {
        match (self.json_note::<Header>(&notes::header(name))?, access) {
            (Some(header), _) if header.shared || access == Access::All => Ok(header),
            (_, Access::All) => Err(no_watchlist(name)),
            (_, Access::Shared) => Err(Error::new(
                401,
                "NOTOKEN",
                "no watch list of that name is shared; a private one needs a token of the node",
            )),
        }
    }

    pub fn watchlist_entries(&self, name: &str) -> Result<Vec<Box<str>>> {
        let mut entries = Vec::new();
        for (_, lines) in self.notes(&notes::entries(name), &Position::default(), usize::MAX)?.items
        {
            entries.extend(String::from_utf8_lossy(&lines).lines().map(Box::from));
        }
        Ok(entries)
    }

    pub fn json_note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let note = self.note(name)?;
        note.map(|bytes| serde_json::from_slice(&bytes).map_err(Error::internal)).transpose()
    }

    /// Up to `limit` of the notes under `prefix`, each with the rest of its name.
    pub fn json_notes<T: DeserializeOwned>(
        &self,
        prefix: &str,
        limit: usize,
    ) -> Result<Vec<(String, T)>> {
        let notes = self.notes(prefix, &Position::default(), limit)?.items.into_iter();
        let parsed = notes.map(|(name, bytes)| Ok((name, serde_json::from_slice(&bytes)?)));
        parsed.collect::<serde_json::Result<_>>().map_err(Error::internal)
    }
}

pub(crate) fn no_watchlist(name: &str) -> Error {
    let name = crate::core::query::excerpt(name);
    Error::new(404, "NOWATCHLIST", format!("there is no watch list {name:?}"))
}
