//! Local facts that the node keeps in step with the log.

use factmesh_protocol::{Record, SourceId};
use serde::{Serialize, de::DeserializeOwned};

use super::Batch;
use crate::{
    Error, Result,
    keys::{FeedId, Key, SourceHash, Table},
    read::note_key,
};

impl Batch<'_> {
    /// Keeps a value as a note, in JSON.
    pub fn set_json_note(&mut self, name: &str, value: &impl Serialize) -> Result<()> {
        self.kv.put_bytes(note_key(name), serde_json::to_vec(value).map_err(Error::damaged)?);
        Ok(())
    }

    /// Such a value, as this batch has it so far.
    pub fn json_note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let note = self.kv.bytes(&note_key(name))?;
        note.map(|bytes| serde_json::from_slice(&bytes).map_err(Error::damaged)).transpose()
    }

    /// Deletes a note, if it is there.
    pub fn remove_note(&mut self, name: &str) {
        self.kv.delete(note_key(name));
    }

    /// Deletes every note whose name starts with `prefix`.
    pub fn remove_notes(&mut self, prefix: &str) -> Result<()> {
        self.kv.clear(&note_key(prefix))
    }

    /// Takes the next place in the log and leaves it empty. A cursor then tells whether it is from
    /// before this batch.
    pub fn mark_log(&mut self) -> Result<u64> {
        self.counters.seq += 1;
        self.kv.put(Key::meta("counters"), &self.counters)?;
        Ok(self.counters.seq)
    }

    /// Keeps the hash of the page of a publication that is being erased. Without it, those who
    /// watch that page would never hear of the retraction.
    pub(super) fn remember_page(&mut self, publication: &Record) -> Result<()> {
        let body = publication.body();
        let (Some(claim), Some(content)) = (body.claim(), body.content()) else { return Ok(()) };
        let page = SourceHash::of(&SourceId::new(&content.url));
        let feed = FeedId::of(publication.author());
        self.kv.put(Table::ErasedOnPage.key().source(page).feed(feed).bytes(claim.0), &())?;
        self.kv.put(Table::ErasedFrom.key().bytes(claim.0).feed(feed).source(page), &page)
    }

    /// For an assertion whose last event is gone.
    pub(super) fn forget_pages(&mut self, claim: [u8; 32], feed: FeedId) -> Result<()> {
        let erased = Table::ErasedFrom.key().bytes(claim).feed(feed);
        let pages = self.kv.scan(&erased).map(|row| row?.value());
        for page in pages.collect::<Result<Vec<SourceHash>>>()? {
            self.kv.delete(Table::ErasedOnPage.key().source(page).feed(feed).bytes(claim));
            self.kv.delete(erased.clone().source(page));
        }
        Ok(())
    }
}
