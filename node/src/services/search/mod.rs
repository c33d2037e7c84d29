//! Search: the index finds claims, a model may order the first, and a profile gives each its verdict.

#[cfg(feature = "rerank")]
mod model;
#[cfg(feature = "rerank")]
mod model_files;
#[cfg(not(feature = "rerank"))]
mod no_model;
#[cfg(feature = "rerank")]
mod tokenizer;
mod verdicts;

use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};

#[cfg(feature = "rerank")]
use self::model::Model;
#[cfg(not(feature = "rerank"))]
use self::no_model::Model;
use super::{
    fetch::Fetcher,
    trust::{Asker, Resolved, Trust},
};
use crate::{
    Result, SearchQuery,
    core::{
        Core,
        query::{Found, Query},
    },
    view,
};

/// The model orders this many claims. Each takes it some tens of milliseconds.
const RERANKED: usize = 16;

#[derive(Clone)]
pub(crate) struct Searcher {
    core: Core,
    trust: Trust,
    fetcher: Fetcher,
    model: Arc<OnceLock<Arc<Model>>>,
}

impl Searcher {
    pub fn new(core: Core, trust: Trust, fetcher: Fetcher) -> Self {
        Self { core, trust, fetcher, model: Arc::default() }
    }

    /// Reranks from now on with the model in a folder, or of a name, which it downloads once.
    pub async fn use_model(&self, name: &str) -> Result<()> {
        let model = Model::open(name, &self.core.dir().models(), &self.fetcher).await?;
        self.model.get_or_init(|| Arc::new(model));
        Ok(())
    }

    /// Verdicts are by `profile`, or else by the node's own.
    pub async fn search(
        &self,
        asked: SearchQuery,
        profile: Option<&Resolved>,
    ) -> Result<view::SearchResults> {
        let post = asked.q.clone();
        let pool = self.model.get().map_or(0, |_| RERANKED);
        let found = self.core.read(move |query| query.find(&asked, pool)).await?;
        let (found, reranked) = self.rerank(post, found).await?;
        let Found { followed, strangers, page, strangers_unread, papers, complete, .. } = found;
        let listed = followed.len() + strangers.len();
        let mut results = view::SearchResults {
            results: Vec::new(),
            closest: followed.first().map(|best| best.closeness),
            closest_of_strangers: strangers.first().map(|best| best.closeness),
            more_of_strangers: listed.saturating_sub(page.end).min(strangers.len())
                + strangers_unread,
            papers: papers.items,
            more_papers: !papers.complete,
            authors: BTreeMap::new(),
            complete,
            reranked,
            next: (listed > page.end).then(|| page.end.to_string()),
        };

        let own;
        let profile = match profile {
            Some(profile) => profile,
            None => {
                own = self.trust.profile(&[], Asker::Operator).await?;
                &own
            }
        };
        let reputable = self.trust.reputable(Some(profile)).await?;
        let shown: Vec<_> =
            followed.into_iter().chain(strangers).take(page.end).skip(page.start).collect();
        for held in self.core.read(move |query| query.held_on(&shown, &reputable)).await? {
            results.complete &= held.case.complete;
            let composed = self.trust.verdict(&held.case, profile, None).await?;
            results.results.push(verdicts::hit(held, &composed, &profile.rules));
        }
        let named = move |query: &Query| {
            Ok(view::SearchResults { authors: query.authors_in(&results)?, ..results })
        };
        self.core.read(named).await
    }

    /// What a search would lead with, for a claim whose verdict is already composed.
    #[cfg(feature = "mcp")]
    pub async fn lead(
        &self,
        claim: crate::ClaimHash,
        case: crate::core::query::Case,
        composed: &view::Composed,
        profile: &Resolved,
    ) -> Result<view::Lead> {
        let held = self.core.read(move |query| query.held_by_hash(claim, case)).await?;
        Ok(verdicts::hit(held, composed, &profile.rules).lead)
    }

    /// A later page needs the model only to know how many faint claims came before it.
    async fn rerank(&self, post: String, mut found: Found) -> Result<(Found, bool)> {
        let is_needed = found.page.start < RERANKED || !found.faint.is_empty();
        let Some(model) = self.model.get().filter(|_| is_needed).cloned() else {
            return Ok((found, false));
        };
        let rerank = move || model.rerank(&post, &mut found, RERANKED).map(|done| (found, done));
        self.core.parse(rerank).await
    }
}
