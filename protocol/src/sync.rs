//! Finding which records a peer has and we lack, in traffic that follows the difference.
//!
//! Each feed has two lanes, corrections and the rest, and each lane a count and an additive digest.
//! Peers first find the feeds whose summaries differ, then run negentropy inside each lane that
//! does. Corrections have their own lane so that they can go first, and so that a node with no room
//! for a feed can still find that feed's retractions without listing everything else.

use std::{
    collections::{BTreeSet, HashMap},
    time::Duration,
};

use negentropy::{Id, Negentropy, NegentropyStorageVector};
use serde::{Deserialize, Serialize};

use crate::{
    Body, Did, RecordHash, Timestamp, hash::sha256, record::Event, text_serde::keyword_enum,
};

/// The largest negentropy message that we write.
pub const MAX_FRAME_BYTES: u64 = 256 * 1024;

keyword_enum! {
    /// The two halves of a feed.
    Lane {
        /// Whatever warns readers off: retractions, disputes, cascades, withdrawals and
        /// revocations.
        Corrections = "corrections",
        Rest = "rest",
    }
}

impl Lane {
    /// The lane of a record that says `body`.
    pub fn of(body: &Body) -> Self {
        match body {
            Body::Event(_, Event::CascadeTriggered { .. })
            | Body::AttestationRetraction { .. }
            | Body::KeyRevoked { .. } => Self::Corrections,
            // Every release must put a record in the same lane, whatever it takes it for.
            Body::Amendment(it) if it.fallback.is_some_and(|kind| kind.severity().is_some()) => {
                Self::Corrections
            }
            _ if body.severity().is_some() => Self::Corrections,
            _ => Self::Rest,
        }
    }
}

/// The size of a set of records, and the sum of their hashes as big-endian numbers modulo 2^256.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Tally {
    /// How many records.
    pub count: u64,
    /// The sum of their hashes.
    #[serde(with = "serde_bytes")]
    pub digest: [u8; 32],
}

impl Tally {
    /// Counts a record in.
    pub fn add(&mut self, hash: RecordHash) {
        *self = self.plus(Self { count: 1, digest: hash.0 });
    }

    /// Counts a record out.
    pub fn remove(&mut self, hash: RecordHash) {
        // Two's complement: adding the inverted bits and one subtracts.
        self.digest = sum(self.digest, hash.0.map(|byte| !byte), 1);
        self.count = self.count.saturating_sub(1);
    }

    fn plus(self, other: Self) -> Self {
        Self {
            count: self.count.saturating_add(other.count),
            digest: sum(self.digest, other.digest, 0),
        }
    }
}

fn sum(mut total: [u8; 32], addend: [u8; 32], mut carry: u16) -> [u8; 32] {
    for (byte, added) in total.iter_mut().zip(addend).rev() {
        let [high, low] = (u16::from(*byte) + u16::from(added) + carry).to_be_bytes();
        (*byte, carry) = (low, high.into());
    }
    total
}

/// What one node holds of one feed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// The feed's author.
    pub feed: Did,
    /// Its corrections lane.
    pub corrections: Tally,
    /// Its other records.
    pub rest: Tally,
}

impl Summary {
    /// A feed of which nothing is held.
    pub fn empty(feed: Did) -> Self {
        Self { feed, corrections: Tally::default(), rest: Tally::default() }
    }

    /// The tally of one lane.
    pub fn lane(&self, lane: Lane) -> Tally {
        match lane {
            Lane::Corrections => self.corrections,
            Lane::Rest => self.rest,
        }
    }

    /// The tally of one lane, to change it.
    pub fn lane_mut(&mut self, lane: Lane) -> &mut Tally {
        match lane {
            Lane::Corrections => &mut self.corrections,
            Lane::Rest => &mut self.rest,
        }
    }

    /// The tally of the whole feed.
    pub fn total(&self) -> Tally {
        self.corrections.plus(self.rest)
    }

