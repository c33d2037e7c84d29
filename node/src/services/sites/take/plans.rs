//! Comparing each of a site's claims and events with what its feed holds.

use std::collections::{HashMap, HashSet};

use factmesh_protocol::{
    ClaimHash, Did, Timestamp, Verdict,
    formats::Unusable,
    site::{
        Document, Entry, Unsigned,
        plan::{self, Held, Keeper, Plan},
    },
};

use super::{Delivery, listing::Removal};
use crate::{
    Result,
    core::{Core, query::Query},
};

/// The most events of one type on one claim that are copied from one file.
pub(super) const EVENTS_PER_KIND: usize = 20;
/// An erasure must name every publication, up to what one record can list.
const PUBLICATIONS_ERASED: usize = 500;
pub(crate) const NO_ROOM: &str = "the site has used its room; see --max-feed-disk";

pub(super) struct Planner {
    pub delivery: Delivery,
    /// Who signs: the mirror, or the node's identities.
    pub authors: Vec<Did>,
    /// For each claim in the list, the entry that counts.
    pub standing: HashMap<ClaimHash, usize>,
    pub mirror_of: Box<dyn Fn(&str) -> Did + Send + Sync>,
    /// The claims that the site has signed events about.
    signed: HashSet<ClaimHash>,
    now: Timestamp,
}

impl Planner {
    pub fn new(core: &Core, delivery: Delivery, signed: HashSet<ClaimHash>) -> Self {
        let mirror_of =
            core.signer().mirror_names(delivery.mirrored.as_ref().is_some_and(|site| site.local));
        let authors = match &delivery.mirrored {
            Some(site) => vec![mirror_of(&site.publisher.origin)],
            None => core.identities(),
        };
        // Of two entries for one claim the first counts, unless the other retracts it.
        let mut standing = HashMap::new();
        for (at, entry) in
            delivery.claims.iter().flat_map(|claims| claims.entries.iter().enumerate())
        {
            match entry {
                Ok(entry) if entry.verdict == Some(Verdict::Retracted) => {
                    _ = standing.insert(entry.claim, at)
                }
                Ok(entry) => _ = standing.entry(entry.claim).or_insert(at),
                Err(_) => {}
            }
        }
        let mirror_of = Box::new(mirror_of);
        Self { delivery, authors, standing, mirror_of, signed, now: core.now() }
    }

    pub fn entries(&self) -> &[Result<Entry, Unusable>] {
        self.delivery.claims.as_ref().map_or(&[], |claims| &claims.entries)
    }

    pub fn mirror(&self) -> Option<&Did> {
        self.authors.first().filter(|_| self.keeper() == Keeper::Mirror)
    }

    pub fn keeper(&self) -> Keeper {
        if self.delivery.mirrored.is_some() { Keeper::Mirror } else { Keeper::Author }
    }

    /// Whether the list has the claim, and the site has not signed it itself.
    pub fn will_state(&self, claim: ClaimHash) -> bool {
        self.standing.contains_key(&claim) && !self.signed.contains(&claim)
    }

    /// If the list is an export of this node's own claims, when it was made.
    pub fn own_export(&self) -> Option<Timestamp> {
        let export = self.delivery.claims.as_ref()?.export.as_ref()?;
        let is_own = self.authors.contains(self.delivery.named_author()?);
        (is_own && self.keeper() == Keeper::Author).then_some(export.as_of)
    }

    pub fn listed(&self, query: &Query, &(at, is_current): &(usize, bool)) -> Result<Plan> {
        let Some(claims) = &self.delivery.claims else { return Ok(Plan::default()) };
        let entry = match &claims.entries[at] {
            Ok(entry) => entry,
            Err(problem) => return Ok(Plan::refused(problem.clone())),
        };
        let counting = self.standing[&entry.claim];
        match &claims.entries[counting] {
            _ if counting == at => {}
            Ok(other) if other.says_the_same_as(entry) => return Ok(Plan::default()),
            _ => {
                let reason =
                    format!("claim {} has the same text, and counts instead", counting + 1);
                return Ok(Plan::refused(reason.as_str()));
            }
        }
        let held = query.held(entry.claim, &self.authors, EVENTS_PER_KIND)?;
        // What a mirror has once stated it keeps up, since others may have cited that statement.
        if self.keeper() == Keeper::Mirror
            && held.content.is_none()
            && let Some(plan) = self.left_to_its_author(query, claims, entry)?
        {
            return Ok(plan);
        }
        let content = match claims.content(entry) {
            _ if !is_current => None,
            _ if !self.delivery.has_room && held.content.is_none() => {
                return Ok(Plan::refused(NO_ROOM));
            }
            Ok(content) if self.delivery.has_room => {
                Some(Ok(self.link_sources(query, content, entry, &held)?))
            }
            Ok(_) => None,
            Err(problem) => Some(Err(problem)),
        };
        let mut plan = plan::listed(entry, content, &held, self.keeper());
        for draft in plan.drafts.iter().filter(|_| held.content.is_some()) {
            let warning = query.replacement_warning(draft, &self.authors)?;
            let told: Vec<_> =
                warning.into_iter().chain(plan.problem.take().map(|it| it.0)).collect();
            plan.problem = (!told.is_empty()).then(|| told.join("; ").into());
        }
        self.unless_overtaken(query, &held, plan)
    }

    pub fn removed(&self, query: &Query, removal: &Removal) -> Result<Plan> {
        let held = query.held(removal.claim, &self.authors, PUBLICATIONS_ERASED)?;
        let plan = plan::removed(removal.claim, removal.successor, &held, removal.erase);
        self.unless_overtaken(query, &held, plan)
    }

    pub fn copied(&self, query: &Query, event: &Unsigned) -> Result<Plan> {
        let held = query.held(event.claim, &self.authors, 2 * EVENTS_PER_KIND)?;
        Ok(match event.type_name {
            // These have no text. The list of claims stands in for them.
            "PUBLISHED" | "UPDATED" => Plan::default(),
            _ if !self.delivery.has_room && held.content.is_none() => Plan::refused(NO_ROOM),
            _ => plan::copied(event, &held, self.now),
        })
    }

    /// None if the claim is not one that the site's author signs.
    fn left_to_its_author(
        &self,
        query: &Query,
        claims: &Document,
        entry: &Entry,
    ) -> Result<Option<Plan>> {
        let stated = query.first_assertion(entry.claim, claims.did.as_slice())?;
        let is_signed = self.signed.contains(&entry.claim);
        Ok(match stated {
            _ if !is_signed && !entry.is_exported => None,
            Some(stated)
                if entry.verdict == Some(Verdict::Retracted)
                    && stated.status != Verdict::Retracted =>
            {
                Some(Plan::refused(
                    "it is listed as retracted, but its author has signed no retraction",
                ))
            }
            Some(_) => Some(Plan::default()),
            None if is_signed => Some(Plan::default()),
            None => self
                .delivery
                .awaits_signed
                .then(|| Plan::refused("its signed event has not arrived")),
        })
    }

    /// An old export must not undo what was decided after it was made.
    fn unless_overtaken(&self, query: &Query, held: &Held, plan: Plan) -> Result<Plan> {
        let Some(exported) = self.own_export().filter(|_| !plan.drafts.is_empty()) else {
            return Ok(plan);
        };
        for decision in held.decisions() {
            if query.seen(decision)? > Some(exported) {
                return Ok(Plan::refused(
                    "it has changed since this file was exported; export again",
                ));
            }
        }
        Ok(plan)
    }
}
