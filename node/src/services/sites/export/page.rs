//! The readable `/factcheck` page: one file, with no script and no outside request.

use std::collections::HashMap;

use factmesh_protocol::{
    ClaimHash, Did, Record, SourceId, Timestamp,
    site::{CLAIMS_PATH, EVENTS_PATH},
};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::{Value, json};
use url::Url;

use super::entries::Exported;
use crate::core::query;
use crate::services::static_page::head_start;

pub(super) const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// The discovery tag of a site that is served from `folder`, which is empty for the root.
pub(super) fn link(folder: &str) -> Markup {
    html! { link rel="factcheck" href={ (folder) "/" (CLAIMS_PATH) } type="application/json"; }
}

pub(super) fn day(time: Timestamp) -> String {
    time.to_string().chars().take(10).collect()
}

pub(super) fn render(
    exported: &Exported,
    checks: &[Markup],
    did: &Did,
    folder: &str,
    updated: Timestamp,
) -> String {
    let mut histories: HashMap<ClaimHash, Vec<&Record>> = HashMap::new();
    for record in &exported.records {
        if let Some((assertion, _)) = record.event() {
            histories.entry(assertion.claim).or_default().push(record);
        }
    }
    let entries = exported.entries.iter();
    let named = entries.filter_map(|it| it["claimHash"].as_str().zip(it["claimText"].as_str()));
    let texts: HashMap<_, _> = named.collect();
    let mut wordings: HashMap<_, Vec<_>> = HashMap::new();
    for entry in &exported.entries {
        if let Some(old) = entry["revises"].as_str() {
            wordings.entry(old).or_default().push(json!({"claimHash": entry["claimHash"]}));
        }
    }
    let title =
        exported.name.as_ref().map_or("Our claims".into(), |name| format!("Claims of {name}"));
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                (head_start(POLICY, &title))
                (link(folder))
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header {
                    h1 { (title) }
                    p { "What we state, what it rests on, and what we have corrected." }
                    p.quiet { "Updated " (day(updated)) ". Signed as " code { (did) } "." }
                }
                main {
                    @if !checks.is_empty() {
                        article { h2 { "Our fact checks" } ul { @for line in checks { (line) } } }
                    } @else if exported.entries.is_empty() { p { "No claims are published." } }
                    @for entry in exported.entries.iter().rev() { (claim(entry, &histories, &texts, &wordings)) }
                }
                footer.quiet {
                    "For programs: " a href={ (folder) "/" (CLAIMS_PATH) } { "the claims" }
                    " and " a href={ (folder) "/" (EVENTS_PATH) } { "their signed events" } "."
                }
            }
        }
    };
    page.into_string()
}

fn claim(
    entry: &Value,
    histories: &HashMap<ClaimHash, Vec<&Record>>,
    texts: &HashMap<&str, &str>,
    wordings: &HashMap<&str, Vec<Value>>,
) -> Markup {
    let text = |name: &str| entry[name].as_str().unwrap_or_default();
    let history = text("claimHash").parse().ok().and_then(|claim: ClaimHash| histories.get(&claim));
    let publications =
        history.into_iter().flatten().filter(|event| event.body().content().is_some());
    let last = publications.max_by_key(|event| event.order());
    let details = last.map(|last| query::details(last)).unwrap_or_default();
    let domains = entry["verdictsByDomain"].as_object().into_iter().flatten();
    html! {
        article id=(text("claimHash").trim_start_matches("sha256:")) class=(text("primaryVerdict")) {
            p.status { (words(text("primaryVerdict"))) }
            h2 dir="auto" lang=[entry["language"].as_str()] { (text("claimText")) }
            @if let Some(caveats) = &details.qualifications { p dir="auto" { (caveats) } }
            dl {
                dt { "Appears on" } dd { (address(text("url"))) }
                @if let Some(sources) = entry["sources"].as_array().filter(|all| !all.is_empty()) {
                    dt { "Rests on" }
                    @for cited in sources { dd { (source(cited, texts)) } }
                }
                @for new in wordings.get(text("claimHash")).into_iter().flatten() {
                    dt { "Reworded as" } dd { (source(new, texts)) }
                }
                @if !details.evidence.is_empty() { dt { "Evidence" } }
                @for artefact in &details.evidence {
                    dd {
                        @if let Some(uri) = &artefact.uri { (address(uri)) " " }
                        @if let Some(hash) = &artefact.content_hash { code { (hash) } }
                    }
                }
                @for (label, words) in details.labelled() { dt { (label) } dd { bdi { (words) } } }
                @for (domain, said) in domains {
                    dt { bdi { (domain) } }
                    dd {
                        (words(said["verdict"].as_str().unwrap_or_default()))
                        @if let Some(count) = said["validators"].as_u64() {
                            ", by " (count) " validator" @if count != 1 { "s" }
                        }
                    }
                }
                dt { "History" }
                @for event in history.into_iter().flatten() {
                    dd {
                        (day(event.time())) " " (words(event.type_name()))
                        @if let Some(reason) = event.rationale() { ": " bdi { (reason) } }
                    }
                }
            }
        }
    }
}

/// A claim that is on this page too is shown by its text.
fn source(cited: &Value, texts: &HashMap<&str, &str>) -> Markup {
    let hash = cited["claimHash"].as_str().unwrap_or_default();
    match (cited["uri"].as_str(), texts.get(hash)) {
        (None, Some(text)) => html! {
            a href={ "#" (hash.trim_start_matches("sha256:")) } { bdi { (text) } }
        },
        (uri, _) => address(uri.unwrap_or(hash)),
    }
}

/// Only a web address or a DOI becomes a link.
pub(super) fn address(text: &str) -> Markup {
    let source = SourceId::new(text);
    let target = match source.as_str().strip_prefix("doi:").filter(|_| source.is_doi()) {
        Some(doi) => Url::parse("https://doi.org").ok().map(|mut url| {
            url.set_path(doi);
            url
        }),
        None => Url::parse(text).ok().filter(|url| matches!(url.scheme(), "https" | "http")),
    };
    html! { @if let Some(target) = target { a href=(target) { bdi { (text) } } } @else { bdi { (text) } } }
}

fn words(keyword: &str) -> String {
    match keyword {
        "CASCADE_PENDING" => "Review due: a source is retracted or disputed".into(),
        "CASCADE_TRIGGERED" => "The standing of a source changed".into(),
        "RE_VERIFIED" => "Reviewed and upheld".into(),
        _ => {
            let mut letters = keyword.chars();
            letters.next().into_iter().chain(letters.flat_map(char::to_lowercase)).collect()
        }
    }
}
