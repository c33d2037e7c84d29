//! The two records that most programs sign, without writing their JSON.

use factmesh_protocol::{
    AssertionId, ClaimHash, ClaimType, Draft, Verdict, claim::canonical, formats::without_nulls,
};
use serde::Serialize;
use serde_json::{Value, json};

use crate::{Error, Result, error::NO_CLAIM, query::Query};

/// A claim for [`Node::publish`](crate::Node::publish).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewClaim {
    /// The sentence, as it appears on the page.
    pub text: String,
    /// The page where it appears.
    pub url: String,
    /// What it rests on. Each is a DOI, `pmid:…`, a URL, or a claim's text or hash with an optional
    /// `@DID`.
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
            let found = query.link(source)?;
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
