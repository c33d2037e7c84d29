//! A review's evidence, as `citation` and `isBasedOn` name it.

use serde_json::{Value, json};

use super::graph::node;
use crate::{
    SourceId,
    foreign::one_or_many,
    formats::{references::identifiers, text, without_nulls},
    record::Citation,
};

const MEMBERS: [&str; 2] = ["citation", "isBasedOn"];
/// Where a cited work may have its identifier, the most exact first.
const NAMES: [&str; 7] = ["identifier", "doi", "url", "sameAs", "@id", "name", "text"];
/// With more, a review could be too large to store.
const MAX_SOURCES: usize = 1000;

/// The entries of the attestation's `sources`, if it has any.
pub(super) fn read(review: &Value, warnings: &mut Vec<String>) -> Option<Vec<Citation>> {
    let mut sources = Vec::new();
    let mut unnamed = 0;
    let cited = MEMBERS.iter().flat_map(|member| one_or_many(&review[member]));
    for work in cited.filter(|work| work.is_object() || text(work).is_some()) {
        let found = entries(node(work));
        unnamed += usize::from(found.is_empty());
        for entry in found {
            if sources.len() <= MAX_SOURCES && !sources.contains(&entry) {
                sources.push(entry);
            }
        }
    }
    if unnamed > 0 {
        warnings.push(format!(
            "{unnamed} of its citations have no DOI, PubMed id or URL, so their retraction will not flag the review"
        ));
    }
    if sources.len() > MAX_SOURCES {
        sources.truncate(MAX_SOURCES);
        warnings.push(format!("only its first {MAX_SOURCES} citations are kept as evidence"));
    }
    (!sources.is_empty()).then_some(sources)
}

/// One entry of `citation`.
pub(super) fn write(source: &Citation) -> Value {
    let Some(claim) = source.claim else {
        let uri = source.uri.as_deref().unwrap_or_default();
        let url = web_address(uri);
        let identifier = Some(uri).filter(|uri| url.as_deref() != Some(uri));
        return without_nulls(
            json!({"@type": "CreativeWork", "identifier": identifier, "url": url}),
        );
    };
    let author = source.author.as_ref().map(|author| format!("@{author}")).unwrap_or_default();
    without_nulls(
        json!({"@type": "Claim", "identifier": format!("{claim}{author}"), "url": source.uri}),
    )
}

fn entries(work: &Value) -> Vec<Citation> {
    if let Some(claim) = text(&work["identifier"]).or(text(work)).and_then(claim_named) {
        return vec![Citation { uri: text(&work["url"]).map(str::to_owned), ..claim }];
    }
    let members = NAMES.iter().flat_map(|name| one_or_many(&work[name]));
    let names = members.chain([work]).filter_map(|it| text(it).or_else(|| text(&it["value"])));
    // Outside a sentence, an address may really end in a bracket or a full stop.
    let whole = |name: &str| SourceId::typed(name).filter(|whole| whole == name).map(|it| vec![it]);
    let found = names.map(|name| whole(name).unwrap_or_else(|| identifiers(name)));
    let found: Vec<_> = found.filter(|found| !found.is_empty()).collect();
    // A notice names a paper by its DOI, which a link to a copy may not have.
    let has_paper = |names: &&Vec<String>| {
        names.iter().flat_map(|it| SourceId::keys(it)).any(|key| key.is_paper())
    };
    let best = found.iter().find(has_paper).or(found.first()).cloned().unwrap_or_default();
    best.into_iter().map(|uri| Citation { uri: Some(uri), ..Citation::default() }).collect()
}

fn claim_named(name: &str) -> Option<Citation> {
    let (claim, author) =
        name.split_once('@').map_or((name, None), |(hash, did)| (hash, Some(did)));
    let author = author.map(str::parse).transpose().ok()?;
    Some(Citation { claim: Some(claim.parse().ok()?), author, uri: None })
}

fn web_address(uri: &str) -> Option<String> {
    if url::Url::parse(uri).is_ok_and(|url| matches!(url.scheme(), "http" | "https")) {
        return Some(uri.to_owned());
    }
    let mut url = url::Url::parse("https://doi.org").ok()?;
    url.set_path(SourceId::new(uri).as_str().strip_prefix("doi:")?);
    Some(url.into())
}
