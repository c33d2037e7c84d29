//! An attestation as a schema.org `ClaimReview`, which reads back as the same attestation.

use serde_json::{Value, json};

use super::citations;
use crate::{
    Draft, Timestamp, Verdict,
    formats::{text, without_nulls},
    record::Attestation,
    site::EXTENSION,
};

/// An attestation's members that schema.org has no place for.
const EXTRA: [&str; 9] = [
    "verdict",
    "consensusDomain",
    "subject",
    "subjectDomain",
    "confidence",
    "topic",
    "rationale",
    "acknowledges",
    "reviewNote",
];

/// One fact check, with all that its markup needs.
pub struct FactCheck<'a> {
    /// What it says.
    pub says: &'a Attestation,
    /// All its record's members.
    pub members: &'a Value,
    /// The claim's text, which the record may lack.
    pub claim_text: &'a str,
    /// Where it can be read, if the record does not say.
    pub page: Option<&'a str>,
    /// What its publisher is called.
    pub publisher: &'a str,
    /// Its publisher's site.
    pub home: Option<&'a str>,
    /// When it first came out.
    pub published: Timestamp,
    /// When it last changed.
    pub modified: Timestamp,
    /// Whether its evidence is retracted or disputed.
    pub is_under_review: bool,
}

impl FactCheck<'_> {
    /// The checker's own words, or else plain ones for the verdict or the subject.
    pub fn rating(&self) -> String {
        let keyword = self.says.verdict.map(Verdict::as_str).or(self.says.subject.as_deref());
        let mut letters =
            keyword.unwrap_or_default().chars().map(|c| if c == '_' { ' ' } else { c });
        let plain = letters.next().into_iter().chain(letters.flat_map(char::to_lowercase));
        self.says
            .rating
            .clone()
            .filter(|it| !it.trim().is_empty())
            .unwrap_or_else(|| plain.collect())
    }

    /// As JSON-LD.
    pub fn to_json(&self) -> Value {
        let says = self.says;
        let value = says.verdict.and_then(rating_value);
        let rating = json!({
            "@type": "Rating",
            "alternateName": self.rating(),
            "ratingValue": value,
            "worstRating": value.map(|_| 1),
            "bestRating": value.map(|_| 5),
        });
        let extra: Value = EXTRA.iter().map(|name| (*name, self.members[name].clone())).collect();
        let lacking = [("rating", says.rating.is_none()), ("url", says.url.is_none())];
        let lacking: Vec<_> =
            lacking.into_iter().filter_map(|(name, lacks)| lacks.then_some(name)).collect();
        let cited: Vec<_> = says.sources.iter().map(citations::write).collect();
        let is_dated = |time: &Timestamp| *time != Timestamp::UNIX_EPOCH;
        without_nulls(json!({
            "@context": "https://schema.org",
            "@type": "ClaimReview",
            "url": says.url.as_deref().or(self.page),
            "name": says.title,
            "claimReviewed": self.claim_text,
            "itemReviewed": {"@type": "Claim", "text": self.claim_text},
            "reviewRating": without_nulls(rating),
            "reviewBody": self.members["rationale"],
            "author": without_nulls(json!({"@type": "Organization", "name": self.publisher, "url": self.home})),
            "datePublished": Some(self.published).filter(is_dated),
            "dateModified": Some(self.modified).filter(|time| *time > self.published),
            "inLanguage": says.language,
            "citation": (!cited.is_empty()).then_some(cited),
            "creativeWorkStatus": self.is_under_review.then_some("Under review"),
            EXTENSION: {"forRating": self.rating().trim(), "attestation": without_nulls(extra), "lacks": lacking},
        }))
    }
}

/// The attestation that [`FactCheck::to_json`] wrote, if it wrote this review. `read` has the members
/// that any review gives.
pub(super) fn read_exact(
    review: &Value,
    claim_text: &str,
    read: &Value,
    warnings: &mut Vec<String>,
) -> Option<Draft> {
    let extension = &review[EXTENSION];
    let rating = text(&extension["forRating"])?;
    if read["rating"] != rating {
        warnings.push(format!(
            "its rating was edited after it was exported, so its `{EXTENSION}` member is ignored"
        ));
        return None;
    }
    let mut draft = read.clone();
    EXTRA.iter().for_each(|name| draft[name] = extension["attestation"][name].clone());
    let lacks =
        |name: &&str| extension["lacks"].as_array().is_some_and(|all| all.contains(&json!(name)));
    ["rating", "url"].into_iter().filter(lacks).for_each(|name| draft[name] = Value::Null);
    draft["type"] = "ATTESTATION".into();
    draft["claimText"] = claim_text.into();
    let draft = Draft::new(&without_nulls(draft));
    draft
        .map_err(|cause| warnings.push(format!("its `{EXTENSION}` member is ignored: {cause}")))
        .ok()
}

/// On the scale of 1 to 5 that search engines suggest. A verdict with no direction has no number.
fn rating_value(verdict: Verdict) -> Option<u8> {
    match verdict {
        Verdict::Verified => Some(5),
        Verdict::Supported => Some(4),
        Verdict::Qualified => Some(3),
        Verdict::Disputed | Verdict::Retracted => Some(1),
        Verdict::Unverified | Verdict::CascadePending => None,
    }
}
