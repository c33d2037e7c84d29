//! The attestations on one author's claims, for a peer that carries none of their feeds.
//!
//! A reader first goes through the author's claims, and from then on through the log, from where
//! that ended when it began. Its position is the place in the log, and during the first part a byte
//! and the last row of the feed.

use std::collections::HashSet;

use factmesh_protocol::{ClaimHash, Did, RecordHash, sync::Lane, wire::MAX_ITEMS};

use super::{Position, Reader, Slot, assertions::stated_key};
use crate::{
    Entry, Result, StoredRecord,
    keys::{EventKind, FeedId, Table},
};

/// Rows of the feed, or entries of the log, that one page takes.
const ROWS_PER_PAGE: usize = 4096;
const BYTES_PER_PAGE: usize = 4 << 20;
/// More than a watch list reports, so that its node can tell when it leaves some out.
const STRANGERS_PER_CLAIM: usize = 64;
const IN_FEED: u8 = 1;

/// One page. It may repeat what an earlier one had.
#[derive(Debug, Clone, Default)]
pub struct AttestationList {
    /// The last attestation in each slot, and after it any withdrawal.
    pub hashes: Vec<RecordHash>,
    /// Where to go on from, now or later.
    pub position: Position,
    /// Whether there is more to read now.
    pub more: bool,
}

impl Reader {
    /// What others have attested to the claims of `author`. Nothing of a local feed is listed.
    pub fn attestations_on_claims_of(
        &self,
        author: &Did,
        after: &Position,
    ) -> Result<AttestationList> {
        let feed = self.feed(author).filter(|_| !self.carrying().policy.is_local(author));
        let Some(feed) = feed else { return Ok(AttestationList::default()) };
        let end = self.head().seq;
        let feed_rows = feed.summary.lane(Lane::Rest).count.max(ROWS_PER_PAGE as u64);
        let place = after.0.split_first_chunk().map(|(seq, row)| (u64::from_be_bytes(*seq), row));
        match place.filter(|(seq, _)| *seq <= end) {
            Some((seq, [IN_FEED, row @ ..])) => self.attested_in_feed(author, seq, row),
            // Far behind, it costs less to start again.
            Some((seq, [])) if end - seq <= feed_rows => self.attested_in_log(author, seq),
            _ => self.attested_in_feed(author, end, &[]),
        }
    }

    fn attested_in_feed(&self, author: &Did, seq: u64, after: &[u8]) -> Result<AttestationList> {
        let lane = Table::FeedItem.key().feed(FeedId::of(author)).byte(Lane::Rest as u8);
        let mut listing = Listing::new(self, author);
        let mut last = after.to_vec();
        for (count, row) in self.kv.scan_after(&lane, after).enumerate() {
            let row = row?;
            let claim = self.published_claim(row.final_hash())?;
            if count == ROWS_PER_PAGE || !listing.try_add(claim)? {
                return Ok(
                    listing.until([&seq.to_be_bytes()[..], &[IN_FEED], &last].concat(), true)
                );
            }
            last = row.suffix().to_vec();
        }
        Ok(listing.until(seq.to_be_bytes().into(), seq < self.head().seq))
    }

    fn attested_in_log(&self, author: &Did, after: u64) -> Result<AttestationList> {
        let head = self.head();
        let mut listing = Listing::new(self, author);
        let mut last = after;
        let mut bytes = 0;
        for (count, entry) in self.log(after, head).enumerate() {
            let (seq, entry) = entry?;
            let mut claim = None;
            if let Entry::Record(stored) = entry {
                bytes += stored.json.len();
                claim = self.claim_to_list(author, stored)?;
            }
            if count == ROWS_PER_PAGE || bytes > BYTES_PER_PAGE || !listing.try_add(claim)? {
                return Ok(listing.until(last.to_be_bytes().into(), true));
            }
            last = seq;
        }
        Ok(listing.until(head.seq.to_be_bytes().into(), false))
    }

    /// The author's claim that a record attests to, or publishes: an attestation may come first.
    fn claim_to_list(&self, author: &Did, stored: StoredRecord) -> Result<Option<ClaimHash>> {
        // Records are canonical, so these tests spare most of them the parser.
        let claim = if stored.json.contains(r#""type":"ATTESTATION""#) {
            let record = stored.parse()?;
            let published = record.body().content().and(record.body().claim());
            Slot::of(&record).map(|slot| slot.claim).or(published)
        } else if stored.json.contains(author.as_str()) {
            self.published_claim(stored.hash)?
        } else {
            None
        };
        let Some(claim) = claim else { return Ok(None) };
        Ok(self.kv.has(&stated_key(claim).feed(FeedId::of(author)))?.then_some(claim))
    }

    fn published_claim(&self, record: RecordHash) -> Result<Option<ClaimHash>> {
        Ok(match self.kv.locate(record)?.and_then(|found| found.event) {
            Some((node, EventKind::Publication)) => Some(ClaimHash(self.kv.state(node)?.claim)),
            _ => None,
        })
    }
}

/// A page being filled.
struct Listing<'a> {
    reader: &'a Reader,
    author: &'a Did,
    claims: HashSet<ClaimHash>,
    hashes: Vec<RecordHash>,
}

impl<'a> Listing<'a> {
    fn new(reader: &'a Reader, author: &'a Did) -> Self {
        Self { reader, author, claims: HashSet::new(), hashes: Vec::new() }
    }

    /// False if the claim must wait for the next page.
    fn try_add(&mut self, claim: Option<ClaimHash>) -> Result<bool> {
        let Some(claim) = claim.filter(|claim| self.claims.insert(*claim)) else { return Ok(true) };
        let policy = self.reader.carrying().policy;
        let mut slots = self.reader.slots_within(claim, STRANGERS_PER_CLAIM)?.items;
        slots.retain(|slot| slot.author != *self.author && !policy.is_local(&slot.author));
        slots.truncate(MAX_ITEMS / 2);
        if self.hashes.len() + 2 * slots.len() > MAX_ITEMS {
            return Ok(false);
        }
        for slot in &slots {
            if let Some(latest) = self.reader.latest_in(slot)? {
                self.hashes.push(latest.attestation);
                self.hashes.extend(latest.withdrawal);
            }
        }
        Ok(true)
    }

    fn until(self, position: Vec<u8>, more: bool) -> AttestationList {
        AttestationList { hashes: self.hashes, position: Position(position), more }
    }
}
