//! Which feeds are named, and which are upstream of those. It follows from the policy and the
//! records alone, in whatever order they came.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use factmesh_protocol::{
    Body, Did, Record,
    policy::{MAX_UPSTREAM_FEEDS, Tier},
    record::Citation,
    trust::reputation::MAX_TRUSTS,
};

use super::Batch;
use crate::{
    Result,
    keys::{FeedId, Seq, Table},
    ranked::Among,
    read::site_prefix,
};

/// Why one feed is upstream of another.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Tie {
    /// It is cited, vouched for or credentialed.
    Reliance,
    /// It is only said to speak for a site. A desk may mirror whole databases, which those who follow
    /// the desk have not asked for, so this counts only on a relay or from an authority.
    Site,
}

impl Batch<'_> {
    /// Notes, or forgets, the feeds that `record` cites or vouches for.
    pub(super) fn set_citations(&mut self, record: &Record, seq: Seq, on: bool) -> Result<()> {
        let citing = record.author();
        let is_followed = self.carrying.follows(citing);
        let tie = if matches!(record.body(), Body::Site(_)) { Tie::Site } else { Tie::Reliance };
        cited_by(record)
            .into_iter()
            .try_for_each(|cited| self.set_citation(citing, cited, tie, seq, on))?;
        // Between them, these two confirm a mirror.
        self.upstream_is_stale |= match record.body() {
            Body::Profile(_) => is_followed && !self.carrying.policy.names(citing),
            Body::Site(site) => is_followed && !self.carrying.policy.names(&site.did),
            _ => false,
        };
        Ok(())
    }

    /// Notes, or forgets, that by the record at `seq` one feed cites or vouches for another.
    pub(super) fn set_citation(
        &mut self,
        citing: &Did,
        cited: &Did,
        tie: Tie,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        let pair =
            Table::Cites.key().feed(FeedId::of(citing)).feed(FeedId::of(cited)).byte(tie as u8);
        let key = pair.clone().number(seq);
        if citing == cited || (!on && !self.kv.has(&key)?) {
            return Ok(());
        }
        self.name_feed(cited)?;
        // At the limit, which feeds are cut off depends on every citation. And a feed that its
        // operator now cites may be named as a mirror.
        let is_known = on
            && self.carrying.follows(cited)
            && !self.carrying.is_upstream_cut()
            && !self.kv.any(&site_prefix(citing, cited))?;
        let may_matter = self.carrying.follows(citing) && !is_known;
        let was_cited = may_matter && self.kv.any(&pair)?;
        self.kv.put_if(on, key, &())?;
        self.upstream_is_stale |= may_matter && was_cited != self.kv.any(&pair)?;
        Ok(())
    }

    pub(super) fn refresh_tiers(&mut self) -> Result<()> {
        if std::mem::take(&mut self.upstream_is_stale) {
            self.rank_feeds()?;
            self.has_more_room = true;
        }
        self.unpark()
    }

    /// Walks the citations outward from the named feeds, so that the limit cuts off the farthest.
    fn rank_feeds(&mut self) -> Result<()> {
        let policy = self.carrying.policy.clone();
        let named = policy.named();
        let mut followed: BTreeMap<_, _> =
            named.iter().map(|author| (FeedId::of(author), Tier::Named)).collect();
        let (mut mirrors, mut upstream) = (BTreeSet::new(), BTreeSet::new());
        let mut frontier: VecDeque<Did> = named.into_iter().collect();
        let listed = policy
            .listed_issuers
            .iter()
            .filter(|issuer| !policy.names(issuer) && !policy.blocked_authors.contains(issuer));
        for issuer in listed.take(MAX_UPSTREAM_FEEDS) {
            upstream.insert(issuer.clone());
            followed.insert(FeedId::of(issuer), Tier::Upstream);
            frontier.push_back(issuer.clone());
        }
        while let Some(citing) = frontier.pop_front() {
            let cites = Table::Cites.key().feed(FeedId::of(&citing));
            let may_have_mirrors = policy.names(&citing);
            // An authority's word on a site links citations of its pages to that feed.
            let sites_count = policy.settings.relay || policy.is_authority(&citing);
            for feed in self.kv.feeds_among(&cites, None, &self.carrying, Among::All) {
                let (feed, is_full) = (feed?, upstream.len() == MAX_UPSTREAM_FEEDS);
                let known = followed.get(&feed).copied();
                if is_full && !may_have_mirrors {
                    break;
                }
                if known == Some(Tier::Named) || (known.is_some() && !may_have_mirrors) {
                    continue;
                }
                let reliance = cites.clone().feed(feed).byte(Tie::Reliance as u8);
                if !sites_count && !self.kv.any(&reliance)? {
                    continue;
                }
                let cited = self.kv.author_of(feed)?;
                if policy.blocked_authors.contains(&cited) || policy.has_removed(&cited) {
                    continue;
                }
                if may_have_mirrors && self.is_mirror(&cited, &citing)? {
                    upstream.remove(&cited);
                    mirrors.insert(cited.clone());
                    followed.insert(feed, Tier::Named);
                } else if known.is_none() && !is_full {
                    upstream.insert(cited.clone());
                    followed.insert(feed, Tier::Upstream);
                } else {
                    continue;
                }
                frontier.extend(known.is_none().then_some(cited));
            }
        }
        if followed != *self.carrying.followed {
            self.policy_revision += 1;
            self.queues.rerank(&self.kv)?;
        }
        self.carrying.followed = Arc::new(followed);
        self.carrying.mirrors = Arc::new(mirrors);
        self.carrying.upstream = Arc::new(upstream);
        self.counters.followed_disk =
            self.carrying.all_followed().map(|it| self.feed_charge(&it)).sum();
        Ok(())
    }

    /// Whether each of the two names the other.
    fn is_mirror(&self, mirror: &Did, operator: &Did) -> Result<bool> {
        if !self.kv.any(&site_prefix(operator, mirror))? {
            return Ok(false);
        }
        let profiles = Table::Profile.key().feed(FeedId::of(mirror));
        let last = self.kv.records_under(&profiles).next().transpose()?;
        Ok(matches!(last.as_ref().map(Record::body),
            Some(Body::Profile(profile)) if profile.operator.as_ref() == Some(operator)))
    }
}

fn cited_by(record: &Record) -> BTreeSet<&Did> {
    match (record.body(), record.body().content()) {
        (_, Some(content)) => authors_in(&content.sources),
        (Body::Attestation(attestation), _) => authors_in(&attestation.sources),
        (Body::Profile(profile), _) => profile.trusts.iter().take(MAX_TRUSTS).collect(),
        (Body::Site(site), _) => BTreeSet::from([&site.did]),
        _ => BTreeSet::new(),
    }
}

fn authors_in(sources: &[Citation]) -> BTreeSet<&Did> {
    let of_claims = sources.iter().filter(|source| source.claim.is_some());
    of_claims.filter_map(|source| source.author.as_ref()).collect()
}
