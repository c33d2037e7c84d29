//! Reputation, verdicts and quorums. All are local: they depend on whom this node's operator, or
//! this reader, trusts.

pub mod cosigning;
pub mod cpml;
pub mod quorum;
pub mod reputation;

use std::sync::Arc;

use self::reputation::Reputation;
use crate::{
    Did, RecordHash, Timestamp, Verdict, attest::AttestationState, foreign::credential::Tier,
};

/// One attestation, with all that is known of its author.
#[derive(Debug, Clone)]
pub struct Ballot {
    /// The attestation.
    pub hash: RecordHash,
    /// Its author.
    pub author: Did,
    /// Whether it still stands.
    pub state: AttestationState,
    /// Its verdict, and the domain of that.
    pub verdict: Option<(Verdict, Arc<str>)>,
    /// Its subject.
    pub subject: Option<Arc<str>>,
    /// What kind of attestor it says that it is.
    pub attestor_type: Option<Arc<str>>,
    /// Its own date.
    pub time: Timestamp,
    /// When this node first saw it. Age runs from the later of the two, so backdating gains
    /// nothing.
    pub seen: Timestamp,
    /// Its author's reputation in its domain.
    pub reputation: Reputation,
    /// The issuer and tier of its credential, if that is good and covers its domain.
    pub credential: Option<(Did, Tier)>,
    /// Who runs its author, if that is a mirror.
    pub operator: Option<Did>,
    /// What ties its author to others. Attestors that share any tie are one cluster.
    pub ties: Vec<Tie>,
}

/// Something that attestors can have in common, and that makes them less than independent.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tie {
    /// The issuer of their credentials.
    Issuer(Did),
    /// Someone who vouches for them.
    Voucher(Did),
    /// The registrable domain of their `did:web`.
    Domain(String),
    /// The operator of mirrors, other than this node.
    Operator(Did),
}

impl Ballot {
    /// Whether `is_named` holds of its author or, for a mirror, of the operator.
    fn is_by(&self, is_named: impl Fn(&Did) -> bool) -> bool {
        is_named(&self.author) || self.operator.as_ref().is_some_and(is_named)
    }

    fn age(&self, now: Timestamp) -> std::time::Duration {
        now.since(self.time.max(self.seen))
    }
}
