//! Picks the one attestation that counts among an author's attestations on a claim.

use crate::{Did, hash::sha256, record::Attestation, text_serde::keyword_enum};

keyword_enum! {
    /// The standing of one attestation.
    AttestationState {
        /// The last in its slot.
        Live = "live",
        /// Its author made a later one in the same slot.
        Replaced = "replaced",
        /// Its author withdrew it. That revives no earlier one.
        Retracted = "retracted",
    }
}

impl AttestationState {
    /// The state of an attestation, given its place in its slot and whether its own author withdrew
    /// it.
    pub fn of(last_in_slot: bool, withdrawn: bool) -> Self {
        match (withdrawn, last_in_slot) {
            (true, _) => Self::Retracted,
            (false, true) => Self::Live,
            (false, false) => Self::Replaced,
        }
    }
}

impl Attestation {
    /// Names the slot that this fills on its target: an author has one per consensus domain, and
    /// one per subject for attestations without a verdict.
    #[doc(hidden)]
    pub fn slot(&self, author: &Did) -> [u8; 32] {
        let (kind, name) = match self.verdict {
            Some(_) => ("domain", &self.consensus_domain),
            None => ("subject", &self.subject),
        };
        sha256(&[author.as_str(), kind, name.as_deref().unwrap_or_default()].map(str::as_bytes))
    }

    /// The subject, unless the domain that it states is unknown: then it is ignored (RFC-0003 §3.1).
    pub fn subject_for_quorum(&self) -> Option<&str> {
        let is_known = |domain| ["PROVENANCE", "CONTENT", "SPAM_ABUSE", "OTHER"].contains(&domain);
        self.subject.as_deref().filter(|_| self.subject_domain.as_deref().is_none_or(is_known))
    }

    /// The subject's domain: as stated, or else inferred.
    pub fn effective_subject_domain(&self) -> Option<&str> {
        self.subject_domain.as_deref().or_else(|| subject_domain(self.subject.as_deref()?))
    }
}

/// The domain of a subject (RFC-0003 §4.4); `None` for one that the draft does not know.
pub fn subject_domain(subject: &str) -> Option<&'static str> {
    match subject {
        "ORIGIN_LIKELY_HUMAN"
        | "ORIGIN_LIKELY_SYNTH"
        | "MANIPULATED"
        | "UNALTERED_HARDWARE_CAPTURE" => Some("PROVENANCE"),
        "FACTUAL_INACCURACY"
        | "OUT_OF_CONTEXT"
        | "CAPTION_MISLEADING"
        | "MISATTRIBUTED_SOURCE"
        | "FABRICATED_EVENT" => Some("CONTENT"),
        "SPAM" | "ABUSIVE" | "SCAM" => Some("SPAM_ABUSE"),
        _ => None,
    }
}
