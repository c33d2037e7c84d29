//! Checks feeds against their checkpoints: for missing records, forks and wrong roots. The result
//! does not depend on the order of arrival.

use factmesh_protocol::{Did, Record, RecordHash, record::Checkpoint};

use super::{
    Batch,
    queue::{QueueId, Task},
    schedule::{BYTES_PER_LINK, STEP, STEP_BYTES},
};
use crate::{
    Result,
    chain::{Chain, checkpoint_of, first_leaf},
    entry::Origin,
    keys::{FeedId, Seq, Table},
    ranked::Among,
};

impl Batch<'_> {
    pub(super) fn set_checkpoint_effect(
        &mut self,
        record: &Record,
        checkpoint: &Checkpoint,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        let chain = Chain { feed: self.name_feed(record.author())?, key: record.key() };
        let added = checkpoint.adds.iter().zip((0u64..).map(Some));
        for (hash, place) in checkpoint.previous.iter().zip([None]).chain(added) {
            let listing = Table::Listed.key().short(hash.0).feed(chain.feed).number(seq);
            self.kv.put_if(on, listing, &place)?;
            self.review_missing(chain.feed, *hash, on)?;
        }

        let siblings = chain.after(Table::Successor, checkpoint.previous);
        self.kv.put_if(on, siblings.clone().hash(record.hash()), &seq)?;
        let is_forked = self.kv.scan(&siblings).nth(1).transpose()?.is_some();
        self.kv.put_if(is_forked, chain.after(Table::Fork, checkpoint.previous), &())?;

        let successors = self.judge_root(chain, record, seq, on)?;
        self.judge_roots(successors)
    }

    /// One small checkpoint can complete a chain of any length, so this goes a step at a time.
    pub(super) fn judge_roots(&mut self, mut checkpoints: Vec<Seq>) -> Result<()> {
        let mut bytes = 0;
        while let Some(seq) = checkpoints.pop() {
            let Some(record) = self.kv.effective_at(seq)? else { continue };
            let chain = Chain { feed: FeedId::of(record.author()), key: record.key() };
            checkpoints.extend(self.judge_root(chain, &record, seq, true)?);
            bytes += record.json().len();
            self.links_seen += record.json().len() / BYTES_PER_LINK;
            // Our own logs go on from their last verified checkpoint, so it must be known at once.
            let may_wait = !self.carrying.policy.signs_for(record.author());
            if may_wait && bytes >= STEP_BYTES && !checkpoints.is_empty() {
                return self.put_off(chain.feed, Task::JudgeRoots { checkpoints });
            }
        }
        Ok(())
    }

    /// Only an author's own word makes its record erased and not missing. Otherwise a relay could
    /// hide what it withholds by naming it in a retraction of its own.
    pub(super) fn set_erased_by(
        &mut self,
        author: &Did,
        hash: RecordHash,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        let feed = self.name_feed(author)?;
        self.kv.put_if(on, Table::ErasedBy.key().feed(feed).hash(hash).number(seq), &())?;
        self.review_missing(feed, hash, false)
    }

    /// Follows the storing or deleting of a record.
    pub(super) fn review_listings(&mut self, hash: RecordHash) -> Result<()> {
        if self.review_some_listings(hash, None)? {
            return Ok(());
        }
        // Any number of strangers can list a record, and followed feeds do not wait for them.
        let followed = self.listing_feeds(hash, None, Among::Followed, usize::MAX)?;
        followed.into_iter().try_for_each(|feed| self.review_missing(feed, hash, true))
    }

    /// Reviews a step's worth of the feeds that list `hash`. Says whether that was all of them, and
    /// else queues the rest.
    pub(super) fn review_some_listings(
        &mut self,
        hash: RecordHash,
        after: Option<FeedId>,
    ) -> Result<bool> {
        let feeds = self.listing_feeds(hash, after, Among::All, STEP)?;
        self.links_seen += feeds.len();
        feeds.iter().try_for_each(|feed| self.review_missing(*feed, hash, true))?;
        let Some(last) = feeds.get(STEP - 1) else { return Ok(true) };
        self.counters.upkeep_tasks += 1;
        self.push_to(QueueId::Shared, Task::Listings { hash: hash.0, after: Some(*last) })?;
        Ok(false)
    }

    fn listing_feeds(
        &self,
        hash: RecordHash,
        after: Option<FeedId>,
        among: Among,
        most: usize,
    ) -> Result<Vec<FeedId>> {
        let listings = Table::Listed.key().short(hash.0);
        self.kv.feeds_among(&listings, after, &self.carrying, among).take(most).collect()
    }

    /// `is_listed` spares a look-up where the caller already knows that it is.
    fn review_missing(&mut self, feed: FeedId, hash: RecordHash, is_listed: bool) -> Result<()> {
        let is_missing = self.kv.seq_of(hash)?.is_none()
            && (is_listed || self.kv.any(&Table::Listed.key().short(hash.0).feed(feed))?)
            && !self.kv.any(&Table::ErasedBy.key().feed(feed).hash(hash))?;
        let key = Table::Missing.key().feed(feed).hash(hash);
        if self.kv.has(&key)? != is_missing {
            self.gaps_found += u64::from(is_missing);
            self.kv.put_if(is_missing, key, &())?;
        }
        Ok(())
    }

    /// Verifies a checkpoint's root if the one before is verified, or forgets that it did. Gives the
    /// successors for which that changes anything.
    fn judge_root(
        &mut self,
        chain: Chain,
        record: &Record,
        seq: Seq,
        on: bool,
    ) -> Result<Vec<Seq>> {
        let checkpoint = checkpoint_of(record)?;
        let is_in_chain = |previous| -> Result<bool> {
            Ok(self.kv.origin_of(previous)? == Some(Origin::of(record)))
        };
        let before = match checkpoint.previous {
            Some(previous) if on && !is_in_chain(previous)? => None,
            previous => self.kv.tree_at(previous)?.filter(|_| on),
        };
        let (is_judged, tree) = (before.is_some(), before.and_then(|tree| checkpoint.extend(tree)));
        let unsound = Table::Unsound.key().feed(chain.feed).number(seq);
        self.kv.put_if(is_judged && tree.is_none(), unsound, &())?;

        let tree_key = Table::Tree.key().hash(record.hash());
        if self.kv.has(&tree_key)? == tree.is_some() {
            return Ok(Vec::new());
        }
        let place = chain.key_in(Table::Verified).number(!first_leaf(checkpoint));
        let place = place.byte(checkpoint.adds.is_empty().into()).last_first(record);
        self.kv.put_if(tree.is_some(), place, &seq)?;
        self.kv.put_if(tree.is_some(), tree_key, &tree.unwrap_or_default())?;
        let successors = self.kv.scan(&chain.after(Table::Successor, Some(record.hash())));
        successors.map(|row| row?.value()).collect()
    }
}
