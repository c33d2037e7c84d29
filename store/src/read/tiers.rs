//! Reads followed feeds first, and strangers' feeds within an allowance of bytes.

use factmesh_protocol::{Did, policy::Tier};

use super::{Page, Position, Reader};
use crate::{
    Result,
    allowance::Allowance,
    keys::{FeedId, Key},
    kv::Row,
    ranked::Among,
};

/// What is left of a list is counted up to this.
const MOST_COUNTED: usize = 10_000;

impl Reader {
    /// A reader for one answer, which may read so many bytes of strangers' records.
    #[must_use]
    pub fn with_allowance(mut self, bytes: u32) -> Self {
        self.kv.allowance = Allowance::of(bytes);
        self
    }

    /// The reader to use for what `author` signed. For a stranger, it finds no record once the
    /// allowance is spent.
    #[must_use]
    pub fn sparing_for(&self, author: &Did) -> Self {
        self.sparing(!self.carrying().follows(author))
    }

    /// Whether strangers have had all of this answer's allowance.
    pub fn is_allowance_spent(&self) -> bool {
        self.kv.allowance.is_spent()
    }

    /// Whether some record was not read, for want of allowance.
    pub fn has_spared(&self) -> bool {
        self.kv.allowance.has_refused()
    }

    /// Pays for work that is no reading of a record, and says whether it may be done.
    pub fn may_spend(&self, bytes: usize) -> bool {
        let is_permitted = self.kv.allowance.permits();
        self.kv.allowance.spend(bytes);
        is_permitted
    }

    /// A reader that draws on the allowance, or one that does not.
    #[must_use]
    pub fn sparing(&self, is_sparing: bool) -> Self {
        let mut reader = self.clone();
        reader.kv.allowance = self.kv.allowance.sparing(is_sparing);
        reader
    }

    pub(super) fn tier_of(&self, feed: FeedId) -> Tier {
        self.carrying().tier_of(feed)
    }

    /// A page of the rows under a prefix whose keys go on with a feed: named feeds' first, then
    /// upstream ones', then strangers' while the allowance lasts. It has at least one row.
    pub(super) fn ranked<T>(
        &self,
        prefix: &Key,
        after: &Position,
        limit: usize,
        mut read: impl FnMut(&Self, &Row) -> Result<Option<T>>,
    ) -> Result<Page<T>> {
        let free = self.sparing(false);
        let sparing = self.sparing(true);
        let mut page = Page { items: Vec::new(), next: None };
        let mut last = after.clone();
        let mut count = 0;
        self.each_ranked(prefix, after, |tier, row| {
            let is_spent = tier == Tier::Stranger && self.is_allowance_spent();
            if count == limit || (is_spent && count > 0) {
                page.next = Some(last.clone());
                return Ok(false);
            }
            let reader = if tier == Tier::Stranger && !is_spent { &sparing } else { &free };
            page.items.extend(read(reader, row)?);
            last = Position([&[tier as u8], row.suffix()].concat());
            count += 1;
            Ok(true)
        })?;
        Ok(page)
    }

    /// How many rows [`Self::ranked`] has after a place, up to a limit.
    pub(super) fn count_ranked(&self, prefix: &Key, after: &Position) -> Result<usize> {
        let mut count = 0;
        self.each_ranked(prefix, after, |_, _| {
            count += 1;
            Ok(count < MOST_COUNTED)
        })?;
        Ok(count)
    }

    /// The first tier that has a row under `prefix`.
    pub(super) fn first_tier(&self, prefix: &Key) -> Result<Option<Tier>> {
        let mut first = None;
        self.each_ranked(prefix, &Position::default(), |tier, _| {
            first = Some(tier);
            Ok(false)
        })?;
        Ok(first)
    }

    /// Goes on while `take` says so.
    pub(super) fn each_ranked(
        &self,
        prefix: &Key,
        after: &Position,
        mut take: impl FnMut(Tier, &Row) -> Result<bool>,
    ) -> Result<()> {
        let carrying = self.carrying();
        let (first, resume) = after.0.split_first().unwrap_or((&0, &[]));
        for tier in Tier::ALL.into_iter().filter(|tier| *tier as u8 >= *first) {
            let after = if tier as u8 == *first { resume } else { &[] };
            for row in self.kv.rows_among(prefix, after, &carrying, Among::Tier(tier)) {
                if !take(tier, &row?)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
