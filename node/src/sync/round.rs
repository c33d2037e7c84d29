//! One round with one peer: find the lanes that differ, then fetch what is in them, corrections
//! first. `factmesh_protocol::sync` has the algorithm's parts.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
};

use factmesh_protocol::{
    Did, RecordHash,
    policy::Tier,
    sync::{ItemSet, Lane, Stalemates, Summary, Tally},
    wire::{
        MAX_ITEMS, RawHash,
        sync::{Held, Request, Response},
    },
};
use factmesh_store::{Carrying, Via};
use futures::{Stream, StreamExt, TryStreamExt, stream};

use super::{
    arrivals, checkpoints,
    fetch::{Deferred, fetch},
    link::{Channel, unexpected},
    peer::Peer,
    syncer::Syncer,
};
use crate::{Error, Result};

/// Lanes of each tier and kind in one round, which bounds its memory. Any more make the next round.
const MAX_LANES: usize = 20_000;
/// Listing a lane this short costs no more than reconciling it.
const SHORT_LANE: u64 = 24;
const LANES_AT_ONCE: usize = 6;
/// Negentropy messages in one reconciliation. Enough for 30 million ids.
const MAX_FRAMES: usize = 4096;

pub(super) struct Round<'a> {
    syncer: &'a Syncer,
    peer: &'a Peer,
    /// As it was when the round began, so that each feed falls to one half of it.
    carrying: Carrying,
}

/// A lane in which the peer may have something for us.
struct Gap {
    feed: Did,
    lane: Lane,
    ours: Tally,
    theirs: Tally,
}

/// The gaps found in one half of a round.
struct Gaps<'a> {
    are_followed: bool,
    stalemates: &'a mut Stalemates,
    lists: BTreeMap<(Lane, Tier), Vec<Gap>>,
    overflow: bool,
}

/// How many more of strangers' records we hold than the peer does, in the lanes that differ.
#[derive(Default)]
pub(super) struct Surplus {
    records: u64,
    /// Whether the peer is far behind, and has gained on us since the round before. That must end.
    pub is_shrinking: bool,
}

impl<'a> Round<'a> {
    pub fn new(syncer: &'a Syncer, peer: &'a Peer) -> Self {
        Self { syncer, peer, carrying: syncer.records.carrying() }
    }

    /// Says whether it got through every lane that differs. Even a relay asks for these feeds by
    /// name, so that no number of strangers' summaries comes before them.
    pub async fn for_followed(&self, stalemates: &mut Stalemates) -> Result<bool> {
        let mut gaps = Gaps::new(true, stalemates);
        self.compare(&self.carrying.wanted(), &mut gaps).await?;
        let known = self.peer.state.lock().behind;
        self.peer.state.lock().behind = known.max(lead(gaps.lists.values().flatten()));
        // Upstream corrections precede named claims, or those would show unflagged for a while.
        for ((_, tier), list) in gaps.lists {
            self.peer.turn(tier).scope(self.close(list, gaps.stalemates)).await?;
        }
        checkpoints::fetch_cosigned(self.syncer, self.peer).await?;
        Ok(!gaps.overflow)
    }

    /// As [`Self::for_followed`], for all other feeds.
    pub async fn for_strangers(
        &self,
        stalemates: &mut Stalemates,
        surplus: &mut Surplus,
    ) -> Result<bool> {
        let policy = &self.carrying.policy;
        let mut gaps = Gaps::new(false, stalemates);
        if policy.carries_strangers() {
            self.compare_all(&mut gaps).await?;
        } else {
            // A feed that is no longer followed is still shown, so its corrections must still come.
            let held = self.syncer.records.summaries().into_iter().map(|held| held.feed);
            let feeds = held.filter(|feed| !self.carrying.follows(feed) && !policy.is_local(feed));
            self.compare(&feeds.collect::<Vec<_>>(), &mut gaps).await?;
        }
        self.peer.state.lock().behind = lead(gaps.lists.values().flatten());

        let [corrections, mut rest] = [Lane::Corrections, Lane::Rest]
            .map(|lane| gaps.lists.remove(&(lane, Tier::Stranger)).unwrap_or_default());
        let has_all_corrections = corrections.len() < MAX_LANES;
        self.close(corrections, gaps.stalemates).await?;
        // A peer that is catching up differs anew in every lane at every round. Reconciling them would
        // read both stores whole, again and again, in the very turn that its catch-up waits in.
        surplus.update(&rest);
        rest.retain(|gap| !surplus.is_shrinking || gap.theirs.count >= gap.ours.count);
        let held = self.syncer.records.head().records;
        if has_all_corrections && arrivals::is_worthwhile(lead(&rest), held) {
            arrivals::fetch_all(self.syncer, self.peer).await?;
            rest.iter_mut().for_each(|gap| gap.ours = self.ours(&gap.feed).lane(gap.lane));
            rest.retain(|gap| gap.ours != gap.theirs);
            self.peer.state.lock().behind = lead(&rest);
        }
        self.close(rest, gaps.stalemates).await?;
        if !policy.carries_strangers() {
            checkpoints::fetch_awaited(self.syncer, self.peer).await?;
        }
        Ok(!gaps.overflow)
    }

