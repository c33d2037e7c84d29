//! One round with one peer: find the lanes that differ, then fetch what is in them, corrections
//! first.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
};

use factmesh_protocol::{
    Did, RecordHash,
    policy::Tier,
    sync::{Lane, Stalemates, Summary, Tally},
    wire::{
        MAX_ITEMS, RawHash,
        sync::{Held, Request, Response},
    },
};
use factmesh_store::{Carrying, Via};
use futures::{StreamExt, stream};

use super::{arrivals, exchange::Exchange, fetch::Fetched};
use crate::{
    Result,
    p2p::{Net, peer::Peer, requests::unexpected},
};

/// Lanes of each tier and kind taken on in one round, which bounds its memory. Any more make the next round.
const MAX_LANES: usize = 20_000;
/// Listing a lane this short costs no more than reconciling it.
const SHORT_LANE: u64 = 24;
const LANES_AT_ONCE: usize = 6;
/// How far back one round follows a chain of checkpoints. The next goes on from there.
const MAX_CHECKPOINT_STEPS: usize = 64;

pub(super) struct Round<'a> {
    pub net: &'a Net,
    pub peer: &'a Arc<Peer>,
    /// As it was when the round began, so that each feed falls to one half of it.
    pub carrying: &'a Carrying,
    pub stalemates: &'a mut Stalemates,
}

/// A lane in which the peer may have something for us.
#[derive(Clone)]
struct Gap {
    feed: Did,
    lane: Lane,
    ours: Tally,
    theirs: Tally,
}

#[derive(Default)]
struct Gaps {
    are_followed: bool,
    lists: BTreeMap<(Lane, Tier), Vec<Gap>>,
    overflow: bool,
}

