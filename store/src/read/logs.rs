//! What a feed's checkpoints prove: that it is whole, that a record is in it, that it only grew.

use std::ops::Range;

use factmesh_protocol::{
    Did, Record, RecordHash, Timestamp,
    log::{self, Hash},
};

use super::{Position, Reader};
use crate::{
    LogId, Page, Result,
    chain::{Chain, OwnLog, Phase, checkpoint_of, first_leaf},
    keys::{FeedId, Table},
    kv::Kv,
};

/// Anyone's checkpoint can list any hash, so this many listings of one are tried for a proof.
const LISTINGS_TRIED: usize = 16;

/// What a feed's checkpoints say of it.
#[derive(Debug, Clone, Default)]
pub struct Completeness {
    /// The date of its newest checkpoint, if it has any.
    pub as_of: Option<Timestamp>,
    /// Records and checkpoints that are listed, and are neither held nor erased.
    pub missing: Vec<RecordHash>,
    /// Two checkpoints of one key that follow the same one.
    pub fork: Option<[RecordHash; 2]>,
    /// Whether some checkpoint's size or root is false.
    pub is_unsound: bool,
}

impl Reader {
    /// What the checkpoints of a feed say, with up to `limit` of its missing records.
    pub fn completeness(&self, author: &Did, limit: usize) -> Result<Completeness> {
        let feed = FeedId::of(author);
        let Some(newest) = self.kv.first(&Table::Checkpoint.key().feed(feed))? else {
            return Ok(Completeness::default());
        };
        let missing = self.kv.scan(&Table::Missing.key().feed(feed)).take(limit);
        Ok(Completeness {
            as_of: Some(newest.parts().last_first_time()?),
            missing: missing.map(|row| row?.parts().hash()).collect::<Result<_>>()?,
            fork: self.fork(feed)?,
            is_unsound: self.kv.any(&Table::Unsound.key().feed(feed))?,
        })
    }

    /// How many records one feed, or all together, are missing, counted up to `most`.
    pub fn count_missing(&self, author: Option<&Did>, most: usize) -> Result<usize> {
        let all = Table::Missing.key();
        let prefix = match author {
            Some(author) => all.feed(FeedId::of(author)),
            None => all,
        };
        self.kv.scan(&prefix).take(most).try_fold(0, |count, row| row.map(|_| count + 1))
    }

    /// A page of the missing records of all feeds, each with its feed, in the order of their tiers.
    pub fn missing(&self, after: &Position, limit: usize) -> Result<Page<(Did, RecordHash)>> {
        self.ranked(&Table::Missing.key(), after, limit, |_, row| {
            let mut parts = row.parts();
            let feed = self.kv.get::<crate::Feed>(&Table::Feed.key().feed(parts.feed()?))?;
            feed.map(|feed| Ok((feed.summary.feed, parts.hash()?))).transpose()
        })
    }

    /// Our logs that wait to learn from peers how far they had come.
    pub fn recovering_logs(&self) -> Result<Vec<LogId>> {
        let logs = self.kv.scan(&Table::OwnLog.key()).map(|row| row?.value::<OwnLog>());
        let recovering = |log: OwnLog| (log.phase == Phase::Recovering).then_some(log.id);
        logs.filter_map(|log| log.map(recovering).transpose()).collect()
    }

    /// The last verified checkpoint of the log that `checkpoint` is of.
    pub fn last_checkpoint(&self, checkpoint: &Record) -> Result<Option<Record>> {
        self.kv.tip(chain_of(checkpoint))
    }

    /// A record's place in its author's log, its audit path, and the checkpoint that this leads to:
    /// the last one, unless a fork has left the record on another branch.
    pub fn inclusion(
        &self,
        hash: RecordHash,
        author: Option<&Did>,
    ) -> Result<Option<(u64, Vec<Hash>, Record)>> {
        let mut listings = Table::Listed.key().short(hash.0);
        if let Some(author) = author {
            let feed = FeedId::of(author);
            listings = listings.feed(feed);
        }
        for row in self.kv.scan(&listings).take(LISTINGS_TRIED) {
            let row = row?;
            let seq = row.suffix().last_chunk().copied().map_or(0, u64::from_be_bytes);
            let (Some(place), Some(listing)) =
                (row.value::<Option<u64>>()?, self.kv.record_at(seq)?)
            else {
                continue;
            };
            let index = first_leaf(checkpoint_of(&listing)?).saturating_add(place);
            for head in self.last_checkpoint(&listing)?.into_iter().chain([listing]) {
                let stated = checkpoint_of(&head)?;
                let path = self.subtrees(&head, log::inclusion_ranges(index, stated.size))?;
                if let Some((path, root)) = path.zip(stated.root)
                    && log::is_included(log::leaf_hash(&hash.0), index, stated.size, &path, root)
                {
                    return Ok(Some((index, path, head)));
                }
            }
        }
        Ok(None)
    }