    /// Equal on two nodes exactly when they hold the same records of the feed. The first half
    /// names the feed alone, so a busy feed can still be asked about by an id that is out of date.
    pub fn id(&self) -> [u8; 32] {
        let feed = self.feed.as_str().as_bytes();
        let total = self.total();
        let mut id = sha256(&[feed, &total.count.to_be_bytes(), &total.digest]);
        id[..16].copy_from_slice(&feed_name(sha256(&[feed])));
        id
    }

    /// The negentropy item for this summary. With no time to order them, items sort by id, so two
    /// states of one feed fall in one range.
    pub fn item(&self) -> (u64, [u8; 32]) {
        (0, self.id())
    }
}

/// The half of a summary's id that depends on the feed alone.
pub type FeedName = [u8; 16];

/// The feed that a summary's id is of.
pub fn feed_name(id: [u8; 32]) -> FeedName {
    std::array::from_fn(|at| id[at])
}

/// A negentropy message that cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("bad negentropy message: {0}")]
pub struct BadFrame(negentropy::Error);

/// A set of `(timestamp, id)` items, ready for either side of negentropy. It keeps no state between
/// messages, so the set may be rebuilt between rounds.
pub struct ItemSet {
    items: NegentropyStorageVector,
    len: usize,
}

impl ItemSet {
    /// The set of `items`, in any order.
    pub fn new(items: impl IntoIterator<Item = (u64, [u8; 32])>) -> Result<Self, BadFrame> {
        let mut set = Self { items: NegentropyStorageVector::new(), len: 0 };
        for (timestamp, id) in items {
            set.items.insert(timestamp, Id::from_byte_array(id)).map_err(BadFrame)?;
            set.len += 1;
        }
        set.items.seal().map_err(BadFrame)?;
        Ok(set)
    }

    /// How many items it holds.
    pub fn size(&self) -> usize {
        self.len
    }

    /// The asker's first message.
    pub fn open(&self) -> Result<Vec<u8>, BadFrame> {
        self.session()?.initiate().map_err(BadFrame)
    }

    /// The answer to an asker's message.
    pub fn answer(&self, frame: &[u8]) -> Result<Vec<u8>, BadFrame> {
        self.session()?.reconcile(frame).map_err(BadFrame)
    }

    /// Reads an answer: the ids that we lack, and the next message unless the sets are reconciled.
    pub fn advance(&self, answer: &[u8]) -> Result<Progress, BadFrame> {
        let mut session = self.session()?;
        session.set_initiator();
        let mut needed = Vec::new();
        let next =
            session.reconcile_with_ids(answer, &mut Vec::new(), &mut needed).map_err(BadFrame)?;
        // Ordered, so that a simulation can be repeated.
        let needed: BTreeSet<_> = needed.into_iter().map(Id::to_bytes).collect();
        Ok(Progress { needed: needed.into_iter().collect(), next })
    }

    fn session(&self) -> Result<Negentropy<'_, NegentropyStorageVector>, BadFrame> {
        Negentropy::borrowed(&self.items, MAX_FRAME_BYTES).map_err(BadFrame)
    }
}

/// What one answer told the asker.
#[derive(Debug)]
pub struct Progress {
    /// Ids that the peer has and we lack.
    pub needed: Vec<[u8; 32]>,
    /// The message to send next.
    pub next: Option<Vec<u8>>,
}

/// Lanes that stayed unequal after reconciling with one peer, because we could not take what it
/// had. Without this memory a quota or a block would have us download the same records each round.
#[derive(Debug, Default)]
pub struct Stalemates(HashMap<(Did, Lane), Stalemate>);

#[derive(Debug)]
struct Stalemate {
    theirs: Tally,
    retry_at: Timestamp,
    attempts: u32,
}

impl Stalemates {
    /// The wait before the first retry, which doubles each time.
    const FIRST_WAIT: Duration = Duration::from_secs(60);
    const LONGEST_WAIT: Duration = Duration::from_secs(3600);
    /// Lanes remembered per peer. Past this, a lane is reconciled each round.
    const CAPACITY: usize = 200_000;

