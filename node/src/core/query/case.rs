//! All that a store holds that bears on a verdict or a quorum.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    sync::Arc,
};

use factmesh_protocol::{
    Body, ClaimHash, Did, RecordHash, Verdict, foreign::wrapped::normal_target,
};
use factmesh_store::{Limited, Position};
use serde_json::Value;

use super::{Query, attested::Attested, claim::ASSERTIONS_PER_PAGE, content, lookup::no_claim};
use crate::Result;

/// Past this many attestations on one target, only those of the reputable are sought out.
const ATTESTATIONS_READ: usize = 20_000;

pub(crate) struct Case {
    pub target: String,
    /// Whether a notice on the claim itself is in force.
    pub has_notice: bool,
    pub attested: Vec<Attested>,
    /// The operator of each author that is a mirror.
    pub operators: BTreeMap<Did, Did>,
    /// The `DOCUMENT`s that the attestations name as credentials.
    pub credentials: HashMap<RecordHash, Value>,
    /// Assertions: followed feeds', and then a page of strangers'.
    pub statements: Limited<Statement>,
    /// False if there were too many attestations to read them all.
    pub complete: bool,
}

pub(crate) struct Statement {
    pub author: Did,
    pub is_stranger: bool,
    pub excerpt: Option<String>,
    pub status: Verdict,
    pub topic: Option<String>,
    pub qualifications: Option<String>,
    pub verdicts_by_domain: Vec<(String, Verdict)>,
    pub is_unsettled: bool,
}

impl Query {
    /// `reputable` are the authors whom no crowd of strangers may push out of the case.
    pub fn case(&self, target: &str, reputable: &BTreeSet<Did>) -> Result<Case> {
        self.for_cases(reputable).read_case(&normal_target(target))
    }

    pub(super) fn for_cases(&self, reputable: &BTreeSet<Did>) -> Self {
        Query { reputable: Arc::new(reputable.clone()), ..self.clone() }
    }

    pub(super) fn read_case(&self, target: &str) -> Result<Case> {
        let page = self.attestations(target, &Position::default(), ATTESTATIONS_READ)?;
        let mut rows = page.items;
        let complete = page.next.is_none();
        if !complete {
            let mut read: HashSet<_> = rows.iter().map(|row| row.record.hash()).collect();
            for author in self.reputable.iter() {
                let by_author = self.attestations_by(target, author)?.into_iter();
                rows.extend(by_author.filter(|row| read.insert(row.record.hash())));
            }
        }
        let Limited { items: mut attested, complete: has_all_wrapped } =
            self.attested(target, rows)?;
        attested.sort_by_key(|one| std::cmp::Reverse((one.time, one.hash)));
        let statements = match target.parse() {
            Ok(claim) => self.statements(claim)?,
            Err(_) => Limited { items: Vec::new(), complete: true },
        };
        if attested.is_empty()
            && statements.items.is_empty()
            && !target.parse().map_or(Ok(false), |claim| self.knows_claim(claim))?
        {
            return Err(no_claim(target));
        }

        let authors = self.authors(attested.iter().map(|one| &one.author))?;
        let mut credentials = HashMap::new();
        for one in &attested {
            let Some(hash) =
                one.attestation.credential.filter(|hash| !credentials.contains_key(hash))
            else {
                continue;
            };
            if let Some(Body::Document(document)) =
                self.about(&one.author).record(hash)?.as_ref().map(|record| record.body())
            {
                credentials.insert(hash, (**document).clone());
            }
        }
        let operators = authors
            .into_iter()
            .filter_map(|(did, author)| Some((did, author.mirrored_by?)))
            .collect();
        let complete = complete && has_all_wrapped && !self.has_spared();
        let notices = target.parse().map(|claim: ClaimHash| self.notice_views(&claim.into()));
        let has_notice = notices.ok().transpose()?.iter().flatten().any(|it| it.in_force);
        Ok(Case {
            target: target.to_owned(),
            has_notice,
            attested,
            operators,
            credentials,
            statements,
            complete,
        })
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

    fn statements(&self, claim: ClaimHash) -> Result<Limited<Statement>> {
        let page = self.assertions(claim, &Position::default(), ASSERTIONS_PER_PAGE)?;
        let mut assertions = page.items;
        for author in self.reputable.iter().filter(|_| page.next.is_some()).cloned() {
            let id = factmesh_protocol::AssertionId { claim, author };
            let unread =
                self.assertion(&id)?.filter(|_| assertions.iter().all(|read| read.id != id));
            assertions.extend(unread);
        }
        let mut statements = Vec::new();
        for assertion in &assertions {
            statements.push(Statement {
                author: assertion.id.author.clone(),
                is_stranger: self.is_stranger(&assertion.id.author),
                excerpt: content(assertion).map(|content| super::excerpt(&content.text)),
                status: assertion.status,
                topic: content(assertion).and_then(|content| content.topic.clone()),
                qualifications: super::qualifications(assertion),
                verdicts_by_domain: content(assertion)
                    .map(|content| content.verdicts_by_domain.clone())
                    .unwrap_or_default(),
                is_unsettled: !self.is_settled(assertion)?,
            });
        }
        statements.sort_by_cached_key(|one| (one.is_stranger, one.author.clone()));
        Ok(Limited { items: statements, complete: page.next.is_none() })
    }
}
