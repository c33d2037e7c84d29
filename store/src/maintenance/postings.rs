//! Reduces the search index to a digest, so that two indexes can be compared however their rows are
//! split. Postings of deleted records, which the index never removes, are left out.

use factmesh_protocol::{hash::sha256, search::Word};

use crate::{
    Error, Result,
    disk::Pair,
    keys::{Parts, Seq, Table},
    kv::decode,
    words::{Posting, Text},
};

/// Follows a store's rows in order. The log comes before the index.
#[derive(Default)]
pub(super) struct Postings {
    held: Vec<Seq>,
    /// Of all live postings so far, however they are arranged.
    pub digest: u64,
}

impl Postings {
    pub fn without_deleted(
        &mut self,
        rows: impl Iterator<Item = Result<Pair>>,
    ) -> impl Iterator<Item = Result<Pair>> {
        rows.filter_map(|row| row.and_then(|row| self.pruned(row)).transpose())
    }

    fn pruned(&mut self, (key, value): Pair) -> Result<Option<Pair>> {
        let pruned = if Table::Words.holds(&key) {
            let word = Parts(&key[1..]).number()?;
            let mut postings = decode::<Vec<_>>(&value)?;
            postings.retain(|posting| self.count(word, *posting));
            if postings.is_empty() {
                // The key itself is the hash of a word.
                return Ok(None);
            }
            postcard::to_stdvec(&postings)
        } else if Table::NewWords.holds(&key) {
            let mut texts: Vec<Text> = decode(&value)?;
            texts.retain(|text| text.words.iter().all(|word| self.count(*word, text.posting())));
            postcard::to_stdvec(&texts)
        } else {
            if Table::Log.holds(&key) {
                self.held.push(Parts(&key[1..]).number()?);
            }
            return Ok(Some((key, value)));
        };
        Ok(Some((key, pruned.map_err(Error::damaged)?.into())))
    }

    /// Says whether the posting's record is held.
    fn count(&mut self, word: Word, Posting { seq, length, .. }: Posting) -> bool {
        let is_held = self.held.binary_search(&seq).is_ok();
        if is_held {
            let hash = sha256(&[&word.to_be_bytes(), &seq.to_be_bytes(), &length.to_be_bytes()]);
            let short = u64::from_be_bytes(std::array::from_fn(|at| hash[at]));
            self.digest = self.digest.wrapping_add(short);
        }
        is_held
    }
}
