//! `get_impact`: what rests on a source.

use super::parts::{Authors, Freshness, Notice, Quoted, Signer, answer, applying, question};
use crate::{Result, app::App, view};

const DEPENDENTS_LISTED: usize = 20;

question! {
    pub(super) struct Question {
        /// A DOI, a PubMed id, a URL, or a claim's text or hash.
        source: String,
        /// The `next` of the answer before.
        after: Option<String>,
    }
}

answer! {
    pub(super) struct Answer {
        source: Quoted,
        notices: Vec<Notice>,
        /// Notices that may be about it.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        possible: Vec<Notice>,
        /// Why the node cannot tell whether it is retracted.
        #[serde(skip_serializing_if = "Option::is_none")]
        unchecked: Option<Quoted>,
        /// For a story, the first of its own claims that are flagged.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        on_page: Vec<Dependent>,
        /// How many claims rest on it.
        total: usize,
        /// The nearest first, and strangers' last.
        dependents: Vec<Dependent>,
        /// How many papers are known to cite it, directly or not. That does not flag them.
        citing_papers: usize,
        #[serde(skip_serializing_if = "Option::is_none")]
        next: Option<String>,
        caveats: Vec<String>,
        freshness: Freshness,
    }

    struct Dependent {
        claim_hash: String,
        text: Option<Quoted>,
        /// Its author's caveats.
        #[serde(skip_serializing_if = "Option::is_none")]
        qualifications: Option<Quoted>,
        url: Option<Quoted>,
        by: Signer,
        /// Whether the node does not follow its author. Anyone can sign anything.
        stranger: bool,
        status: String,
        /// 1 if it cites the source itself.
        depth: u32,
    }
}

pub(super) async fn get(app: &App, Question { source, after }: Question) -> Result<Answer> {
    let reading = app.core.read(move |query| {
        let impact = query.impact_of(&source, after.as_deref(), Some(DEPENDENTS_LISTED))?;
        Ok((impact, query.freshness()?))
    });
    let (impact, freshness) = reading.await?;
    let mut caveats = freshness.caveats.clone();
    caveats.extend(applying([
        (!impact.complete, "More claims rest on it than were counted."),
        (!impact.settled, "Waiting work may yet change this list, or a status in it."),
        (impact.cited_by_cut, "More papers cite it than were counted."),
        (
            !impact.uncounted.is_empty(),
            "Someone who is no authority on this node says that it is retracted or disputed.",
        ),
    ]));
    let authors = &impact.authors;
    Ok(Answer {
        source: Quoted::new(&impact.source),
        notices: Notice::gravest(&impact.notices, authors),
        possible: impact.possible.iter().map(|one| Notice::new(&one.notice, authors)).collect(),
        unchecked: impact.unchecked.map(Quoted::new),
        on_page: impact.on_page.iter().map(|one| dependent(one, authors)).collect(),
        total: impact.total,
        dependents: impact.dependents.iter().map(|one| dependent(one, authors)).collect(),
        citing_papers: impact.cited_by.len(),
        next: impact.next,
        caveats,
        freshness: Freshness::new(&freshness),
    })
}

fn dependent(dependent: &view::Dependent, authors: &Authors) -> Dependent {
    Dependent {
        claim_hash: dependent.claim_hash.to_string(),
        text: dependent.excerpt.as_ref().map(Quoted::new),
        qualifications: dependent.qualifications.as_ref().map(Quoted::new),
        url: dependent.url.as_ref().map(Quoted::new),
        by: Signer::new(&dependent.author, authors),
        stranger: dependent.stranger,
        status: dependent.status.to_string(),
        depth: dependent.depth,
    }
}