    /// Names some feeds, and hears of those that differ.
    async fn compare(&self, feeds: &[Did], gaps: &mut Gaps<'_>) -> Result<()> {
        for feeds in feeds.chunks(MAX_ITEMS) {
            let held = |feed: &Did| Held { feed: feed.clone(), id: self.ours(feed).id().into() };
            let request = Request::Compare { feeds: feeds.iter().map(held).collect() };
            self.note_gaps(&request, gaps).await?;
        }
        Ok(())
    }

    /// For a relay: reconciles the sets of summaries, so that equal feeds cost nothing.
    async fn compare_all(&self, gaps: &mut Gaps<'_>) -> Result<()> {
        let ours = self.syncer.sets.summaries(&*self.syncer.records).await?;
        let mut needed =
            self.reconcile(ours, |frame| Request::Summaries { frame: frame.into() })?;
        while let Some(needed) = needed.try_next().await? {
            for ids in needed.chunks(MAX_ITEMS) {
                let ids = ids.iter().copied().map(RawHash::from).collect();
                self.note_gaps(&Request::Describe { ids }, gaps).await?;
            }
        }
        Ok(())
    }

    async fn note_gaps(&self, request: &Request, gaps: &mut Gaps<'_>) -> Result<()> {
        let Response::Feeds { feeds } = self.ask(request).await? else { return Err(unexpected()) };
        let now = self.syncer.time.now();
        let mut found = Vec::new();
        let is_in_half = |it: &Summary| self.carrying.follows(&it.feed) == gaps.are_followed;
        for summary in feeds.into_iter().filter(is_in_half) {
            let held = self.ours(&summary.feed);
            for &lane in Lane::ALL {
                let feed = summary.feed.clone();
                found.push(Gap { feed, lane, ours: held.lane(lane), theirs: summary.lane(lane) });
            }
        }
        found.retain(|gap| gap.ours != gap.theirs && gap.theirs.count > 0);
        found.retain(|gap| gaps.stalemates.is_due(&gap.feed, gap.lane, gap.theirs, now));
        for gap in self.worth_closing(found).await? {
            let list = gaps.lists.entry((gap.lane, self.carrying.tier(&gap.feed))).or_default();
            if list.len() < MAX_LANES { list.push(gap) } else { gaps.overflow = true }
        }
        Ok(())
    }

    async fn worth_closing(&self, gaps: Vec<Gap>) -> Result<Vec<Gap>> {
        if gaps.is_empty() {
            return Ok(gaps);
        }
        let open = self.syncer.read(|records| {
            let mut open = Vec::new();
            for gap in gaps {
                open.extend(records.may_take(&gap.feed, gap.lane)?.then_some(gap));
            }
            Ok(open)
        });
        open.await
    }

    /// Fetches what is in the gaps, and notes as a stalemate each lane that still differs.
    async fn close(&self, gaps: Vec<Gap>, stalemates: &mut Stalemates) -> Result<()> {
        let closing = stream::iter(group(gaps)).map(|group| self.close_group(group));
        let mut closing = closing.buffer_unordered(LANES_AT_ONCE).boxed();
        while let Some((gaps, deferred)) = closing.try_next().await? {
            let now = self.syncer.time.now();
            for Gap { feed, lane, theirs, .. } in gaps {
                if self.ours(&feed).lane(lane) == theirs {
                    stalemates.forget(&feed, lane);
                } else {
                    stalemates.note(&feed, lane, theirs, now, deferred.retry_at);
                }
            }
        }
        Ok(())
    }

    async fn close_group(&self, gaps: Vec<Gap>) -> Result<(Vec<Gap>, Deferred)> {
        // Room may have run out since the round began.
        let gaps = self.worth_closing(gaps).await?;
        let deferred = match gaps.as_slice() {
            [gap] if !gap.is_listable() => self.fetch_reconciled(gap).await?,
            gaps => self.fetch_listed(gaps).await?,
        };
        Ok((gaps, deferred))
    }

    async fn fetch_listed(&self, mut gaps: &[Gap]) -> Result<Deferred> {
        let mut deferred = Deferred::default();
        while let Some(first) = gaps.first() {
            let feeds = gaps.iter().map(|gap| gap.feed.clone()).collect();
            let response = self.ask(&Request::List { feeds, lane: first.lane }).await?;
            let Response::Listed { hashes, covered } = response else { return Err(unexpected()) };
            deferred.add(self.fetch(hashes.into_iter().map(|hash| *hash)).await?);
            if covered == 0 {
                // The lane has outgrown a list since it was described.
                deferred.add(self.fetch_reconciled(first).await?);
            }
            gaps = gaps.get(covered.max(1)..).unwrap_or_default();
        }
        Ok(deferred)
    }

