//! What the store holds of a site's claims, and whom their sources name.

use std::collections::BTreeSet;

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, RecordHash, Timestamp, formats::origin_of,
    record::Severity, site::plan::Held, sync::Lane,
};
use factmesh_store::{Assertion, Position};

use super::{Query, content};
use crate::Result;

/// Causes of one claim that a review can acknowledge.
const CAUSES_READ: usize = 1000;
/// Assertions of one claim that are searched for the author that a source means.
const CANDIDATES: usize = 1000;

impl Query {
    /// What the first of `authors` to have stated `claim` holds of it, with the last
    /// `events_per_kind` events of each kind.
    pub fn held(&self, claim: ClaimHash, authors: &[Did], events_per_kind: usize) -> Result<Held> {
        let Some(assertion) = self.first_assertion(claim, authors)? else {
            return Ok(Held::default());
        };
        let mut in_force = self.own_in_force(&assertion, Severity::Retracted, CAUSES_READ)?;
        in_force.extend(self.own_in_force(&assertion, Severity::Disputed, CAUSES_READ)?);
        let causes = self.causes(&assertion).take(CAUSES_READ).map(|cause| Ok(cause?.record));
        Ok(Held {
            in_force: self.records_of(in_force)?,
            causes: self.records_of(causes.collect::<Result<_>>()?)?,
            history: self.history(&assertion, events_per_kind)?,
            content: assertion.content,
        })
    }

    pub fn first_assertion(&self, claim: ClaimHash, authors: &[Did]) -> Result<Option<Assertion>> {
        let stated = |author: &Did| self.assertion(&AssertionId { claim, author: author.clone() });
        Ok(authors.iter().find_map(|author| stated(author).transpose()).transpose()?)
    }

    /// When this node stored a record.
    pub fn seen(&self, record: &Record) -> Result<Option<Timestamp>> {
        Ok(self.stored(record.hash())?.map(|stored| stored.seen))
    }

    /// The records of this node's identities that have effect, oldest first, each with when it was
    /// stored.
    pub fn own_records(&self) -> Result<Vec<(Record, Timestamp)>> {
        let mut records = Vec::new();
        for own in self.carrying.policy.identities() {
            for item in Lane::ALL.iter().flat_map(|lane| self.lane(own, *lane)) {
                let (_, hash) = item?;
                if let Some(stored) = self.stored(hash)?
                    && !self.is_set_aside(hash)?
                {
                    let seen = stored.seen;
                    records.push((stored.parse()?, seen));
                }
            }
        }
        records.sort_by_key(|(record, _)| record.order());
        Ok(records)
    }

    /// The claims that this node had published by `time`.
    pub fn own_claims_as_of(&self, time: Timestamp) -> Result<BTreeSet<ClaimHash>> {
        let published = |(record, seen): (Record, Timestamp)| {
            record.body().claim().filter(|_| seen <= time && record.body().content().is_some())
        };
        Ok(self.own_records()?.into_iter().filter_map(published).collect())
    }

    /// The origin that this node has found `did` to speak for.
    pub fn origin_spoken_for(&self, did: &Did) -> Result<Option<String>> {
        let policy = &self.carrying.policy;
        if let Some(mirror) = policy.mirrors.get(did) {
            return Ok(Some(mirror.origin.clone()));
        }
        let found = policy.identities().find_map(|own| self.site(own, did).transpose());
        Ok(match found.transpose()?.as_ref().map(Record::body) {
            Some(Body::Site(site)) => Some(site.origin.clone()),
            _ => None,
        })
    }

    /// The followed author who states `claim` at `origin`: one found to speak for it, the site
    /// itself before its mirror, or else the only one to give a page there. Without an origin, the
    /// only one to state it at all.
    pub fn author_at(
        &self,
        claim: ClaimHash,
        origin: Option<&str>,
        may_name: impl Fn(&Did) -> bool,
    ) -> Result<Option<Did>> {
        let mut speakers = Vec::new();
        let mut others = Vec::new();
        for assertion in self.assertions(claim, &Position::default(), CANDIDATES)?.items {
            let author = assertion.id.author.clone();
            if !self.carrying.follows(&author) || !may_name(&author) {
                continue;
            }
            let page = content(&assertion).and_then(|content| origin_of(&content.url));
            if origin.is_some() && self.origin_spoken_for(&author)?.as_deref() == origin {
                speakers.push(author);
            } else if origin.is_none() || page.as_deref() == origin {
                others.push(author);
            }
        }
        let is_mirror = |author: &Did| self.carrying.policy.mirrors.contains_key(author);
        let only = others.pop().filter(|_| others.is_empty());
        Ok(speakers.into_iter().min_by_key(is_mirror).or(only))
    }

    fn records_of(&self, hashes: Vec<RecordHash>) -> Result<Vec<Record>> {
        let held = hashes.into_iter().filter_map(|hash| self.record(hash).transpose());
        Ok(held.collect::<Result<_, _>>()?)
    }
}
