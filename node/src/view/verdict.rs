//! A composed verdict, and the account of it.

use factmesh_protocol::{
    Did, RecordHash, Verdict,
    foreign::credential::Tier,
    trust::cpml::{Display, Excluded, Rule},
};

view! {
    /// What one profile makes of the attestations on a claim.
    pub(crate) struct Composed {
        /// None when nothing counts, or when the domains' disagreement is to be shown.
        pub verdict: Option<Verdict>,
        pub score: Option<f64>,
        pub contested: bool,
        pub rule: Rule,
        /// The profile's id.
        pub profile: String,
        pub topic: Option<String>,
        pub domains: Vec<DomainVerdict>,
        pub display: Display,
        pub explanation: Vec<Reason>,
    }

    pub(crate) struct DomainVerdict {
        pub domain: String,
        pub verdict: Verdict,
        pub weight: f64,
        pub validators: usize,
        pub reputation: f64,
        pub contested: bool,
        /// The other verdicts that count.
        pub dissent: Vec<Dissent>,
        /// If set, nobody who counts has attested here, and the verdict is only this author's own
        /// word.
        pub self_declared_by: Option<Did>,
        pub self_declared: bool,
    }

    pub(crate) struct Dissent {
        pub verdict: Verdict,
        pub validators: usize,
        pub reputation: f64,
    }

    /// A remark on the whole, or the fate of one attestation.
    #[derive(Default)]
    pub(crate) struct Reason {
        pub text: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub attestation: Option<RecordHash>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub author: Option<Did>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub counted: Option<bool>,
        /// What `text` says, for pages, which have words of their own.
        #[serde(skip)]
        pub ground: Ground,
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) enum Ground {
    /// What the rule makes of the domains.
    #[default]
    Summary,
    /// This author has retracted its statement of the claim.
    Retracted(Did),
    Flagged(Did),
    Unsettled(Did),
    /// This checker's attestation counts, and its evidence is retracted or disputed.
    UnderReview(Did),
    StatementsCut,
    TopicIgnored,
    AttestationsCut,
    Attestation {
        /// With its domain.
        verdict: Option<(Verdict, String)>,
        /// Its author's reputation, if it counts.
        weight: Result<f64, Excluded>,
        /// The issuer and tier, or why it fails.
        credential: Option<Result<(Did, Tier), String>>,
    },
    /// So many more attestations do not count.
    Unlisted(usize),
}
