//! The claims and papers that a post, some words or an address leads to.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, Verdict};
use serde::{Deserialize, Serialize};

use super::{Author, Notice};

view! {
    /// A page of claims: followed feeds' and then strangers', each with the closest first.
    pub struct SearchResults {
        /// The claims.
        pub results: Vec<SearchHit>,
        /// How close the best of followed feeds' claims is. Unless it is `match`, none of them is
        /// known to be what was asked about, which says nothing of whether that is true.
        pub closest: Option<Closeness>,
        /// The same for strangers' claims, which may be on a later page.
        pub closest_of_strangers: Option<Closeness>,
        /// About how many of strangers' claims come after this page, before any filter.
        #[serde(default)]
        pub more_of_strangers: usize,
        /// Papers with this title or identifier, on the first page of a search with no filter.
        #[serde(default)]
        pub papers: Vec<PaperHit>,
        /// True if there are more such papers than are listed.
        #[serde(default)]
        pub more_papers: bool,
        /// What is known of the authors named here.
        pub authors: BTreeMap<Did, Author>,
        /// False if a limit cut the search, so that a claim, or a stranger's record on one, may
        /// have been missed.
        pub complete: bool,
        /// Whether a sentence model ordered the first claims.
        #[serde(default)]
        pub reranked: bool,
        /// Pass this as `after` for more.
        pub next: Option<String>,
    }

    /// One claim that was found.
    pub struct SearchHit {
        /// The claim.
        pub claim_hash: ClaimHash,
        /// The start of its text.
        pub claim_text: String,
        /// Its language tag, if the record that matched gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub language: Option<String>,
        /// Whether it is what was asked about.
        #[serde(default)]
        pub closeness: Closeness,
        /// The verdict that counts.
        #[serde(default)]
        pub lead: Lead,
        /// Whether it was found only by what a stranger wrote.
        #[serde(default)]
        pub stranger: bool,
        /// Its BM25 score; 0 if it is `linked`.
        pub score: f64,
        /// Its topic, if the record that matched gives one.
        pub topic: Option<String>,
        /// Some of those who state it, the retracted and flagged first, and strangers last.
        pub assertions: Vec<Stated>,
        /// Some of the live attestations on it, the gravest first, and strangers' last.
        pub attestations: Vec<Rated>,
        /// How many of followed feeds' assertions and live attestations are not listed.
        #[serde(default)]
        pub unlisted: usize,
        /// How many of strangers' are not listed, at least.
        #[serde(default)]
        pub unlisted_of_strangers: usize,
    }

    /// What to say of a claim first: the gravest of an authority's notice, its author's retraction,
    /// dispute or flag, and the profile's verdict. An author's own "verified" is never it.
    #[derive(Default)]
    pub struct Lead {
        /// None if nothing counts, or if the checks that count disagree.
        pub verdict: Option<Verdict>,
        /// Where it comes from.
        pub basis: Basis,
        /// The authority, the author, or one of the checkers who gave it.
        pub by: Option<Did>,
        /// That checker's own words.
        pub rating: Option<String>,
        /// Whether checks that count stand on opposite sides.
        pub contested: bool,
        /// Whether a check behind the verdict is under review, as its evidence is retracted or disputed.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub under_review: bool,
    }

    /// An assertion, in brief.
    pub struct Stated {
        /// Who states the claim.
        pub author: Did,
        /// Whether its author is a stranger: no feed that this node follows, by name or upstream.
        #[serde(default)]
        pub stranger: bool,
        /// Its status now.
        pub status: Verdict,
        /// The caveats that this author shows beside it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub qualifications: Option<String>,
        /// True if cascade work that is queued or parked could still change that.
        #[serde(default)]
        pub unsettled: bool,
    }

    /// An attestation, in brief.
    pub struct Rated {
        /// Who checked the claim.
        pub author: Did,
        /// Whether its author is a stranger: no feed that this node follows, by name or upstream.
        #[serde(default)]
        pub stranger: bool,
        /// Whether it counts toward the profile's verdict.
        #[serde(default)]
        pub counted: bool,
        /// Whether its evidence is retracted or disputed.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub under_review: bool,
        /// The verdict.
        pub verdict: Option<Verdict>,
        /// The checker's own words.
        pub rating: Option<String>,
        /// The review's title.
        pub title: Option<String>,
        /// Where to read the review.
        pub url: Option<String>,
    }

    /// A paper, or another source, of which an authority has a notice or a title.
    pub struct PaperHit {
        /// Its DOI or other name.
        pub source: String,
        /// The start of its title.
        pub title: Option<String>,
        /// Whether it is what was asked about. Two papers may share a title.
        pub closeness: Closeness,
        /// The gravest notice in force, or else the last. None does not show that it is sound.
        pub notice: Option<Notice>,
    }
}

/// How close something found is to what was asked, the closest first.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Closeness {
    /// By its words, most likely the same claim.
    Match,
    /// Stated or reviewed at an address in the query, or named by an identifier in it.
    Linked,
    /// It shares some words. Its verdict is no verdict on what was asked.
    #[default]
    Related,
}

/// Where a [`Lead`] comes from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Basis {
    /// An authority's notice on the claim.
    Notice,
    /// The status of an author's own assertion.
    Author,
    /// The attestations that count under the profile.
    Checks,
    /// Nothing that counts.
    #[default]
    Unchecked,
}