impl Round<'_> {
    /// Says whether it got through every lane that differs. Even a relay asks for these feeds by
    /// name, so that no number of strangers' summaries comes before them.
    pub async fn for_followed(mut self) -> Result<bool> {
        let mut gaps = Gaps { are_followed: true, ..Gaps::default() };
        self.compare(&self.carrying.wanted(), &mut gaps).await?;
        let known = self.peer.state.lock().behind;
        self.peer.state.lock().behind = known.max(gaps.lead());
        // Upstream corrections precede named claims, or those would show unflagged for a while.
        for ((_, tier), list) in gaps.lists {
            self.peer.turn(tier).scope(self.close(list)).await?;
        }
        Ok(!gaps.overflow)
    }

    /// As [`Self::for_followed`], for all other feeds.
    pub async fn for_strangers(mut self) -> Result<bool> {
        let (mut gaps, policy) = (Gaps::default(), &self.carrying.policy);
        if policy.settings.relay {
            self.compare_all(&mut gaps).await?;
        } else {
            // A feed that is no longer followed is still shown, so its corrections must still come.
            let held = self.net.core.reader().feeds(None, usize::MAX);
            let mut feeds: Vec<_> = held.into_iter().map(|held| held.summary.feed).collect();
            feeds.retain(|feed| !self.carrying.follows(feed) && !policy.is_local(feed));
            self.compare(&feeds, &mut gaps).await?;
        }
        self.peer.state.lock().behind = gaps.lead();

        let [corrections, mut rest] = [Lane::Corrections, Lane::Rest]
            .map(|lane| gaps.lists.remove(&(lane, Tier::Stranger)).unwrap_or_default());
        let has_all_corrections = corrections.len() < MAX_LANES;
        self.close(corrections).await?;
        let held = self.net.core.reader().head().records;
        if has_all_corrections && arrivals::is_worthwhile(lead(&rest), held) {
            arrivals::fetch(self.net, self.peer).await?;
            rest.iter_mut().for_each(|gap| gap.ours = self.ours(&gap.feed).lane(gap.lane));
            rest.retain(|gap| gap.ours != gap.theirs);
            self.peer.state.lock().behind = lead(&rest);
        }
        self.close(rest).await?;
        if !policy.settings.relay {
            self.fetch_awaited_checkpoints().await?;
        }
        Ok(!gaps.overflow)
    }

    /// In a feed that is no longer followed, no lane brings them. Each names the one before.
    async fn fetch_awaited_checkpoints(&self) -> Result<()> {
        let mut asked = Vec::new();
        for _ in 0..MAX_CHECKPOINT_STEPS {
            let awaited =
                self.net.core.read(|query| Ok(query.awaited_checkpoints(MAX_ITEMS)?)).await?;
            if awaited == asked {
                break;
            }
            asked.clone_from(&awaited);
            self.net.fetch(self.peer, awaited, Via::Sync).await?;
        }
        Ok(())
    }

    /// Names some feeds, and hears of those that differ.
    async fn compare(&self, feeds: &[Did], gaps: &mut Gaps) -> Result<()> {
        for feeds in feeds.chunks(MAX_ITEMS) {
            let held = feeds
                .iter()
                .map(|feed| Held { feed: feed.clone(), id: self.ours(feed).id().into() });
            self.note_gaps(&Request::Compare { feeds: held.collect() }, gaps).await?;
        }
        Ok(())
    }

    /// For a relay: reconciles the sets of summaries, so that equal feeds cost nothing.
    async fn compare_all(&self, gaps: &mut Gaps) -> Result<()> {
        let ours = self.net.sets.summaries(&self.net.core).await?;
        let mut exchange =
            Exchange::new(self, ours, |frame| Request::Summaries { frame: frame.into() })?;
        while let Some(needed) = exchange.step().await? {
            for ids in needed.chunks(MAX_ITEMS) {
                self.note_gaps(
                    &Request::Describe { ids: ids.iter().copied().map(RawHash::from).collect() },
                    gaps,
                )
                .await?;
            }
        }
        Ok(())
    }

    async fn note_gaps(&self, request: &Request, gaps: &mut Gaps) -> Result<()> {
        let Response::Feeds { feeds } = self.net.ask(self.peer, request).await? else {
            return Err(unexpected());
        };
        let (now, mut found) = (self.net.core.now(), Vec::new());
        let is_in_half = |it: &Summary| self.carrying.follows(&it.feed) == gaps.are_followed;
        for summary in feeds.into_iter().filter(is_in_half) {
            let held = self.ours(&summary.feed);
            for &lane in Lane::ALL {
                let (ours, theirs) = (held.lane(lane), summary.lane(lane));
                if ours != theirs
                    && theirs.count > 0
                    && self.stalemates.is_due(&summary.feed, lane, theirs, now)
                {
                    found.push(Gap { feed: summary.feed.clone(), lane, ours, theirs });
                }
            }
        }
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
        let keep = |query: &crate::core::query::Query, gap: Gap| {
            Ok(query.may_take(&gap.feed, gap.lane)?.then_some(gap))
        };
        self.net
            .core
            .read(move |query| {
                gaps.into_iter().filter_map(|gap| keep(query, gap).transpose()).collect()
            })
            .await
    }

    async fn close(&mut self, gaps: Vec<Gap>) -> Result<()> {
        let mut results = Vec::new();
        let closing = stream::iter(group(gaps)).map(|group| self.close_group(group));
        let mut closing = closing.buffer_unordered(LANES_AT_ONCE).boxed();
        let ended = loop {
            match closing.next().await {
                Some(Ok(result)) => results.push(result),
                Some(Err(error)) => break Err(error),
                None => break Ok(()),
            }
        };
        drop(closing);

        let now = self.net.core.now();
        for (gap, fetched) in
            results.iter().flat_map(|(gaps, fetched)| gaps.iter().map(move |gap| (gap, fetched)))
        {
            if self.ours(&gap.feed).lane(gap.lane) == gap.theirs {
                self.stalemates.forget(&gap.feed, gap.lane);
            } else {
                self.stalemates.note(&gap.feed, gap.lane, gap.theirs, now, fetched.retry_at);
            }
        }
        ended
    }

    async fn close_group(&self, gaps: Vec<Gap>) -> Result<(Vec<Gap>, Fetched)> {
        // Room may have run out since the round began.
        let gaps = self.worth_closing(gaps).await?;
        let fetched = match gaps.as_slice() {
            [gap] if !gap.is_listable() => self.reconcile(gap).await?,
            gaps => self.list(gaps).await?,
        };
        Ok((gaps, fetched))
    }

    async fn list(&self, mut gaps: &[Gap]) -> Result<Fetched> {
        let mut fetched = Fetched::default();
        while let Some(first) = gaps.first() {
            let request = Request::List {
                feeds: gaps.iter().map(|gap| gap.feed.clone()).collect(),
                lane: first.lane,
            };
            let Response::Listed { hashes, covered } = self.net.ask(self.peer, &request).await?
            else {
                return Err(unexpected());
            };
            fetched.add(self.fetch(hashes.into_iter().map(|hash| *hash)).await?);
            if covered == 0 {
                // The lane has outgrown a list since it was described.
                fetched.add(self.reconcile(first).await?);
            }
            gaps = gaps.get(covered.max(1)..).unwrap_or_default();
        }
        Ok(fetched)
    }

    async fn reconcile(&self, gap: &Gap) -> Result<Fetched> {
        let ours = self.net.sets.lane(&self.net.core, &gap.feed, gap.lane).await?;
        let request = |frame: Vec<u8>| Request::Lane {
            feed: gap.feed.clone(),
            lane: gap.lane,
            frame: frame.into(),
        };
        let mut exchange = Exchange::new(self, ours, request)?;
        let mut fetched = Fetched::default();
        while let Some(needed) = exchange.step().await? {
            for hashes in needed.chunks(MAX_ITEMS) {
                if gap.lane == Lane::Rest && self.net.core.reader().is_closed_to(&gap.feed) {
                    return Ok(fetched);
                }
                fetched.add(self.fetch(hashes.iter().copied()).await?);
            }
        }
        Ok(fetched)
    }

    async fn fetch(&self, hashes: impl Iterator<Item = [u8; 32]>) -> Result<Fetched> {
        let hashes: Vec<_> = hashes.map(RecordHash).collect();
        let count = hashes.len() as u64;
        let fetched = self.net.fetch(self.peer, hashes, Via::Sync).await?;
        let behind = &mut self.peer.state.lock().behind;
        *behind = behind.saturating_sub(count);
        Ok(fetched)
    }

    fn ours(&self, feed: &Did) -> Summary {
        self.net
            .core
            .reader()
            .feed(feed)
            .map_or_else(|| Summary::empty(feed.clone()), |held| held.summary)
    }
}

impl Gaps {
    fn lead(&self) -> u64 {
        self.lists.values().map(|list| lead(list)).fold(0, u64::saturating_add)
    }
}

impl Gap {
    fn is_listable(&self) -> bool {
        self.theirs.count <= SHORT_LANE
            || (self.ours.count == 0 && self.theirs.count <= MAX_ITEMS as u64)
    }
}

/// How many more records the peer has in these lanes.
fn lead(gaps: &[Gap]) -> u64 {
    let leads = gaps.iter().map(|gap| gap.theirs.count.saturating_sub(gap.ours.count));
    leads.fold(0, u64::saturating_add)
}

/// Groups lanes that one list can hold. Any other lane is a group of its own.
fn group(gaps: Vec<Gap>) -> Vec<Vec<Gap>> {
    let (mut groups, mut listed, mut hashes) = (Vec::new(), Vec::new(), 0);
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