    /// The proof that the log of the checkpoint `new` starts with that of `old`, if it does.
    pub fn consistency(&self, old: &Record, new: &Record) -> Result<Option<Vec<Hash>>> {
        let (from, to) = (checkpoint_of(old)?, checkpoint_of(new)?);
        let Some((from_root, to_root)) = from.root.zip(to.root) else { return Ok(None) };
        let path = self.subtrees(new, log::consistency_ranges(from.size, to.size))?;
        Ok(path.filter(|path| log::is_consistent((from.size, from_root), (to.size, to_root), path)))
    }

    /// Each subtree comes from the one checkpoint that added its last leaf, and the tree before that.
    fn subtrees(
        &self,
        head: &Record,
        ranges: Option<Vec<Range<u64>>>,
    ) -> Result<Option<Vec<Hash>>> {
        let Some(ranges) = ranges else { return Ok(None) };
        let chain = chain_of(head);
        let mut hashes = Vec::new();
        for Range { start, end } in ranges {
            let Some(adding) = self.adding(chain, head, end - 1)? else { return Ok(None) };
            let adding = checkpoint_of(&adding)?;
            let Some(mut tree) = self.kv.tree_at(adding.previous)? else { return Ok(None) };
            let added =
                end.checked_sub(tree.size()).and_then(|count| adding.adds.get(..count as usize));
            let Some((last, before)) = added.and_then(<[_]>::split_last) else { return Ok(None) };
            tree.push_records(before);
            hashes.push(tree.subtree_ending_with(start, log::leaf_hash(&last.0)));
        }
        Ok(Some(hashes))
    }

    /// The checkpoint that added a leaf. Past a fork it may be of another branch than `head`, and
    /// the proof then fails.
    fn adding(&self, chain: Chain, head: &Record, leaf: u64) -> Result<Option<Record>> {
        if leaf >= first_leaf(checkpoint_of(head)?) {
            return Ok(Some(head.clone()));
        }
        let mut from_there =
            self.kv.scan_after(&chain.key_in(Table::Verified), &(!leaf).to_be_bytes());
        from_there.next().map_or(Ok(None), |row| self.kv.record_at(row?.value()?))
    }

    fn fork(&self, feed: FeedId) -> Result<Option<[RecordHash; 2]>> {
        let Some(fork) = self.kv.first(&Table::Fork.key().feed(feed))? else { return Ok(None) };
        let siblings = self.kv.scan(&Table::Successor.key().feed(feed).bytes(fork.suffix()));
        let pair: Vec<_> =
            siblings.take(2).map(|row| row?.parts().hash()).collect::<Result<_>>()?;
        Ok(pair.try_into().ok())
    }
}

impl Kv {
    /// Whether every checkpoint that a held one of this log follows is held too.
    pub fn is_rooted(&self, chain: Chain) -> Result<bool> {
        for row in self.scan(&chain.key_in(Table::Successor)) {
            let previous = row?.parts().hash()?;
            if previous.0 != [0; 32] && self.seq_of(previous)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the log's key is neither revoked nor retired.
    pub fn is_in_use(&self, log: &LogId) -> Result<bool> {
        let binding = self.get::<super::StoredBinding>(&super::binding_key(&log.author))?;
        let is_listed = binding.is_none_or(|binding| binding.keys.contains(&(log.key, None)));
        Ok(is_listed && !self.is_revoked(log.key)?)
    }
}

fn chain_of(checkpoint: &Record) -> Chain {
    Chain { feed: FeedId::of(checkpoint.author()), key: checkpoint.key() }
}
