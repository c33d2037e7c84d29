//! The part of the citation graph around one claim that is small enough to draw.

use factmesh_protocol::{
    AssertionId, Did, SourceId, Verdict,
    record::Citation,
    status::{Link, links},
};

use super::{DEPENDENTS_COUNTED, Tally, tally};
use crate::{
    Result,
    core::query::{Query, claim::SOURCES_SHOWN, content, excerpt},
    view,
    view::NoticeKind,
};

const NODES_PER_ROW: usize = 4;
/// Each path takes a place in every row that it crosses.
const PATHS_DRAWN: usize = 3;
/// A longer path keeps its start and its end.
const LONGEST_PATH: usize = 6;
/// Further from the claim than this, only paths to causes are drawn.
const ROWS_EACH_WAY: usize = 2;

/// Rows from the furthest source down to the furthest dependent.
pub(crate) struct Graph {
    pub rows: Vec<Row>,
    /// The row that holds the claim itself.
    pub middle: usize,
    /// All that rests on the claim, drawn or not.
    pub dependents: Tally,
}

pub(crate) struct Row {
    pub nodes: Vec<GraphNode>,
    /// Neighbours of the drawn nodes for which this row has no room.
    pub left_out: usize,
    /// Links from this row to the one above.
    pub edges: Vec<Edge>,
}

pub(crate) struct GraphNode {
    pub id: Link,
    pub text: Option<String>,
    pub state: NodeState,
    pub is_on_path: bool,
    citations: Vec<Citation>,
    links: Vec<Link>,
}

pub(crate) enum NodeState {
    Stated(Verdict),
    NotHeld,
    /// The gravest notice in force, or else the last.
    Noticed(Box<view::Notice>),
    /// Only someone who is no authority has a notice on it.
    Uncounted,
    Unnoticed,
}

/// From the claim to a cause.
struct Path {
    steps: Vec<Link>,
    /// The places of the steps before which others are left out.
    gaps: Vec<usize>,
}

pub(crate) struct Edge {
    /// The place of the citing node in its row.
    pub from: usize,
    /// The place of the cited node in the row above.
    pub to: usize,
    pub is_on_path: bool,
    /// Whether it stands for several steps.
    pub skips: bool,
}

impl Graph {
    pub fn assertions(&self) -> impl Iterator<Item = &AssertionId> {
        self.rows.iter().flat_map(|row| &row.nodes).filter_map(|node| match &node.id {
            Link::Assertion(id) => Some(id),
            Link::Source(_) => None,
        })
    }
}

impl GraphNode {
    pub fn author(&self) -> Option<&Did> {
        match &self.id {
            Link::Assertion(id) => Some(&id.author),
            Link::Source(_) => None,
        }
    }
}

impl Query {
    /// What `middle` rests on, with the paths to its first few `causes`, and what rests on it.
    pub fn graph(&self, middle: Link, causes: &[view::Cause]) -> Result<Graph> {
        let paths: Vec<_> =
            causes.iter().take(PATHS_DRAWN).map(|cause| path_from(&middle, cause)).collect();
        let dependents = tally(&self.resting_on(&middle, 0, DEPENDENTS_COUNTED)?);
        let node = self.graph_node(middle, paths.iter().any(|path| path.steps.len() > 1))?;
        let mut rows = vec![Row { nodes: vec![node], left_out: 0, edges: Vec::new() }];

        while let Some(row) = self.row_of_sources(&rows, &paths)? {
            rows.push(row);
        }
        rows.reverse();
        let middle = rows.len() - 1;
        for _ in 0..ROWS_EACH_WAY {
            let Some(row) = self.row_of_dependents(&rows)? else { break };
            rows.push(row);
        }
        for at in 1..rows.len() {
            let paths = if at <= middle { paths.as_slice() } else { &[] };
            rows[at].edges = edges(&rows[at], &rows[at - 1], paths);
        }
        Ok(Graph { rows, middle, dependents })
    }

    /// `rows` run from the claim outwards.
    fn row_of_sources(&self, rows: &[Row], paths: &[Path]) -> Result<Option<Row>> {
        let mut found = Vec::new();
        for step in paths.iter().filter_map(|path| path.steps.get(rows.len())) {
            add_new(&mut found, step.clone(), &[]);
        }
        let on_paths = found.len();
        let citing = rows.last().filter(|_| rows.len() <= ROWS_EACH_WAY);
        for node in citing.into_iter().flat_map(|row| &row.nodes) {
            for citation in &node.citations {
                let claim = node.author().and_then(|author| citation.assertion(author));
                let page = citation.uri.as_deref().map(|uri| Link::Source(SourceId::new(uri)));
                if let Some(cited) = claim.map(Link::Assertion).or(page) {
                    add_new(&mut found, cited, rows);
                }
            }
        }
        self.row(found, on_paths, 0)
    }

