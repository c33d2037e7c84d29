//! All that a store holds that bears on a verdict or a quorum.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use factmesh_protocol::{
    Body, ClaimHash, Did, RecordHash, Timestamp, Verdict, foreign::wrapped::normal_target,
};
use factmesh_store::Position;
use serde_json::Value;

use super::{
    Query,
    attested::{Attested, DOCUMENTS_PER_TARGET},
    claim::ASSERTIONS_PER_PAGE,
    content,
    lookup::no_claim,
};
use crate::Result;

/// Past this many attestations on one target, only those of the reputable are sought out.
const ATTESTATIONS_READ: usize = 20_000;

pub(crate) struct Case {
    pub attested: Vec<Attested>,
    /// The operator of each author that is a mirror.
    pub operators: BTreeMap<Did, Did>,
    /// The `DOCUMENT`s that the attestations name as credentials.
    pub credentials: HashMap<RecordHash, Value>,
    /// Assertions, the first seen first.
    pub statements: Vec<Statement>,
    /// False if there were too many attestations to read them all.
    pub complete: bool,
}

pub(crate) struct Statement {
    pub author: Did,
    pub status: Verdict,
    pub topic: Option<String>,
    pub verdicts_by_domain: Vec<(String, Verdict)>,
    seen: Option<Timestamp>,
}

impl Query {
    /// `reputable` are the authors whom no crowd of strangers may push out of the case.
    pub fn case(&self, target: &str, reputable: &BTreeSet<Did>) -> Result<Case> {
        let target = normal_target(target);
        let page = self.attestations(&target, &Position::default(), ATTESTATIONS_READ)?;
        let (mut rows, complete) = (page.items, page.next.is_none());
        if !complete {
            let mut read: HashSet<_> = rows.iter().map(|row| row.record.hash()).collect();
            for author in reputable {
                rows.extend(
                    self.attestations_by(&target, author)?
                        .into_iter()
                        .filter(|row| read.insert(row.record.hash())),
                );
            }
        }
        let mut attested = self.attested(&target, rows, reputable)?;
        attested.sort_by_key(|one| std::cmp::Reverse((one.time, one.hash)));
        let statements =
            target.parse().map_or(Ok(Vec::new()), |claim| self.statements(claim, reputable))?;
        if attested.is_empty()
            && statements.is_empty()
            && !target.parse().map_or(Ok(false), |claim| self.knows_claim(claim))?
        {
            return Err(no_claim(&target));
        }

        let authors = self.authors(attested.iter().map(|one| &one.author))?;
        let mut credentials = HashMap::new();
        for hash in
            attested.iter().filter_map(|one| one.attestation.credential).collect::<BTreeSet<_>>()
        {
            if let Some(Body::Document(document)) =
                self.record(hash)?.as_ref().map(|record| record.body())
            {
                credentials.insert(hash, (**document).clone());
            }
        }
        let operators = authors
            .into_iter()
            .filter_map(|(did, author)| Some((did, author.mirrored_by?)))
            .collect();
        let documents = self.documents_on(&target, DOCUMENTS_PER_TARGET + 1)?.len();
        let complete = complete && documents <= DOCUMENTS_PER_TARGET;
        Ok(Case { attested, operators, credentials, statements, complete })
    }

    /// Corrects a case from a peer's records by what we know ourselves: when we first saw each
    /// attestation, and which keys and records we have seen revoked.
    pub fn apply_local_facts(&self, mut case: Case) -> Result<Case> {
        let mut standing = Vec::new();
        for mut attested in case.attested {
            let is_void = match self.stored(attested.hash)? {
                Some(held) => {
                    attested.seen = held.seen;
                    self.is_set_aside(attested.hash)?
                }
                None => attested.key.map_or(Ok(false), |key| self.is_revoked(key))?,
            };
            standing.extend((!is_void).then_some(attested));
        }
        case.attested = standing;
        Ok(case)
    }

    fn statements(&self, claim: ClaimHash, reputable: &BTreeSet<Did>) -> Result<Vec<Statement>> {
        let page = self.assertions(claim, &Position::default(), ASSERTIONS_PER_PAGE)?;
        let mut assertions = page.items;
        for author in reputable.iter().filter(|_| page.next.is_some()).cloned() {
            let id = factmesh_protocol::AssertionId { claim, author };
            let unread =
                self.assertion(&id)?.filter(|_| assertions.iter().all(|read| read.id != id));
            assertions.extend(unread);
        }
        let mut statements = Vec::new();
        for assertion in &assertions {
            let mut seen = None;
            for event in self.history(assertion, super::claim::EVENTS_PER_KIND)? {
                seen = seen
                    .into_iter()
                    .chain(self.stored(event.hash())?.map(|stored| stored.seen))
                    .min();
            }
            statements.push(Statement {
                author: assertion.id.author.clone(),
                status: assertion.status,
                topic: content(assertion).and_then(|content| content.topic.clone()),
                verdicts_by_domain: content(assertion)
                    .map(|content| content.verdicts_by_domain.clone())
                    .unwrap_or_default(),
                seen,
            });
        }
        statements.sort_by(|one, other| (one.seen, &one.author).cmp(&(other.seen, &other.author)));
        Ok(statements)
    }
}
