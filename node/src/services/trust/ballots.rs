//! Giving each attestation its author's reputation, and the ties by which clusters are found.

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

use super::{Trust, credentials::Checker};
use crate::{
    Result,
    core::query::{Attested, Case},
};

/// For each attestation whose credential gave it nothing, why.
pub(super) type Refusals = HashMap<RecordHash, Invalid>;

impl Trust {
    /// One ballot for each attestation of the case, in its order.
    pub(super) async fn ballots(&self, case: &Case) -> Result<(Vec<Ballot>, Refusals)> {
        let web = self.web_of_trust().await?;
        let mut checker = Checker::new(self);
        let mut checked = HashMap::new();
        let live = case.attested.iter().filter(|one| one.state == AttestationState::Live);
        let named: BTreeSet<_> = live.filter_map(|one| one.attestation.credential).collect();
        for hash in named {
            let terms = match case.credentials.get(&hash) {
                Some(document) => checker.check(document).await,
                None => Err(Invalid::new("this node does not hold it")),
            };
            checked.insert(hash, terms);
        }

        let mut mirrors: BTreeMap<&Did, u64> = BTreeMap::new();
        case.operators.values().for_each(|operator| *mirrors.entry(operator).or_default() += 1);
        let mut ballots = Vec::new();
        let mut refusals = Refusals::new();
        for attested in &case.attested {
            let operator =
                case.operators.get(&attested.author).map(|operator| (operator, mirrors[operator]));
            let mut ballot = self.uncredentialed(attested, operator, &web);
            let credential = attested.attestation.credential.and_then(|hash| checked.get(&hash));
            match credential.map(|terms| covers(terms, attested)) {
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
        let author = &attested.author;
        let says = &attested.attestation;
        let policy = self.core.policy();
        // Mirrors cost nothing to make, so those of an operator who is merely vouched for share its
        // reputation.
        let inherited = operator.map(|(operator, mirrors)| {
            Reputation(web.reputation(operator).0 / if web.is_seed(operator) { 1 } else { mirrors })
        });
        let vouchers = |did| web.vouchers(did).iter().cloned().map(Tie::Voucher);
        let mut ties: Vec<_> =
            vouchers(author).chain(author.registrable_domain().map(Tie::Domain)).collect();
        if let Some((operator, _)) = operator.filter(|(operator, _)| !policy.signs_for(operator)) {
            ties.extend(vouchers(operator).chain([Tie::Operator(operator.clone())]));
        }
        // This node's identities, past and present, are one party.
        if policy.is_own(author) {
            ties.push(Tie::Operator(self.core.did()));
        }
        let reputation = match policy.blocked_authors.contains(author) {
            true => Reputation::NONE,
            false => web.reputation(author).max(inherited.unwrap_or_default()),
        };
        Ballot {
            hash: attested.hash,
            author: author.clone(),
            state: attested.state,
            verdict: says.verdict.zip(says.consensus_domain.as_deref().map(Into::into)),
            subject: says.subject_for_quorum().map(Into::into),
            attestor_type: says.attestor_type.as_deref().map(Into::into),
            time: attested.time,
            seen: attested.seen,
            reputation,
            credential: None,
            operator: operator.map(|(operator, _)| operator.clone()),
            ties,
        }
    }

    /// Whether two of the board's keys, both still in use, last attested as `live` does. A rotated
    /// key and its successor are one member.
    async fn keys_agree(&self, case: &Case, live: &Attested) -> Result<bool> {
        let board = live.author.clone();
        let slot = live.attestation.slot(&live.author);
        let document = self.core.read(move |query| Ok(query.document(&board)?)).await?;
        let listed = document.iter().flat_map(|document| document.record_keys());
        let keys: BTreeSet<_> =
            listed.filter(|(_, end)| end.is_none()).map(|(key, _)| key).collect();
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
