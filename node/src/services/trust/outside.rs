//! A well-supported claim from outside a reader's domains (CPML §8).

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use factmesh_protocol::{
    Body, ClaimHash, Did, Timestamp, Verdict,
    trust::cpml::{self, OppositeClaim},
};
use factmesh_store::{Position, Toward};

use super::{Resolved, Trust};
use crate::{
    Result,
    core::query::{Case, Query, excerpt},
    view::Composed,
};

/// Claims are sought among so many of the newest records of so many followed feeds.
const FEEDS_READ: usize = 100;
const RECORDS_PER_FEED: usize = 20;
/// So many of them are judged in full.
const CLAIMS_JUDGED: usize = 8;
/// What was found only proposes claims, and each is judged afresh, so it may be a little old.
const SUPPORT_LIFETIME: Duration = Duration::from_secs(10);

/// Followed validators' recent verdicts in favour of a claim.
pub(super) struct RecentSupport {
    read_at: Timestamp,
    verdicts: Vec<(ClaimHash, String, Did, Timestamp)>,
}

impl Trust {
    /// As [`Self::verdict`], with the claim that the profile asks to be surprised with.
    pub async fn verdict_for_reader(
        &self,
        case: &Case,
        profile: &Resolved,
        topic: Option<String>,
    ) -> Result<Composed> {
        let mut composed = self.verdict(case, profile, topic).await?;
        if profile.rules.wants_opposite_claim() {
            composed.display.opposite_claim = self.opposite_claim(&case.target, profile).await?;
        }
        Ok(composed)
    }

    async fn opposite_claim(
        &self,
        other_than: &str,
        profile: &Resolved,
    ) -> Result<Option<OppositeClaim>> {
        let rules = &profile.rules;
        let recent = self.recent_support().await?;
        let mut proposed: BTreeMap<ClaimHash, (BTreeSet<&Did>, Option<Timestamp>)> =
            BTreeMap::new();
        for (claim, domain, author, time) in &recent.verdicts {
            if !rules.subscribes_to(domain) && claim.to_string() != other_than {
                let (authors, latest) = proposed.entry(*claim).or_default();
                authors.insert(author);
                *latest = Some(*time).max(*latest);
            }
        }
        let ranks = proposed.iter().map(|(claim, (by, latest))| (by.len(), *latest, *claim));
        let ranked: Vec<_> = BTreeSet::from_iter(ranks).into_iter().rev().collect();
        for (.., claim) in ranked.into_iter().take(CLAIMS_JUDGED) {
            let case = match self.case(claim.to_string(), Some(profile)).await {
                Err(gone) if gone.status() == 404 => continue,
                case => case?,
            };
            let Some(text) = sound_text(&case) else { continue };
            let (ballots, _) = self.ballots(&case).await?;
            let found = cpml::opposite_claim(rules, claim, &text, &ballots, self.core.now());
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    async fn recent_support(&self) -> Result<Arc<RecentSupport>> {
        let now = self.core.now();
        let mut kept = self.recent_support.lock().await;
        let is_fresh = |it: &&Arc<RecentSupport>| {
            (it.read_at..it.read_at.plus(SUPPORT_LIFETIME)).contains(&now)
        };
        if let Some(recent) = kept.as_ref().filter(is_fresh) {
            return Ok(recent.clone());
        }
        let reputable = self.reputable(None).await?;
        let read = self.core.read(move |query| RecentSupport::read(query, &reputable, now));
        Ok(kept.insert(Arc::new(read.await?)).clone())
    }
}

impl RecentSupport {
    fn read(query: &Query, reputable: &BTreeSet<Did>, now: Timestamp) -> Result<Self> {
        let mut feeds: Vec<_> = query.carrying.all_followed().collect();
        feeds.sort_by_cached_key(|feed| (!reputable.contains(feed), feed.clone()));
        let mut verdicts = Vec::new();
        for feed in feeds.iter().filter(|feed| query.feed(feed).is_some()).take(FEEDS_READ) {
            let newest = Toward::Older(Position::default());
            for record in query.timeline(feed, &newest, RECORDS_PER_FEED)?.records {
                if let Body::Attestation(says) = record.body()
                    && says.verdict.is_some_and(cpml::is_for)
                    && let (Ok(claim), Some(domain)) = (says.target.parse(), &says.consensus_domain)
                {
                    verdicts.push((claim, excerpt(domain), feed.clone(), record.time()));
                }
            }
        }
        Ok(Self { read_at: now, verdicts })
    }
}

/// The claim's text, unless anything that a followed feed has signed casts doubt on it.
fn sound_text(case: &Case) -> Option<String> {
    let mut stated = case.statements.items.iter().filter(|one| !one.is_stranger);
    let mut checks = case.attested.iter().filter(|one| !one.is_stranger);
    let is_doubted = case.has_notice
        || checks.clone().any(|one| one.is_under_review() || one.review.is_unsettled)
        || stated.clone().any(|one| {
            let is_flagged = [Verdict::Retracted, Verdict::Disputed, Verdict::CascadePending];
            one.is_unsettled || one.qualifications.is_some() || is_flagged.contains(&one.status)
        });
    let text = stated.find_map(|one| one.excerpt.clone());
    let quoted = || checks.find_map(|one| one.attestation.claim_text.as_deref().map(excerpt));
    text.or_else(quoted).filter(|_| !is_doubted)
}
