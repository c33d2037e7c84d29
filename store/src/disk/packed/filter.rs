//! A run's Bloom filter, over the first nine bytes of its keys.
//!
//! Nearly every scan is for a prefix that starts with a table's tag and a number or a hash, so a
//! filter of prefixes serves scans as well as look-ups. It is a split-block Bloom filter: a prefix sets
//! one bit in each four bytes of one bucket, and about one absent prefix in 700 passes. Its bits are
//! stored, so its hash is part of the store's format and cannot be left to another crate.

use super::block::{Block, BlockWriter};
use crate::{Result, keys::Parts};

const PREFIX_BYTES: usize = 9;
const PREFIXES_PER_BUCKET: usize = 16;
/// A filter is made in parts, so that its size need not be known beforehand.
const PREFIXES_PER_PART: usize = 1 << 16;

type Bucket = [u8; 32];

/// The start of a key, ready to be asked of many filters.
pub(super) struct Probe {
    /// Padded with zeros, so that prefixes sort as their keys do.
    number: u128,
    hash: u64,
    bits: Bucket,
}

/// It is stored as a block: for each part, its first prefix and its buckets.
#[derive(Default)]
pub(super) struct Filter {
    firsts: Vec<u128>,
    parts: Vec<Box<[Bucket]>>,
}

#[derive(Default)]
pub(super) struct FilterWriter {
    filter: Filter,
    hashes: Vec<u64>,
}

impl Probe {
    pub fn of_key(key: &[u8]) -> Self {
        let number = prefix_of(key);
        let hash = hash_of(number);
        Self { number, hash, bits: bits_of(hash) }
    }

    pub fn tag(&self) -> u8 {
        (self.number >> 64) as u8
    }

    /// `None` if `prefix` is too short for all keys under it to share one probe.
    pub fn of_prefix(prefix: &[u8]) -> Option<Self> {
        (prefix.len() >= PREFIX_BYTES).then(|| Self::of_key(prefix))
    }
}

impl Filter {
    pub fn decode(block: &Block) -> Result<Self> {
        let first = |row| Parts(block.key(row)).array().map(u128::from_be_bytes);
        let part = |row| block.value(row).unwrap_or_default().as_chunks().0.into();
        let rows = 0..block.rows();
        Ok(Self {
            firsts: rows.clone().map(first).collect::<Result<_>>()?,
            parts: rows.map(part).collect(),
        })
    }

    pub fn encode(&self) -> BlockWriter {
        let mut block = BlockWriter::default();
        for (first, part) in self.firsts.iter().zip(&self.parts) {
            block.push(&first.to_be_bytes(), Some(part.as_flattened()));
        }
        block
    }

    pub fn may_have(&self, probe: &Probe) -> bool {
        let Some(part) = self.firsts.partition_point(|first| *first <= probe.number).checked_sub(1)
        else {
            return false;
        };
        let buckets = &self.parts[part];
        let bucket = buckets.get(bucket_of(probe.hash, buckets.len()));
        bucket.is_some_and(|bucket| union(*bucket, probe.bits) == *bucket)
    }
}

impl From<Filter> for FilterWriter {
    fn from(filter: Filter) -> Self {
        Self { filter, hashes: Vec::new() }
    }
}

impl FilterWriter {
    /// Keys must come in ascending order.
    pub fn add(&mut self, key: &[u8]) {
        let prefix = prefix_of(key);
        let hash = hash_of(prefix);
        if self.hashes.last() == Some(&hash) {
            return;
        }
        if self.hashes.len() == PREFIXES_PER_PART {
            self.close_part();
        }
        if self.hashes.is_empty() {
            self.filter.firsts.push(prefix);
        }
        self.hashes.push(hash);
    }

    pub fn finish(mut self) -> Filter {
        self.close_part();
        self.filter
    }

    fn close_part(&mut self) {
        if self.hashes.is_empty() {
            return;
        }
        let count = self.hashes.len().div_ceil(PREFIXES_PER_BUCKET);
        let mut buckets = vec![Bucket::default(); count];
        for hash in self.hashes.drain(..) {
            let bucket = &mut buckets[bucket_of(hash, count)];
            *bucket = union(*bucket, bits_of(hash));
        }
        self.filter.parts.push(buckets.into());
    }
}

fn bucket_of(hash: u64, buckets: usize) -> usize {
    (((hash >> 40) * buckets as u64) >> 24) as usize
}

/// A bit in each four bytes of a bucket, from the 40 bits that do not choose the bucket.
fn bits_of(hash: u64) -> Bucket {
    let mut bits = Bucket::default();
    for (at, word) in bits.as_chunks_mut().0.iter_mut().enumerate() {
        *word = (1u32 << ((hash >> (5 * at)) % 32)).to_le_bytes();
    }
    bits
}

fn union(one: Bucket, other: Bucket) -> Bucket {
    std::array::from_fn(|at| one[at] | other[at])
}

fn prefix_of(key: &[u8]) -> u128 {
    let [tag, rest @ ..] = key.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; PREFIX_BYTES];
        padded[..key.len()].copy_from_slice(key);
        padded
    });
    u128::from(tag) << 64 | u128::from(u64::from_be_bytes(rest))
}

fn hash_of(prefix: u128) -> u64 {
    mix(prefix as u64 ^ mix((prefix >> 64) as u64))
}

/// The finaliser of SplitMix64.
fn mix(number: u64) -> u64 {
    let number = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let number = (number ^ number >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    number ^ number >> 31
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_prefix_that_was_added_passes_and_few_others_do() {
        let key = |number: u64| [&b"a"[..], &number.to_be_bytes(), b"and more"].concat();
        let count = PREFIXES_PER_PART as u64 + 1000;
        let mut writer = FilterWriter::default();
        (0..count).for_each(|number| writer.add(&key(2 * number)));
        let filter = Filter::decode(&writer.finish().encode().take()).unwrap();
        let passes = |number| filter.may_have(&Probe::of_key(&key(number)[..PREFIX_BYTES]));
        assert!((0..count).all(|number| passes(2 * number)));
        let mistaken = (0..count).filter(|number| passes(2 * number + 1)).count();
        assert!(mistaken < count as usize / 500, "{mistaken}");
    }
}
