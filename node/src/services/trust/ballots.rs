//! Giving each attestation its author's reputation, and the ties by which clusters are found.

use super::Trust;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use factmesh_protocol::{
    Did, RecordHash,
    attest::AttestationState,
    foreign::{
        Invalid,
        credential::{Terms, Tier},
    },
    trust::{
        Ballot, Tie,
        reputation::{Reputation, WebOfTrust},
    },
};

use super::credentials::Checker;
use crate::{
    Result,
    core::query::{Attested, Case},
};

/// For each attestation whose credential gave it nothing, why.
pub(super) type Refusals = HashMap<RecordHash, Invalid>;

impl Trust {
    /// One ballot for each attestation of the case, in its order.
    pub(super) async fn ballots(&self, case: &Case) -> Result<(Vec<Ballot>, Refusals)> {
        let (web, mut checker, mut checked) =
            (self.web_of_trust().await?, Checker::new(self), HashMap::new());
        let named: BTreeSet<_> = case
            .attested
            .iter()
            .filter(|one| one.state == AttestationState::Live)
            .filter_map(|one| one.attestation.credential)
            .collect();
        for hash in named {
            let terms = match case.credentials.get(&hash) {
                Some(document) => checker.check(document).await,
                None => Err(Invalid::new("this node does not hold it")),
            };
            checked.insert(hash, terms);
        }

        let mut mirrors: BTreeMap<&Did, u64> = BTreeMap::new();
        case.operators.values().for_each(|operator| *mirrors.entry(operator).or_default() += 1);
        let (mut ballots, mut refusals) = (Vec::new(), Refusals::new());
        for attested in &case.attested {
            let operator =
                case.operators.get(&attested.author).map(|operator| (operator, mirrors[operator]));
            let mut ballot = self.uncredentialed(attested, operator, &web);
            match attested
                .attestation
                .credential
                .and_then(|hash| checked.get(&hash))
                .map(|terms| covers(terms, attested))
            {
                Some(Ok(terms)) => {
                    let keys_agree = terms.tier == Tier::EditorialBoard
                        && self.keys_agree(case, attested).await?;
                    ballot.reputation =
                        ballot.reputation.max(Reputation::of_credential(terms.tier, keys_agree));
                    ballot.credential = Some((terms.issuer.clone(), terms.tier));
                    ballot.ties.push(Tie::Issuer(terms.issuer.clone()));
                }
                Some(Err(why)) => drop(refusals.insert(attested.hash, why)),
                None => {}
            }
            ballots.push(ballot);
        }
        Ok((ballots, refusals))
    }

    /// `operator` is who runs the author, and how many of its mirrors are in the case.
    fn uncredentialed(
        &self,
        attested: &Attested,
        operator: Option<(&Did, u64)>,
        web: &WebOfTrust,
    ) -> Ballot {
        let (author, says, policy) =
            (&attested.author, &attested.attestation, self.core.reader().carrying().policy);
        // Mirrors cost nothing to make, so those of an operator who is merely vouched for share its
        // reputation.
        let inherited = operator.map(|(operator, mirrors)| {
            Reputation(web.reputation(operator).0 / if web.is_seed(operator) { 1 } else { mirrors })
        });
        let mut ties: Vec<_> = web
            .vouchers(author)
            .iter()
            .cloned()
            .map(Tie::Voucher)
            .chain(author.registrable_domain().map(Tie::Domain))
            .collect();
        if let Some((operator, _)) = operator.filter(|(operator, _)| !policy.signs_for(operator)) {
            ties.extend(
                web.vouchers(operator)
                    .iter()
                    .cloned()
                    .map(Tie::Voucher)
                    .chain([Tie::Operator(operator.clone())]),
            );
        }
        // This node's identities, past and present, are one party.
        if policy.identities().any(|own| own == author) {
            ties.push(Tie::Operator(self.core.did()));
        }
        let reputation = web.reputation(author).max(inherited.unwrap_or_default());
        Ballot {
            hash: attested.hash,
            author: author.clone(),
            state: attested.state,
            verdict: says.verdict.zip(says.consensus_domain.as_deref().map(Into::into)),
            subject: says.subject.as_deref().map(Into::into),
            time: attested.time,
            seen: attested.seen,
            reputation: if policy.blocked_authors.contains(author) {
                Reputation::NONE
            } else {
                reputation
            },
            credential: None,
            operator: operator.map(|(operator, _)| operator.clone()),
            ties,
        }
    }

    /// Whether two of the board's keys, both still in use, last attested as `live` does. A rotated
    /// key and its successor are one member.
    async fn keys_agree(&self, case: &Case, live: &Attested) -> Result<bool> {
        let (board, slot) = (live.author.clone(), live.attestation.slot(&live.author));
        let document = self.core.read(move |query| Ok(query.document(&board)?)).await?;
        let in_use = document
            .iter()
            .flat_map(|document| &document.methods)
            .filter(|method| method.expires.is_none());
        let keys: BTreeSet<_> = in_use.filter_map(|method| method.key.as_ed25519()).collect();
        // The case lists the latest first.
        let last_by = |key| {
            case.attested
                .iter()
                .find(|one| one.key == Some(key) && one.attestation.slot(&one.author) == slot)
        };
        let is_alike = |one: &&Attested| {
            one.state != AttestationState::Retracted
                && one.attestation.verdict == live.attestation.verdict
        };
        Ok(keys.into_iter().filter_map(last_by).filter(is_alike).count() >= 2)
    }
}

/// The checks that depend on the attestation as well as the credential.
fn covers<'a>(
    checked: &'a Result<Terms, Invalid>,
    attested: &Attested,
) -> Result<&'a Terms, Invalid> {
    let terms = checked.as_ref().map_err(Clone::clone)?;
    match &attested.attestation.consensus_domain {
        _ if terms.subject != attested.author => Err(Invalid::new("it is someone else's")),
        _ if terms.tier == Tier::ChapterConvenor => {
            Err(Invalid::new("a convenor's credential gives no weight"))
        }
        Some(domain) if terms.domains.contains(domain) => Ok(terms),
        _ => Err(Invalid::new("it does not cover this domain")),
    }
}
