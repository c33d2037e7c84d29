//! What a node can be asked to sign, as typed drafts for [`Node::perform`](crate::Node::perform).
//! Each is also the JSON of `POST /v1/actions`.
//!
//! A `claim` is its text, its hash, or an unambiguous start of its hash.

use factmesh_protocol::{ClaimType, Did, Verdict, record::NoticeKind};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::view::{Artefact, Checker};

/// Declares the actions. Each can gain optional fields in a later release.
macro_rules! actions {
    ($($(#[doc = $doc:literal])+ $name:ident {
        required { $($(#[$required_doc:meta])* $required:ident: $required_type:ty,)* }
        optional { $($(#[$optional_doc:meta])* $optional:ident: $optional_type:ty,)* }
    })+) => {
        /// One thing to sign.
        #[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "camelCase")]
        #[non_exhaustive]
        pub enum Action {
            /// States a claim, with the sources that it rests on.
            Publish(NewClaim),
            $($(#[doc = $doc])+ $name($name),)+
        }

        $(
            $(#[doc = $doc])+
            #[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
            #[serde(rename_all = "camelCase", deny_unknown_fields)]
            #[non_exhaustive]
            pub struct $name {
                $($(#[$required_doc])* pub $required: $required_type,)*
                $($(#[$optional_doc])* #[serde(default)] pub $optional: $optional_type,)*
            }

            impl $name {
                /// With every optional field empty.
                #[allow(clippy::new_without_default)]
                pub fn new($($required: impl Into<$required_type>),*) -> Self {
                    Self { $($required: $required.into(),)* $($optional: Default::default(),)* }
                }
            }

            impl From<$name> for Action {
                fn from(action: $name) -> Self {
                    Self::$name(action)
                }
            }
        )+
    };
}

actions! {
    /// Changes one of the node's claims, or publishes a new wording.
    Update {
        required {
            /// The claim to change.
            claim: String,
        }
        optional {
            /// A wording to publish as a successor that revises the claim.
            text: Option<String>,
            /// The page where it appears.
            url: Option<String>,
            /// Unless empty, these replace its sources.
            sources: Vec<String>,
            /// Sources to add.
            add_sources: Vec<String>,
            /// Sources to remove, and with them any flag that came through them.
            drop_sources: Vec<String>,
            /// The author's own verdict.
            verdict: Option<Verdict>,
            /// The kind of statement.
            claim_type: Option<ClaimType>,
            /// Its topic.
            topic: Option<String>,
            /// Its caveats.
            qualifications: Option<String>,
            /// Unless empty, these replace its evidence.
            evidence: Vec<Artefact>,
            /// How it was checked.
            method: Option<String>,
            /// Who checked it.
            checker_identity: Option<Checker>,
            /// From 0 to 1.
            confidence_score: Option<f64>,
            /// Entries to add to its log of disputes, unless they are there.
            dispute_log: Vec<serde_json::Value>,
            /// The members to remove, before any of those above is set.
            unset: Vec<Detail>,
            /// Why it changed.
            reason: Option<String>,
        }
    }

    /// Withdraws one of the node's claims, which flags all that rests on it.
    Retract {
        required {
            /// The claim to withdraw.
            claim: String,
            /// Why.
            reason: String,
        }
        optional {
            /// Also have every node delete its text. This cannot be undone.
            erase: bool,
            /// The claim that takes its place.
            superseded_by: Option<String>,
        }
    }

    /// Marks one of the node's claims as contested, which flags all that rests on it.
    Dispute {
        required {
            /// The contested claim.
            claim: String,
        }
        optional {
            /// What the dispute is.
            reason: Option<String>,
        }
    }

    /// Stands by one of the node's claims or fact checks, having reviewed all that flags it now.
    Reverify {
        required {
            /// The reviewed claim, or the record of the reviewed fact check. A claim that the node
            /// has rated and not stated means its fact check.
            claim: String,
        }
        optional {
            /// Also lift the node's own retraction.
            reinstate: bool,
            /// Why it still holds.
            reason: Option<String>,
        }
    }

    /// Judges anyone's claim. It needs a verdict, a rating that implies one, or a subject. One that
    /// replaces an earlier verdict keeps its address, title, topic and evidence, unless it gives
    /// others; an empty text removes one. With none of the three, it keeps the verdict too.
    Attest {
        required {
            /// The claim, which nobody need have published.
            claim: String,
        }
        optional {
            /// A false claim is `DISPUTED`, with the subject `FACTUAL_INACCURACY`.
            verdict: Option<Verdict>,
            /// The consensus domain: by default that of the earlier verdict, or `journalism-default`.
            domain: Option<String>,
            /// What is wrong, such as `OUT_OF_CONTEXT`.
            subject: Option<String>,
            /// The validator's own words for the verdict.
            rating: Option<String>,
            /// Where to read the review.
            url: Option<String>,
            /// Why.
            reason: Option<String>,
            /// From 0 to 1.
            confidence: Option<f64>,
            /// The node's credential, or the hash of the `DOCUMENT` record that holds it.
            credential: Option<serde_json::Value>,
            /// Present no credential, though the node holds one that covers the domain.
            no_credential: bool,
            /// The review's title.
            title: Option<String>,
            /// Its evidence, named as a claim's sources are. Unless empty, these replace what it had.
            sources: Vec<String>,
            /// Evidence to add.
            add_sources: Vec<String>,
            /// Evidence to remove, and with it any flag that came through it.
            drop_sources: Vec<String>,
            /// The claim's topic.
            topic: Option<String>,
        }
    }

    /// Withdraws one of the node's attestations.
    Withdraw {
        required {
            /// The hash of its record, the start of that, or the claim that it rates.
            record: String,
        }
        optional {
            /// Why.
            reason: Option<String>,
            /// Also withdraw the versions that it replaced. Naming the claim implies this.
            all_versions: bool,
        }
    }

    /// Says what has happened to a paper, a page or a claim.
    GiveNotice {
        required {
            /// A DOI, `pmid:…`, a URL, or a claim.
            source: String,
            /// What has happened.
            status: NoticeKind,
        }
        optional {
            /// The source's title.
            title: Option<String>,
            /// Where to read the notice.
            url: Option<String>,
            /// Why.
            reason: Option<String>,
            /// For convenors to co-sign it: its class, such as `cascade:RETRACTED_BY_SOURCE`.
            event_class: Option<String>,
            /// `low`, `medium`, `high` or `critical`.
            impact_tier: Option<String>,
        }
    }

    /// As a convenor, endorses anyone's notice. Enough co-signers make it count as an authority's.
    Cosign {
        required {
            /// The hash of the notice's record.
            record: String,
            /// The node's convenor credential, or the hash of the `DOCUMENT` record that holds it.
            credential: serde_json::Value,
        }
        optional {}
    }

    /// Passes some of the node's reputation on to a validator.
    Vouch {
        required {
            /// The validator.
            did: Did,
        }
        optional {
            /// Stop vouching for it instead.
            withdraw: bool,
        }
    }

    /// Publishes the node's name and home page.
    Describe {
        required {}
        optional {
            /// What to call it.
            name: Option<String>,
            /// Its home page.
            url: Option<String>,
        }
    }
}

/// A claim for [`Node::publish`](crate::Node::publish).
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct NewClaim {
    /// The sentence, as it appears on the page.
    pub text: String,
    /// The page where it appears.
    pub url: String,
    /// What it rests on. Each is a DOI, `pmid:…`, a URL, a citation that has one of these, or a
    /// claim's text or hash with an optional `@DID`.
    #[serde(default)]
    pub sources: Vec<String>,
    /// The author's own verdict.
    #[serde(default = "unverified")]
    pub verdict: Verdict,
    /// The kind of statement.
    #[serde(default = "fact")]
    pub claim_type: ClaimType,
    /// Its topic, such as `health:vaccines`.
    pub topic: Option<String>,
    /// The caveats to show beside it.
    pub qualifications: Option<String>,
    /// The documents and data behind it. Unlike its sources, they never flag it.
    #[serde(default)]
    pub evidence: Vec<Artefact>,
    /// How it was checked, such as `documentary-review`.
    pub method: Option<String>,
    /// Who checked it.
    pub checker_identity: Option<Checker>,
    /// How sure its author is, from 0 to 1.
    pub confidence_score: Option<f64>,
    /// The objections raised against it, each a text or an object. They flag nothing.
    #[serde(default)]
    pub dispute_log: Vec<serde_json::Value>,
}

/// An optional member of a claim, for [`Update::unset`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Detail {
    /// Its caveats.
    Qualifications,
    /// All its evidence.
    Evidence,
    /// How it was checked.
    Method,
    /// Who checked it.
    #[cfg_attr(feature = "cli", value(name = "checker"))]
    CheckerIdentity,
    /// How sure its author is.
    #[cfg_attr(feature = "cli", value(name = "confidence"))]
    ConfidenceScore,
    /// Its whole log of disputes.
    DisputeLog,
}

impl NewClaim {
    /// An unverified statement of fact that cites nothing.
    pub fn new(text: impl Into<String>, url: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            url: url.into(),
            sources: Vec::new(),
            verdict: unverified(),
            claim_type: fact(),
            topic: None,
            qualifications: None,
            evidence: Vec::new(),
            method: None,
            checker_identity: None,
            confidence_score: None,
            dispute_log: Vec::new(),
        }
    }

    /// Adds one of its [`sources`](Self::sources).
    #[must_use]
    pub fn citing(mut self, source: impl ToString) -> Self {
        self.sources.push(source.to_string());
        self
    }
}

impl From<NewClaim> for Action {
    fn from(claim: NewClaim) -> Self {
        Self::Publish(claim)
    }
}

fn unverified() -> Verdict {
    Verdict::Unverified
}

fn fact() -> ClaimType {
    ClaimType::Fact
}
