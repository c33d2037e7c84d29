//! Papers that cite one another.

use maud::{Markup, html};

use super::{
    links,
    text::{count, passage, said},
};
use crate::view::{CitingPaper, Paper};

/// The rest are folded away.
const PAPERS_SHOWN: usize = 50;

/// The papers that cite a source, nearest first.
pub(super) fn citing(papers: &[CitingPaper], is_cut: bool) -> Markup {
    html! {
        @if !papers.is_empty() {
            section #papers {
                header.rule {
                    h2 { "Cited by " @if is_cut { "more than " } (count(papers.len(), "paper")) }
                    span.note { "That flags none of them: a paper may cite another to refute it." }
                }
                ol.rows { @for citing in papers.iter().take(PAPERS_SHOWN) { (row(citing)) } }
                @if papers.len() > PAPERS_SHOWN {
                    details #more-papers {
                        summary { (count(papers.len() - PAPERS_SHOWN, "more paper")) }
                        ol.rows { @for citing in &papers[PAPERS_SHOWN..] { (row(citing)) } }
                    }
                }
            }
        }
    }
}

/// Links to each of `papers`, with these words between them.
pub(super) fn path(papers: &[Paper], between: &str) -> Markup {
    html! {
        @for (at, paper) in papers.iter().enumerate() {
            @if at > 0 { (between) }
            a href=(links::impact(&paper.source)) { (said(name(paper))) }
        }
    }
}

fn row(CitingPaper { paper, path: through, .. }: &CitingPaper) -> Markup {
    html! {
        li {
            div.margin { @if let Some(year) = paper.year { span { (year) } } }
            div.body {
                a.headline href=(links::impact(&paper.source)) { (passage(name(paper))) }
                p.note {
                    @if through.is_empty() {
                        "Cites it directly"
                    } @else {
                        "Cites " (path(through, ", which cites ")) ", which cites it"
                    }
                }
            }
        }
    }
}

fn name(paper: &Paper) -> &str {
    paper.title.as_deref().unwrap_or(&paper.source)
}