    /// Whether to reconcile this lane now.
    pub fn is_due(&self, feed: &Did, lane: Lane, theirs: Tally, now: Timestamp) -> bool {
        let known = self.0.get(&(feed.clone(), lane));
        known.is_none_or(|known| known.theirs != theirs || known.retry_at <= now)
    }

    /// Notes that we took all that we could of the lane `theirs`. With `retry_at`, something there
    /// becomes acceptable at that time.
    pub fn note(
        &mut self,
        feed: &Did,
        lane: Lane,
        theirs: Tally,
        now: Timestamp,
        retry_at: Option<Timestamp>,
    ) {
        let key = (feed.clone(), lane);
        let earlier = self.0.remove(&key).filter(|known| known.theirs == theirs);
        let attempts = earlier.map_or(0, |known| known.attempts.saturating_add(1));
        let wait = Self::FIRST_WAIT.saturating_mul(2u32.saturating_pow(attempts));
        let backed_off = now.plus(wait.min(Self::LONGEST_WAIT));
        if self.0.len() < Self::CAPACITY {
            let retry_at = retry_at.map_or(backed_off, |at| at.min(backed_off));
            self.0.insert(key, Stalemate { theirs, retry_at, attempts });
        }
    }

    /// Forgets a lane, so that it is reconciled next round if it differs.
    pub fn forget(&mut self, feed: &Did, lane: Lane) {
        self.0.remove(&(feed.clone(), lane));
    }

    /// Removes the lanes whose wait ended long ago and that no round has met since.
    pub fn prune(&mut self, now: Timestamp) {
        self.0.retain(|_, known| known.retry_at.plus(Self::FIRST_WAIT) > now);
    }

    /// Whether any lane's wait has ended.
    pub fn any_due(&self, now: Timestamp) -> bool {
        self.0.values().any(|known| known.retry_at <= now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn item(number: u64) -> (u64, [u8; 32]) {
        (number / 3, sha256(&[&number.to_be_bytes()]))
    }

    #[test]
    fn removing_a_record_undoes_adding_it() {
        let (first, second) = (RecordHash([0xff; 32]), RecordHash(item(1).1));
        let (mut both, mut one) = (Tally::default(), Tally::default());
        both.add(first);
        both.add(second);
        both.remove(first);
        one.add(second);
        assert_eq!(both, one);
    }

    #[test]
    fn reconciling_finds_exactly_what_we_lack_across_full_frames() {
        let lacking = |number: &u64| number.is_multiple_of(2) || *number > 25_000;
        let ours =
            ItemSet::new((0..30_000).filter(|n| !lacking(n)).chain(40_000..40_100).map(item))
                .unwrap();
        let theirs = ItemSet::new((0..30_000).map(item)).unwrap();
        let mut found = BTreeSet::new();
        let mut frame = Some(ours.open().unwrap());
        while let Some(asked) = frame {
            let progress = ours.advance(&theirs.answer(&asked).unwrap()).unwrap();
            found.extend(progress.needed);
            frame = progress.next;
        }
        assert_eq!(found, (0..30_000).filter(lacking).map(|number| item(number).1).collect());
    }

    #[test]
    fn a_stalemate_waits_longer_each_time_unless_the_peer_has_news() {
        let feed: Did = "did:web:a.example".parse().unwrap();
        let at = |seconds: i64| Timestamp::from_millis(seconds * 1000);
        let theirs = Tally { count: 1, digest: [1; 32] };
        let mut stalemates = Stalemates::default();
        stalemates.note(&feed, Lane::Rest, theirs, at(0), None);
        assert!(!stalemates.is_due(&feed, Lane::Rest, theirs, at(59)));
        assert!(stalemates.is_due(&feed, Lane::Rest, theirs, at(60)));
        stalemates.note(&feed, Lane::Rest, theirs, at(60), None);
        assert!(!stalemates.is_due(&feed, Lane::Rest, theirs, at(179)));
        assert!(stalemates.is_due(&feed, Lane::Rest, Tally { count: 2, ..theirs }, at(61)));
        assert!(stalemates.is_due(&feed, Lane::Corrections, theirs, at(61)));
    }
}
