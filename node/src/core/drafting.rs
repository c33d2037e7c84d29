//! The two records that most programs sign, without writing their JSON, and what to tell whoever
//! signs one.

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, ClaimType, Draft, SourceId, Verdict, claim::canonical,
    formats::without_nulls,
};
use serde::Serialize;
use serde_json::{Value, json};

use crate::{Error, Result, core::query::Query, error::NO_CLAIM};

/// A claim for [`Node::publish`](crate::Node::publish).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewClaim {
    /// The sentence, as it appears on the page.
    pub text: String,
    /// The page where it appears.
    pub url: String,
    /// What it rests on. Each is a DOI, `pmid:…`, a URL, a citation that has one of these, or a
    /// claim's text or hash with an optional `@DID`.
    pub sources: Vec<String>,
    /// The author's own verdict.
    pub verdict: Verdict,
    /// The kind of statement.
    pub claim_type: ClaimType,
    /// Its topic, such as `health:vaccines`.
    pub topic: Option<String>,
}

impl NewClaim {
    /// An unverified statement of fact that cites nothing.
    pub fn new(text: impl Into<String>, url: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            url: url.into(),
            sources: Vec::new(),
            verdict: Verdict::Unverified,
            claim_type: ClaimType::Fact,
            topic: None,
        }
    }

    /// Adds one of its [`sources`](Self::sources).
    #[must_use]
    pub fn citing(mut self, source: impl ToString) -> Self {
        self.sources.push(source.to_string());
        self
    }

    pub(crate) fn draft(self, query: &Query) -> Result<Draft> {
        if canonical(&self.text).trim().is_empty() {
            return Err(Error::bad_request("the claim's text is blank"));
        }
        url::Url::parse(&self.url)
            .map_err(|error| Error::bad_request(format!("the claim's URL: {error}")))?;
        let mut sources = Vec::new();
        for source in &self.sources {
            let found = query.link(source, Some(&self.url))?;
            if !found.linked {
                tracing::warn!("a source links to nothing yet: {}", found.explanation);
            }
            sources.extend(found.entries);
        }
        Ok(Draft::new(&self.publication(&sources))?)
    }

    /// The draft's JSON, given the entries that its sources link to.
    pub(crate) fn publication(&self, sources: &[impl Serialize]) -> Value {
        let claim = without_nulls(json!({
            "claimText": self.text,
            "claimType": self.claim_type,
            "url": self.url,
            "primaryVerdict": self.verdict,
            "topic": self.topic,
            "sources": (!sources.is_empty()).then_some(sources),
        }));
        json!({"type": "PUBLISHED", "claim": claim})
    }
}

/// Retracting a sentence that only others state would be accepted, and would change nothing.
pub(crate) fn retraction(query: &Query, claim: ClaimHash, reason: &str) -> Result<Draft> {
    for author in query.carrying.policy.identities().cloned() {
        if query.assertion(&AssertionId { claim, author })?.is_some() {
            let draft = json!({"type": "RETRACTED", "claimHash": claim, "rationale": reason});
            return Ok(Draft::new(&draft)?);
        }
    }
    let cause = format!("this node has not published {claim}, and only its author can retract it");
    Err(Error::new(404, NO_CLAIM, cause))
}

/// What signing `draft` as the node would do that may not be meant.
pub(crate) fn warning(query: &Query, draft: &Draft) -> Result<Option<String>> {
    if let Body::Notice(notice) = draft.body() {
        return Ok((SourceId::keys(&notice.source).len() > 2).then(|| {
            "the DOI in this link could end at several places, so the notice may flag other papers \
             of its publisher; a notice should name the DOI"
                .to_owned()
        }));
    }
    let authors: Vec<_> = query.carrying.policy.identities().cloned().collect();
    query.replacement_warning(draft, &authors)
}

/// The DOIs that a publisher's link may really have, of the keys for each place where one could
/// end. A DOI has a digit after its slash, and what adds only letters, such as `/full`, is a view.
pub(crate) fn likely_dois(link: &str) -> Vec<SourceId> {
    let has_digit = |text: &str| text.contains(|c: char| c.is_ascii_digit());
    let keys = &SourceId::keys(link)[1..];
    let mut likely = Vec::<SourceId>::new();
    for key in keys {
        let known = likely.iter().rev().find_map(|doi| key.as_str().strip_prefix(doi.as_str()));
        let suffix = key.as_str().split_once('/').map(|(_, suffix)| suffix);
        if known.or(suffix).is_some_and(has_digit) {
            likely.push(key.clone());
        }
    }
    if likely.is_empty() { keys.to_vec() } else { likely }
}
