//! `get_claim` and `find_fact_checks`: claims, each with a profile's verdict.

use std::{cmp::Reverse, collections::HashSet};

use factmesh_protocol::{ClaimHash, Verdict, trust::cpml::starters};
use serde_json::{Map, Value};

use super::parts::{
    Authors, Cause, Freshness, Notice, Quoted, Signer, answer, applying, day, question,
};
use crate::{
    Error, Result, SearchQuery,
    app::App,
    core::query::ClaimQuery,
    services::trust::{Asker, MAX_PROFILE_BYTES, Resolved},
    view::{self, AttestationState, Basis, Closeness, Match},
};

const HITS_LISTED: usize = 5;
const CHECKS_LISTED: usize = 5;
const STATEMENTS_LISTED: usize = 5;
const CAUSES_READ: usize = 3;
const DETAILS_LISTED: usize = 8;
const BY_STRANGER: &str =
    "It was found in a feed that the node does not follow. Anyone can write those.";

question! {
    pub(super) struct Question {
        /// A claim's hash, or its text.
        claim: String,
        /// Whose word counts. The default is the node's own profile.
        profile: Option<Profile>,
    }

    pub(super) struct Search {
        /// A statement, a whole post, or a story's URL.
        text: String,
        /// Whose word counts. The default is the node's own profile.
        profile: Option<Profile>,
    }

    #[serde(untagged, expecting = "`profile` must be a starter's name or a CPML document")]
    #[schemars(inline)]
    enum Profile {
        /// open, newsroom, science or cautious.
        Starter(String),
        /// A CPML document.
        Document(Map<String, Value>),
    }
}

answer! {
    pub(super) struct Answer {
        claim: Claim,
        /// The profile that gave the verdict.
        profile: Quoted,
        caveats: Vec<String>,
        freshness: Freshness,
    }

    pub(super) struct Found {
        /// Most likely the same claim, or stated or checked at an address in the text. Compare the
        /// wording: a denial has the same words.
        claims: Vec<Claim>,
        /// Claims that only share some words with the text. Each may say something else.
        related: Vec<Related>,
        /// Papers with such a title or identifier.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        papers: Vec<Paper>,
        /// The profile that gave the verdicts.
        profile: Quoted,
        caveats: Vec<String>,
        freshness: Freshness,
    }

    struct Related {
        claim_hash: String,
        text: Quoted,
        /// Whether only a feed that the node does not follow has it.
        stranger: bool,
    }

    struct Paper {
        source: Quoted,
        title: Option<Quoted>,
        /// False if its title is only similar.
        is_match: bool,
        /// The gravest in force, or else the last. Null does not show that it is sound.
        notice: Option<Notice>,
    }

    struct Claim {
        claim_hash: String,
        text: Option<Quoted>,
        /// The gravest of an authority's notice, its author's retraction, dispute or flag, and the
        /// fact checks that count. A claim found false is DISPUTED. Null if nothing counts, or if the
        /// checks disagree.
        verdict: Option<String>,
        /// Where that comes from: notice, author, checks or unchecked.
        basis: &'static str,
        contested: bool,
        /// Those that count first.
        fact_checks: Vec<FactCheck>,
        /// Who states it: the flagged first, and strangers last.
        statements: Vec<Statement>,
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        notices: Vec<Notice>,
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        caveats: Vec<String>,
    }

    struct FactCheck {
        record: String,
        by: Signer,
        /// Whether it counts under the profile. Anyone can sign a fact check.
        counts: bool,
        date: String,
        verdict: Option<String>,
        /// The checker's own words.
        rating: Option<Quoted>,
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<Quoted>,
        url: Option<Quoted>,
        /// True if its evidence is retracted or disputed, and the checker has not reviewed that.
        #[serde(skip_serializing_if = "std::ops::Not::not", default)]
        under_review: bool,
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        causes: Vec<Cause>,
    }

    struct Statement {
        record: Option<String>,
        by: Signer,
        /// Whether the node does not follow its author.
        stranger: bool,
        /// RETRACTED, DISPUTED or CASCADE_PENDING (it rests on such work). Any other is only what
        /// its author says of it.
        status: String,
        url: Option<Quoted>,
        /// Its author's caveats. Give them whenever you give the claim.
        #[serde(skip_serializing_if = "Option::is_none")]
        qualifications: Option<Quoted>,
        /// Its author's own account of its evidence, method, checker, confidence and disputes.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        details: Vec<Quoted>,
        /// The hashes of its author's new wordings of it.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        revised_by: Vec<String>,
        /// Its author's retraction or dispute.
        #[serde(skip_serializing_if = "Option::is_none")]
        correction: Option<Notice>,
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        causes: Vec<Cause>,
        /// How many causes it has, listed or not.
        cause_count: u64,
    }
}

