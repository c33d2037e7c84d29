//! The drawing of what a claim rests on and what rests on it.
//!
//! The boxes are HTML, so their text wraps, runs in its own direction and can be reached by
//! keyboard. Between two rows a strip of SVG holds the lines, and stretches with them.

use factmesh_protocol::status::Link;
use maud::{Markup, html};

use super::Choices;
use crate::{
    api::pages::{
        entries::headline,
        links, notices,
        text::{claims_rest, number, said},
        words::{Badge, Tone},
    },
    core::query::{
        browse::{Edge, Graph, GraphNode, Names, NodeState, Row},
        shortened,
    },
    view::Claim,
};

/// Each box is a quarter of its row, and rows are centred; `graph.css` says the same.
const BOX_WIDTH: f64 = 25.0;
const SOURCE_CHARS: usize = 60;

pub(super) fn section(claim: &Claim, graph: &Graph, choices: &Choices, names: &Names) -> Markup {
    let Some(middle) = graph.rows.get(graph.middle).and_then(|row| row.nodes.first()) else {
        return html! {};
    };
    if graph.rows.len() == 1 {
        return html! {};
    }
    let source = match middle.author() {
        Some(author) => format!("{}@{author}", claim.claim_hash),
        None => claim.claim_hash.to_string(),
    };
    html! {
        section {
            header.rule {
                h2 { "What it rests on, and what rests on it" }
                @if graph.dependents.count > 0 {
                    a href=(links::impact(source)) { (claims_rest(graph.dependents)) " on this" }
                }
            }
            figure.graph {
                @for (at, row) in graph.rows.iter().enumerate() {
                    @if let Some(above) = at.checked_sub(1) { (lines(row, &graph.rows[above])) }
                    div.tier.on-path[row.nodes.iter().any(|one| one.is_on_path)] {
                        p.tier-name {
                            (row_name(at, graph.middle))
                            @if row.left_out > 0 {
                                // Only the neighbours of drawn boxes are counted.
                                span {
                                    @if at.abs_diff(graph.middle) > 1 { "At least " }
                                    (number(row.left_out)) " more not drawn"
                                }
                            }
                        }
                        ul {
                            @for one in &row.nodes {
                                (node(one, (at == graph.middle).then_some(claim), choices, names))
                            }
                        }
                    }
                }
                figcaption {
                    "Sources are above, and what cites them is below."
                    @if middle.is_on_path { " The thick line is the path to the cause of the flag." }
                }
            }
        }
    }
}

fn row_name(at: usize, middle: usize) -> &'static str {
    match at {
        _ if at == middle => "This claim",
        _ if at + 1 == middle => "Its sources",
        _ if at + 2 == middle => "Their sources",
        _ if at < middle => "Further back",
        _ if at == middle + 1 => "Cited by",
        _ => "In turn cited by",
    }
}

/// `own` is the page's claim, if that is what this box stands for.
fn node(node: &GraphNode, own: Option<&Claim>, choices: &Choices, names: &Names) -> Markup {
    let text = node.text.as_deref().or(own.and_then(|claim| claim.claim_text.as_deref()));
    let (words, address) = match &node.id {
        Link::Assertion(id) => {
            (names.claim(text, id.claim), choices.assertion(id.claim, &id.author))
        }
        Link::Source(source) => {
            let language = own.and_then(|claim| claim.language.as_deref());
            (headline(text, language, source), links::impact(source))
        }
    };
    let badge = match &node.state {
        NodeState::Stated(status) => Badge::of(*status),
        NodeState::NotHeld => Badge(Tone::Plain, "Not held here"),
        NodeState::Noticed(notice) => notices::badge(notice),
        NodeState::Uncounted => Badge(Tone::Plain, "No notice that counts"),
        NodeState::Unnoticed => Badge(Tone::Plain, "No notice held"),
    };
    html! {
        li.(badge.0.class()).on-path[node.is_on_path].own[own.is_some()] {
            a href=(address) {
                (badge)
                @if node.is_on_path { span.unseen { " On the path to the cause. " } }
                span.words { (words) }
                span.by {
                    @match &node.id {
                        Link::Assertion(id) => { (said(&names.name(&id.author))) (names.provenance(&id.author)) }
                        Link::Source(source) if text.is_some() => (said(&shortened(source.as_str(), SOURCE_CHARS))),
                        Link::Source(_) => {}
                    }
                }
            }
        }
    }
}

fn lines(row: &Row, above: &Row) -> Markup {
    let centre = |at: usize, row: &Row| {
        50.0 + BOX_WIDTH * (at as f64 - (row.nodes.len() as f64 - 1.0) / 2.0)
    };
    let curve = |edge: &Edge| {
        let (top, bottom) = (centre(edge.to, above), centre(edge.from, row));
        format!("M{top} 0C{top} 60 {bottom} 40 {bottom} 100")
    };
    let is_on_path = row.edges.iter().any(|edge| edge.is_on_path);
    let has_gap = row.edges.iter().any(|edge| edge.skips);
    html! {
        div.lines.on-path[is_on_path].gap[has_gap] {
            @if has_gap { p { "Steps left out" } }
            svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true" {
                // Paths come first in a row, and must be drawn over the other lines.
                @for edge in row.edges.iter().rev() {
                    path.on-path[edge.is_on_path].skips[edge.skips] d=(curve(edge)) {}
                }
            }
        }
    }
}
