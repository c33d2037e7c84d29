//! Saying what has happened to a source.

use factmesh_protocol::{
    ClaimHash, SourceId, formats::references::Reference, trust::cosigning::ImpactTier,
};
use serde_json::{Value, json};

use super::drafter::Drafter;
use crate::{Error, Result, action::GiveNotice};

/// Those that the credential draft names in §5.4.
const EVENT_CLASSES: [&str; 6] = [
    "cascade:RETRACTED_BY_SOURCE",
    "cascade:CORRECTED_BY_SOURCE",
    "cascade:SUPERSEDED_BY_REVISION",
    "cascade:REVERSED_BY_FORENSIC_RECOVERY",
    "cascade:AUTHORITY_TRANSFERRED",
    "cascade:EMERGENCY_EXPEDITION",
];

impl GiveNotice {
    pub(super) fn draft(self, drafter: &mut Drafter<'_>) -> Result<Value> {
        let tier = self.impact_tier.map(|tier| tier.trim().to_lowercase().parse::<ImpactTier>());
        let tier = tier.transpose().map_err(|it| Error::bad_request(format!("the tier: {it}")))?;
        let class = self.event_class.as_deref().map(event_class);
        if let Some(class) = class.as_deref().filter(|it| !EVENT_CLASSES.contains(it)) {
            drafter.remarks.warn(format!(
                "no convenor's credential is likely to cover {class}; the usual classes are {}",
                EVENT_CLASSES.join(", ")
            ));
        }
        Ok(json!({
            "type": "SOURCE_NOTICE",
            "source": source(self.source.trim(), drafter)?,
            "notice": self.status,
            "title": self.title,
            "url": self.url,
            "rationale": self.reason,
            "eventClass": class,
            "impactTier": tier,
        }))
    }
}

/// People leave out the prefix that every credential's classes have.
fn event_class(typed: &str) -> String {
    match typed.trim() {
        whole if whole.starts_with("cascade:") => whole.to_owned(),
        name => format!("cascade:{}", name.to_uppercase().replace(['-', ' '], "_")),
    }
}

fn source(typed: &str, drafter: &mut Drafter<'_>) -> Result<String> {
    let entries = drafter.query.link(typed, None)?.entries;
    let mut names: Vec<_> = entries.into_iter().filter_map(|entry| entry.uri).collect();
    names.dedup();
    let cause = match names.as_slice() {
        [] if typed.parse::<ClaimHash>().is_ok() => return Ok(typed.to_owned()),
        [] => match drafter.claim(typed) {
            Ok(claim) => return Ok(claim.to_string()),
            Err(error) => format!("the source is not a DOI, a PubMed id or a URL: {error}"),
        },
        [name] if typed != name && Reference::from_text(typed).is_cut => {
            format!("the DOI {name} looks cut or damaged; give the DOI alone")
        }
        [name] => return by_doi(name, drafter),
        several => format!("a notice is on one source, and that names {}", several.join(", ")),
    };
    Err(Error::bad_request(cause))
}

/// A publisher's link has a key for each place where its DOI could end, and the shorter ones are
/// also keys of the links to other papers.
fn by_doi(name: &str, drafter: &mut Drafter<'_>) -> Result<String> {
    let mut dois: Vec<_> = likely_dois(name).iter().map(ToString::to_string).collect();
    if dois.len() > 1 {
        let either = dois.join(" or ");
        return Err(Error::bad_request(format!(
            "the DOI in that link may be {either}; give the DOI itself"
        )));
    }
    let doi = dois
        .pop()
        .inspect(|doi| drafter.remarks.note(format!("the notice names {doi}, from that link")));
    Ok(doi.unwrap_or_else(|| name.to_owned()))
}

/// The DOIs that a publisher's link may really have, of the keys for each place where one could
/// end. A DOI has a digit after its slash, and what adds only letters, such as `/full`, is a view.
fn likely_dois(link: &str) -> Vec<SourceId> {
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