pub(super) async fn get(app: &App, Question { claim, profile }: Question) -> Result<Answer> {
    let profile = resolve(app, profile).await?;
    let reading = app.core.read(move |query| Ok((query.find_claim(&claim)?, query.freshness()?)));
    let ((hash, matched), freshness) = reading.await?;
    let mut caveats = freshness.caveats.clone();
    if matched == Match::Loose {
        caveats.push("The claim's text differs from the one asked for in punctuation.".into());
    }
    Ok(Answer {
        claim: judge(app, hash, &profile).await?,
        profile: Quoted::new(&profile.id),
        caveats,
        freshness: Freshness::new(&freshness),
    })
}

pub(super) async fn find(app: &App, Search { text, profile }: Search) -> Result<Found> {
    let profile = resolve(app, profile).await?;
    let asked = SearchQuery { limit: Some(HITS_LISTED), ..SearchQuery::new(text) };
    let found = app.searcher.search(asked, Some(&profile)).await?;
    let freshness = app.core.read(|query| query.freshness()).await?;
    let mut claims = Vec::new();
    let mut related = Vec::new();
    for hit in &found.results {
        if hit.closeness == Closeness::Related {
            related.push(Related {
                claim_hash: hit.claim_hash.to_string(),
                text: Quoted::new(&hit.claim_text),
                stranger: hit.stranger,
            });
            continue;
        }
        let mut claim = judge(app, hit.claim_hash, &profile).await?;
        claim.caveats.extend(hit.stranger.then(|| BY_STRANGER.into()));
        claims.push(claim);
    }
    let papers = found.papers.iter().map(|paper| Paper {
        source: Quoted::new(&paper.source),
        title: paper.title.as_ref().map(Quoted::new),
        is_match: paper.closeness != Closeness::Related,
        notice: paper.notice.as_ref().map(|notice| Notice::new(notice, &found.authors)),
    });
    Ok(Found {
        claims,
        related,
        papers: papers.collect(),
        profile: Quoted::new(&profile.id),
        caveats: [freshness.caveats.clone(), caveats_on_search(&found)].concat(),
        freshness: Freshness::new(&freshness),
    })
}

fn caveats_on_search(found: &view::SearchResults) -> Vec<String> {
    let is_close = |closeness: Closeness| closeness != Closeness::Related;
    let has_match = found.closest.is_some_and(is_close);
    let strangers_match = found.closest_of_strangers.is_some_and(is_close);
    let ends_with_match = found.results.last().is_some_and(|hit| is_close(hit.closeness));
    applying([
        (
            !has_match && !strangers_match,
            "No claim held here matches. That says nothing of whether the text is true.",
        ),
        (!has_match && strangers_match, "Only feeds that the node does not follow have a match."),
        (found.next.is_some() && ends_with_match, "More claims may match than are listed."),
        (found.more_papers, "More papers have such a title than are listed."),
        (!found.complete, "A limit cut the search, so a claim may have been missed."),
    ])
}

/// A model may be told what to send by any text that it reads. So even with a token, its profile can
/// make the node fetch nothing.
async fn resolve(app: &App, profile: Option<Profile>) -> Result<Resolved> {
    let unknown = || {
        let names = starters::ALL.map(|(name, _)| name).join(", ");
        Error::bad_request(format!("`profile` must be a CPML document, or one of {names}"))
    };
    let text = match profile {
        None => String::new(),
        Some(Profile::Starter(name)) => starters::find(&name).ok_or_else(unknown)?.into(),
        Some(Profile::Document(document)) => Value::Object(document).to_string(),
    };
    if text.len() > MAX_PROFILE_BYTES {
        return Err(Error::too_large(format!("the profile is over {MAX_PROFILE_BYTES} bytes")));
    }
    app.trust.profile(text.as_bytes(), Asker::Stranger).await
}

