//! What will be signed, and what it will flag.

use factmesh_protocol::SourceId;
use maud::{Markup, html};
use serde_json::Value;

use crate::{
    api::pages::{
        desk::frame::remarks,
        entries::resting_checks,
        links,
        text::{count, passage, said},
        words,
    },
    core::query::browse::Names,
    view::{Impact, Preview, in_words},
};

/// The members that are put in words, in this order. The whole draft is shown below them.
const LABELS: [(&str, &str); 26] = [
    ("claimText", "Claim"),
    ("qualifications", "Qualifications"),
    ("source", "Source"),
    ("notice", "Notice"),
    ("name", "Name"),
    ("rating", "Rating"),
    ("verdict", "Verdict"),
    ("primaryVerdict", "Our own verdict"),
    ("subject", "What is wrong"),
    ("consensusDomain", "Domain"),
    ("claimType", "Kind"),
    ("title", "Title"),
    ("url", "Address"),
    ("sources", "Sources"),
    ("topic", "Topic"),
    ("method", "Method"),
    ("evidence", "Documents"),
    ("checkerIdentity", "Checker"),
    ("confidence", "Confidence"),
    ("confidenceScore", "Confidence"),
    ("disputeLog", "Objections"),
    ("rationale", "Why"),
    ("reviewNote", "Why it still holds"),
    ("acknowledges", "Reviews"),
    ("erases", "Erases"),
    ("supersededBy", "Replaced by"),
];

pub(super) fn markup(preview: &Preview, names: &Names) -> Markup {
    html! {
        (remarks(&preview.warnings, &[]))
        section {
            header.rule { h2 { "What will be signed" } }
            div.stack {
                @if let Some(draft) = preview.drafts.last() { dl.terms { (terms(draft)) } }
                (remarks(&[], &preview.notes))
                details {
                    summary { @if preview.drafts.len() == 1 { "The record, exactly" } @else { "All " (preview.drafts.len()) " records, exactly" } }
                    @for draft in &preview.drafts { pre.detail dir="ltr" { (format!("{draft:#}")) } }
                    p.note { "Signing adds our identifier, the time and the signature. It is public, and stays in the history." }
                }
            }
        }
        section {
            header.rule { h2 { "What it will flag" } }
            @match &preview.impact {
                Some(impact) => (flagged(impact, names)),
                None => p.empty { "Nothing else. Only a retraction or a dispute flags what rests on it." },
            }
        }
    }
}

fn terms(draft: &Value) -> Markup {
    let kind = match draft["type"].as_str().unwrap_or_default() {
        "PUBLISHED" => "A new claim",
        "UPDATED" => "A new version of our claim",
        "RETRACTED" => "A retraction",
        "RE_VERIFIED" => "A review of our claim",
        "ATTESTATION" => "A fact check",
        "ATTESTATION_RETRACTION" => "The withdrawal of a fact check",
        "SOURCE_NOTICE" => "A notice on a source",
        _ => "Our profile",
    };
    html! {
        dt { "Record" } dd { (kind) }
        @for (name, label) in LABELS {
            @if let Some(value) = draft.get(name).or(draft["claim"].get(name)) { (term(name, label, value)) }
        }
    }
}

fn term(name: &str, label: &str, value: &Value) -> Markup {
    let items = value.as_array().map_or(&[][..], Vec::as_slice);
    html! {
        @if !value.is_array() || !items.is_empty() { dt { (label) } }
        @match name {
            _ if value.is_array() && items.is_empty() => {}
            "acknowledges" => dd { (count(items.len(), "report")) " of a retraction or a dispute" },
            "erases" => dd { "Every version of its text, on every node, for good" },
            "sources" => { @for source in items { dd { (said(&in_words(source.get("uri").unwrap_or(&source["claimHash"])))) } } }
            "verdict" | "primaryVerdict" | "subject" | "claimType" | "notice" => dd { (said(&words::keyword(&in_words(value)))) },
            "consensusDomain" => dd { (said(words::domain(&in_words(value)))) },
            _ if value.is_array() => { @for item in items { dd { (passage(&in_words(item))) } } }
            _ => dd { (passage(&in_words(value))) },
        }
    }
}

fn flagged(impact: &Impact, names: &Names) -> Markup {
    let more = |is_cut: bool| if is_cut { "at least " } else { "" };
    html! {
        p {
            "On this node, " (more(!impact.complete)) strong { (count(impact.total, "claim")) } " and "
            (more(impact.fact_checks_cut)) strong { (count(impact.fact_checks.len(), "fact check")) }
            ". Other nodes may hold more that rests on it."
        }
        ul.plain {
            @for one in &impact.dependents {
                li.body {
                    a.headline href=(links::assertion(one.claim_hash, &one.author)) { (names.claim(one.excerpt.as_deref(), one.claim_hash)) }
                    p.meta { span { "Stated by " (names.byline(&one.author)) } }
                }
            }
        }
        (resting_checks(&impact.fact_checks, names))
        @if impact.next.is_some() { p.note { a href=(links::impact(SourceId::new(&impact.source))) { "See all that rests on it" } } }
    }
}