    async fn fetch_reconciled(&self, Gap { feed, lane, .. }: &Gap) -> Result<Deferred> {
        let ours = self.syncer.sets.lane(&*self.syncer.records, feed, *lane).await?;
        let request =
            |frame: Vec<u8>| Request::Lane { feed: feed.clone(), lane: *lane, frame: frame.into() };
        let mut needed = self.reconcile(ours, request)?;
        let mut deferred = Deferred::default();
        while let Some(needed) = needed.try_next().await? {
            for hashes in needed.chunks(MAX_ITEMS) {
                if *lane == Lane::Rest && self.syncer.records.is_closed_to(feed) {
                    return Ok(deferred);
                }
                deferred.add(self.fetch(hashes.iter().copied()).await?);
            }
        }
        Ok(deferred)
    }

    /// The asking side of negentropy. Each item is the ids that one round trip showed us to lack.
    fn reconcile(
        &self,
        ours: Arc<ItemSet>,
        request: impl Fn(Vec<u8>) -> Request + Copy + Send,
    ) -> Result<impl Stream<Item = Result<Vec<[u8; 32]>>> + Unpin> {
        let first = ours.open().map_err(Error::internal)?;
        let step = move |(ours, frame, sent): (Arc<ItemSet>, Option<Vec<u8>>, usize)| async move {
            let Some(frame) = frame else { return Ok(None) };
            if sent == MAX_FRAMES {
                return Err(Error::peer("the peer's answers do not converge"));
            }
            let response = self.ask(&request(frame)).await?;
            let Response::Frame { frame } = response else { return Err(unexpected()) };
            let set = ours.clone();
            let progress =
                self.syncer.read(move |_| set.advance(&frame).map_err(Error::peer)).await?;
            Ok(Some((progress.needed, (ours, progress.next, sent + 1))))
        };
        Ok(Box::pin(stream::try_unfold((ours, Some(first), 0), step)))
    }

    async fn fetch(&self, hashes: impl Iterator<Item = [u8; 32]>) -> Result<Deferred> {
        let hashes: Vec<_> = hashes.map(RecordHash).collect();
        let count = hashes.len() as u64;
        let deferred = fetch(self.syncer, self.peer, hashes, Via::Sync).await?;
        let behind = &mut self.peer.state.lock().behind;
        *behind = behind.saturating_sub(count);
        Ok(deferred)
    }

    async fn ask(&self, request: &Request) -> Result<Response> {
        self.syncer.ask(self.peer, Channel::Sync, request).await
    }

    fn ours(&self, feed: &Did) -> Summary {
        self.syncer.records.summary(feed).unwrap_or_else(|| Summary::empty(feed.clone()))
    }
}

impl<'a> Gaps<'a> {
    fn new(are_followed: bool, stalemates: &'a mut Stalemates) -> Self {
        Self { are_followed, stalemates, lists: BTreeMap::new(), overflow: false }
    }
}

impl Surplus {
    fn update(&mut self, gaps: &[Gap]) {
        let records = gaps.iter().map(|gap| gap.ours.count.saturating_sub(gap.theirs.count)).sum();
        let gained = std::mem::replace(&mut self.records, records).saturating_sub(records);
        self.is_shrinking = records >= arrivals::FAR_BEHIND && gained >= MAX_ITEMS as u64;
    }
}

impl Gap {
    fn is_listable(&self) -> bool {
        self.theirs.count <= SHORT_LANE
            || (self.ours.count == 0 && self.theirs.count <= MAX_ITEMS as u64)
    }
}

/// How many more records the peer has in these lanes.
fn lead<'a>(gaps: impl IntoIterator<Item = &'a Gap>) -> u64 {
    let leads = gaps.into_iter().map(|gap| gap.theirs.count.saturating_sub(gap.ours.count));
    leads.fold(0, u64::saturating_add)
}

/// Groups lanes that one list can hold. Any other lane is a group of its own.
fn group(gaps: Vec<Gap>) -> Vec<Vec<Gap>> {
    let mut groups = Vec::new();
    let mut listed = Vec::new();
    let mut hashes = 0;
    let mut seen = HashSet::new();
    for gap in gaps.into_iter().filter(|gap| seen.insert(gap.feed.clone())) {
        if !gap.is_listable() {
            groups.push(vec![gap]);
            continue;
        }
        if hashes + gap.theirs.count > MAX_ITEMS as u64 {
            groups.push(std::mem::take(&mut listed));
            hashes = 0;
        }
        hashes += gap.theirs.count;
        listed.push(gap);
    }
    groups.extend((!listed.is_empty()).then_some(listed));
    groups
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanes_wait_only_while_a_peer_far_behind_is_gaining() {
        let tally = |count| Tally { count, ..Tally::default() };
        let mut surplus = Surplus::default();
        let waits = [1, 20_000, 40_000, 40_000, 40_010, 60_000, 99_000].map(|theirs| {
            let feed = "did:web:a.example".parse().unwrap();
            let gap = Gap { feed, lane: Lane::Rest, ours: tally(100_000), theirs: tally(theirs) };
            surplus.update(&[gap]);
            surplus.is_shrinking
        });
        assert_eq!(waits, [false, true, true, false, false, true, false]);
    }
}