    fn row_of_dependents(&self, rows: &[Row]) -> Result<Option<Row>> {
        let mut found = Vec::new();
        let mut unread = 0;
        for node in rows.last().into_iter().flat_map(|row| &row.nodes) {
            let impact = self.resting_on(&node.id, NODES_PER_ROW, DEPENDENTS_COUNTED)?;
            unread += impact.generations.first().unwrap_or(&0).saturating_sub(NODES_PER_ROW);
            for dependent in impact.dependents.into_iter().filter(|found| found.depth == 1) {
                add_new(&mut found, Link::Assertion(dependent.assertion.id), rows);
            }
        }
        self.row(found, 0, unread)
    }

    /// The first `on_paths` of `found` lie on paths to causes.
    fn row(&self, mut found: Vec<Link>, on_paths: usize, unread: usize) -> Result<Option<Row>> {
        let left_out = unread + found.len().saturating_sub(NODES_PER_ROW);
        found.truncate(NODES_PER_ROW);
        let nodes = (0..).zip(found).map(|(at, id)| self.graph_node(id, at < on_paths));
        let nodes: Vec<_> = nodes.collect::<Result<_>>()?;
        Ok((!nodes.is_empty()).then_some(Row { nodes, left_out, edges: Vec::new() }))
    }

    fn graph_node(&self, id: Link, is_on_path: bool) -> Result<GraphNode> {
        let mut node = GraphNode {
            id,
            text: None,
            state: NodeState::NotHeld,
            is_on_path,
            citations: Vec::new(),
            links: Vec::new(),
        };
        match &node.id {
            Link::Assertion(id) => {
                let assertion = self.assertion(id)?;
                if let Some(assertion) = &assertion {
                    node.state = NodeState::Stated(assertion.status);
                }
                if let Some(content) = assertion.as_ref().and_then(content) {
                    node.text = Some(excerpt(&content.text));
                    node.citations = content.sources.iter().take(SOURCES_SHOWN).cloned().collect();
                    node.links = links(&id.author, content);
                }
            }
            Link::Source(source) => {
                let notices = self.notice_views(source)?;
                let gravest = notices.iter().max_by_key(|one| {
                    (one.in_force, one.in_force && one.notice == NoticeKind::Retracted)
                });
                node.state = match gravest {
                    Some(notice) => NodeState::Noticed(notice.clone().into()),
                    None if !self.uncounted_notices(source, 1)?.items.is_empty() => {
                        NodeState::Uncounted
                    }
                    None => NodeState::Unnoticed,
                };
                node.text = notices.into_iter().rev().find_map(|notice| notice.title);
            }
        }
        Ok(node)
    }
}

fn path_from(start: &Link, cause: &view::Cause) -> Path {
    let steps = cause.path.iter().filter_map(|step| match (step.claim_hash, &step.author) {
        (Some(claim), Some(author)) => {
            Some(Link::Assertion(AssertionId { claim, author: author.clone() }))
        }
        _ => step.source.as_deref().map(|source| Link::Source(SourceId::new(source))),
    });
    let mut steps: Vec<_> = std::iter::once(start.clone()).chain(steps).collect();
    let mut gaps = Vec::new();
    if steps.len() > LONGEST_PATH {
        steps.drain(LONGEST_PATH - 2..steps.len() - 2);
        gaps.push(LONGEST_PATH - 2);
    }
    if !cause.path_complete {
        gaps.push(steps.len() - 1);
    }
    Path { steps, gaps }
}

/// Citations can run in a circle, so what is already drawn is not drawn again.
fn add_new(found: &mut Vec<Link>, id: Link, drawn: &[Row]) {
    let is_drawn = drawn.iter().flat_map(|row| &row.nodes).any(|node| node.id == id);
    if !is_drawn && !found.contains(&id) {
        found.push(id);
    }
}

fn edges(row: &Row, above: &Row, paths: &[Path]) -> Vec<Edge> {
    let mut edges = Vec::new();
    for (from, citing) in row.nodes.iter().enumerate() {
        for (to, cited) in above.nodes.iter().enumerate() {
            let step = paths.iter().find_map(|path| {
                let is_this = |pair: &[Link]| pair[0] == citing.id && pair[1] == cited.id;
                path.steps.windows(2).position(is_this).map(|at| path.gaps.contains(&(at + 1)))
            });
            let is_on_path = step.is_some();
            let cites = citing.links.contains(&cited.id);
            if cites || is_on_path {
                edges.push(Edge { from, to, is_on_path, skips: !cites && step == Some(true) });
            }
        }
    }
    edges
}