async fn judge(app: &App, hash: ClaimHash, profile: &Resolved) -> Result<Claim> {
    let asked = ClaimQuery { causes: Some(CAUSES_READ), ..ClaimQuery::default() };
    let mut claim = app.core.read(move |query| query.claim(hash, Match::Hash, &asked)).await?;
    let case = app.trust.case(hash.to_string(), Some(profile)).await?;
    let composed = app.trust.verdict(&case, profile, None).await?;

    let reasons = composed.explanation.iter().filter(|reason| reason.counted == Some(true));
    let counted: HashSet<_> = reasons.filter_map(|reason| reason.attestation).collect();
    let is_heard = |author: &_| !profile.rules.distrusts(author);
    claim.attestations.retain(|one| one.state == AttestationState::Live && is_heard(&one.author));
    claim.attestations.sort_by_key(|one| !counted.contains(&one.hash));
    claim.assertions.sort_by_key(|one| (one.stranger, Reverse(gravity(one))));
    let authors = &claim.authors;
    let checks = claim.attestations.iter().take(CHECKS_LISTED);
    let statements = claim.assertions.iter().take(STATEMENTS_LISTED);
    let lead = app.searcher.lead(hash, case, &composed, profile).await?;
    Ok(Claim {
        claim_hash: hash.to_string(),
        text: claim.claim_text.as_ref().map(Quoted::new),
        verdict: lead.verdict.map(|verdict| verdict.to_string()),
        basis: match lead.basis {
            Basis::Notice => "notice",
            Basis::Author => "author",
            Basis::Checks => "checks",
            Basis::Unchecked => "unchecked",
        },
        contested: composed.contested,
        fact_checks: checks.map(|it| fact_check(it, counted.contains(&it.hash), authors)).collect(),
        statements: statements.map(|assertion| statement(assertion, authors)).collect(),
        notices: Notice::gravest(&claim.notices, authors),
        caveats: caveats_on(&claim),
    })
}

fn gravity(assertion: &view::Assertion) -> (bool, bool, bool) {
    (
        assertion.status == Verdict::Retracted,
        !assertion.disputes.is_empty(),
        assertion.cause_count > 0,
    )
}

fn caveats_on(claim: &view::Claim) -> Vec<String> {
    let is_cut = claim.next.is_some()
        || claim.abridged
        || claim.attestations.len() > CHECKS_LISTED
        || claim.assertions.len() > STATEMENTS_LISTED;
    let is_unsettled = claim.assertions.iter().any(|assertion| assertion.unsettled);
    applying([
        (is_cut, "It has more fact checks or statements than are listed."),
        (is_unsettled, "Waiting work may yet flag a statement of it."),
        (
            claim.attestations.iter().any(|check| check.under_review && !check.stranger),
            "A fact check of it is under review: its evidence is retracted or disputed.",
        ),
    ])
}

fn fact_check(attestation: &view::Attestation, counts: bool, authors: &Authors) -> FactCheck {
    FactCheck {
        record: attestation.wrapper.unwrap_or(attestation.hash).to_string(),
        by: Signer::new(&attestation.author, authors),
        counts,
        date: day(attestation.time),
        verdict: attestation.verdict.map(|verdict| verdict.to_string()),
        rating: attestation.rating.as_ref().map(Quoted::new),
        reason: attestation.rationale.as_ref().map(Quoted::new),
        url: attestation.url.as_ref().map(Quoted::new),
        under_review: attestation.under_review,
        causes: Cause::first(&attestation.causes, authors),
    }
}

fn statement(assertion: &view::Assertion, authors: &Authors) -> Statement {
    let mut in_force = assertion.retractions.iter().chain(&assertion.disputes);
    let correction = in_force.find_map(|hash| assertion.history.iter().find(|it| it.hash == *hash));
    let details = &assertion.details;
    let labelled = details.labelled().into_iter().map(|(label, words)| format!("{label}: {words}"));
    let evidence = details.evidence.iter().map(|artefact| format!("Evidence: {artefact}"));
    Statement {
        record: assertion.record.map(|hash| hash.to_string()),
        by: Signer::new(&assertion.author, authors),
        stranger: assertion.stranger,
        status: assertion.status.to_string(),
        url: assertion.url.as_ref().map(Quoted::new),
        qualifications: details.qualifications.as_ref().map(Quoted::new),
        details: labelled.chain(evidence).take(DETAILS_LISTED).map(Quoted::new).collect(),
        revised_by: assertion.revised_by.iter().map(|new| new.claim_hash.to_string()).collect(),
        correction: correction.and_then(|event| Notice::of_event(event, authors)),
        causes: Cause::first(&assertion.causes, authors),
        cause_count: assertion.cause_count,
    }
}
