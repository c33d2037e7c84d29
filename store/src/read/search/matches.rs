//! From scored slots to records, the best first.

use std::{cmp::Reverse, collections::BinaryHeap};

use factmesh_protocol::Record;

use super::{Index, UNSORTED};
use crate::{
    Reader, Result,
    words::{
        Locator,
        segment::{self, SLOTS_PER_PAGE},
    },
};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Scored {
    /// In thousandths.
    pub score: u32,
    pub segment: u32,
    pub slot: u32,
}

/// Records with their scores, by score and then by hash. Each is read only when its turn comes.
/// Set-aside ones are left out, and strangers' end with their allowance.
pub struct Matches<'a> {
    index: &'a Index<'a>,
    reader: Reader,
    rarity: Vec<f64>,
    waiting: BinaryHeap<Scored>,
    /// Those that have `score`, the next last.
    tied: Vec<Locator>,
    score: u32,
}

impl<'a> Matches<'a> {
    pub(super) fn new(
        index: &'a Index<'a>,
        reader: Reader,
        (scored, rarity): (Vec<Scored>, Vec<f64>),
    ) -> Self {
        Self { index, reader, rarity, waiting: scored.into(), tied: Vec::new(), score: 0 }
    }

    /// The inverse frequency of each of the query's words in this collection, in nats.
    pub fn rarity(&self) -> &[f64] {
        &self.rarity
    }

    /// How many records have not been read.
    pub fn unread(&self) -> usize {
        self.waiting.len() + self.tied.len()
    }

    fn read_next(&mut self) -> Result<Option<(f64, Record)>> {
        while self.unread() > 0 && self.reader.may_spend(0) {
            match self.tied.pop() {
                Some(Locator { seq, .. }) => {
                    if let Some(record) = self.reader.kv.effective_at(seq)? {
                        return Ok(Some((f64::from(self.score) / 1000.0, record)));
                    }
                }
                None => self.locate_best()?,
            }
        }
        Ok(None)
    }

    fn locate_best(&mut self) -> Result<()> {
        self.score = self.waiting.peek().map_or(0, |best| best.score);
        let mut best = Vec::new();
        while self.waiting.peek().is_some_and(|next| next.score == self.score) {
            best.extend(self.waiting.pop());
        }
        let page_of = |text: &Scored| (text.segment as usize, text.slot as usize / SLOTS_PER_PAGE);
        for alike in best.chunk_by(|one, next| page_of(one) == page_of(next)) {
            let page = self.page(page_of(&alike[0]))?;
            for text in alike {
                let locator = page.get(text.slot as usize % SLOTS_PER_PAGE);
                self.tied.push(*locator.ok_or_else(segment::damaged)?);
            }
        }
        self.tied.sort_unstable_by_key(|locator| Reverse(*locator));
        Ok(())
    }

    fn page(&self, (segment, page): (usize, usize)) -> Result<Vec<Locator>> {
        match self.index.segments[segment].id {
            UNSORTED => {
                let texts = self.index.unsorted.iter().skip(page * SLOTS_PER_PAGE);
                Ok(texts.take(SLOTS_PER_PAGE).map(|text| text.record).collect())
            }
            id => self.reader.kv.slot_page(id, page),
        }
    }
}

impl Iterator for Matches<'_> {
    type Item = Result<(f64, Record)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read_next().transpose()
    }
}
