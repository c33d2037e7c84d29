//! Checking a pasted record, or any other signed thing.

use axum::{body::Body, extract::State};
use factmesh_protocol::{Did, foreign::FailureCode};
use maud::{Markup, html};

use super::{
    errors::cause,
    form::posted_field,
    links,
    page::Page,
    text::{number, plain, remark, said},
    words::{self, Badge, Tone},
};
use crate::{
    Result,
    app::App,
    core::query::browse::Names,
    services::{
        verify,
        verify::{MAX_PASTE_BYTES, Outcome, Report},
    },
};

pub(super) async fn ask() -> Page {
    page("", None)
}

pub(super) async fn answer(State(app): State<App>, body: Body) -> Result<Page> {
    let text = posted_field(body, "text", MAX_PASTE_BYTES).await?;
    let report = verify::pasted(&app.verification, text.clone()).await?;
    let signers: Vec<_> =
        report.facts.iter().filter_map(|fact| signer(&fact.name, &fact.value)).collect();
    let names = app.core.read(move |query| query.names(&signers)).await?;
    Ok(page(&text, Some((&report, &names))))
}

fn page(text: &str, report: Option<(&Report, &Names)>) -> Page {
    let content = html! {
        div.narrow {
            header.heading {
                h1 { "Verify a signature" }
                p.lede {
                    "Paste a record, a signed claim or the text of its QR code. The node checks who "
                    "signed it, and that nothing has changed since. It stores and fetches nothing."
                }
            }
            @if let Some((report, names)) = report { (result(report, names)) }
            form method="post" action="/verify" {
                label for="text" { "What to check" }
                textarea #text name="text" rows="10" required spellcheck="false" { (text) }
                button { "Verify" }
            }
        }
    };
    let title = report.map_or("Verify a signature".into(), |(report, _)| report.result.to_string());
    Page::new(&title, content).under("/verify")
}

fn result(report: &Report, names: &Names) -> Markup {
    let (badge, summary) = match report.result {
        Outcome::Pass => (Badge(Tone::Good, "PASS"), "It is as its signer made it."),
        Outcome::Fail if report.other_issuer.is_some() => {
            (Badge(Tone::Unknown, "Not checked"), "This node cannot check it.")
        }
        Outcome::Fail => (Badge(Tone::Retracted, "FAIL"), "It could not be verified."),
    };
    html! {
        article #result class={ "card standing " (badge.0.class()) } {
            p.meta {
                (badge)
                span { (said(&words::capitalised(&report.kind))) }
                @if report.checked > 1 {
                    span { (number(report.checked)) " checked, " (number(report.failed)) " failed" }
                }
            }
            h2 { (summary) }
            @for failure in &report.failures {
                p {
                    strong data-code=(failure.code.as_str()) {
                        @if report.other_issuer.is_some() { "Another issuer’s" } @else { (failure_name(failure.code)) } "."
                    } " "
                    @if let Some(at) = &failure.at { (said(at)) ": " }
                    (cause(&failure.detail))
                }
            }
            @for warning in &report.warnings { p { (Badge(Tone::Disputed, "Warning")) " " (remark(warning)) } }
            @if let Some(superseded) = &report.superseded {
                p { "It is superseded by " code { (said(&superseded.by)) } }
                @if !superseded.diff.is_empty() {
                    pre { @for line in superseded.diff.lines() { (plain(line)) "\n" } }
                }
            }
            @if !report.facts.is_empty() {
                dl.facts {
                    @for fact in &report.facts {
                        dt { (said(&words::capitalised(&fact.name))) }
                        dd { (said(&fact.value)) }
                        @if let Some(did) = signer(&fact.name, &fact.value).filter(|did| names.authors.contains_key(did)) {
                            dd { (names.byline(&did)) }
                        }
                    }
                }
            }
            (points("What this establishes", &report.establishes))
            (points("What it does not", &report.unchecked))
            @if let Some(claim) = report.claim_hash {
                p { a href=(links::claim(claim)) { "See whether the claim still stands" } }
            }
        }
    }
}

/// The DID in a fact that says who signed.
fn signer(name: &str, value: &str) -> Option<Did> {
    value.parse().ok().filter(|_| name == "author" || name.ends_with("signer"))
}

fn failure_name(code: FailureCode) -> &'static str {
    match code {
        FailureCode::NoClaim => "No such claim",
        FailureCode::BadHash => "Altered contents",
        FailureCode::BadSig => "Wrong signature",
        FailureCode::KeyUnknown => "Unknown key",
        FailureCode::NotInLog => "Not in the log",
        FailureCode::Superseded => "Superseded",
        FailureCode::Malformed => "Unreadable",
        FailureCode::Expired => "Out of date",
        FailureCode::BadStatus => "Not cleared by its issuer",
    }
}

fn points(title: &str, points: &[String]) -> Markup {
    html! {
        @if !points.is_empty() {
            h3 { (title) }
            ul.points { @for point in points { li { (remark(point)) } } }
        }
    }
}
