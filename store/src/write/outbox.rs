//! Our own records that no peer has acknowledged.

use factmesh_protocol::{Did, Record, RecordHash};

use super::Batch;
use crate::{
    Result, Via,
    keys::{FeedId, Seq, Table},
};

impl Batch<'_> {
    /// Takes our own records out of the outbox, now that a peer holds them.
    pub fn delivered(&mut self, author: &Did, hashes: &[RecordHash]) -> Result<()> {
        let feed = self.name_feed(author)?;
        for hash in hashes {
            if let Some(seq) = self.kv.seq_of(*hash)? {
                self.leave_outbox(feed, seq)?;
            }
        }
        Ok(())
    }

    pub(super) fn join_outbox(&mut self, record: &Record, seq: Seq, via: Via) -> Result<()> {
        let author = record.author();
        let policy = &self.carrying.policy;
        if matches!(via, Via::Signed | Via::Submission)
            && policy.signs_for(author)
            && !policy.is_local(author)
        {
            self.put_in_outbox(author, seq)?;
        }
        Ok(())
    }

    pub(super) fn put_in_outbox(&mut self, author: &Did, seq: Seq) -> Result<()> {
        let feed = self.name_feed(author)?;
        self.counters.outbox += 1;
        self.kv.put(Table::Outbox.key().feed(feed).number(seq), &())
    }

    pub(super) fn leave_outbox(&mut self, feed: FeedId, seq: Seq) -> Result<()> {
        let key = Table::Outbox.key().feed(feed).number(seq);
        if self.kv.has(&key)? {
            self.kv.delete(key);
            self.counters.outbox -= 1;
        }
        Ok(())
    }
}
