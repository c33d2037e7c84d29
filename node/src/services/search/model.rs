//! A sentence model, which tells how alike a post and a claim are in meaning.

use std::{collections::HashMap, fmt::Display, path::Path};

use factmesh_protocol::search::prose;
use rten::{ModelOptions, Value};

use super::{
    model_files::ModelFiles,
    tokenizer::{Tokenizer, Tokens},
};
use crate::{
    Error, Result,
    core::{
        blocking,
        query::{Candidate, shortened},
    },
    services::fetch::Fetcher,
    view::Closeness,
};

/// What a cosine of 1 adds to a BM25 score. It was chosen for all-MiniLM-L6-v2, on the training
/// tweets of CheckThat! 2020, task 2.
const SIMILARITY_WEIGHT: f64 = 50.0;
/// Time grows with the tokens read, so the model sees only the start of a long text.
const POST_TOKENS: usize = 128;
const CLAIM_TOKENS: usize = 80;
/// Enough for those tokens.
const CHARS_READ: usize = 1000;
/// A script that a model does not know is spelt out letter by letter, or gives unknown tokens.
const KNOWN_LETTERS_PER_TOKEN: f64 = 1.7;
const TOKENS_PER_UNKNOWN: usize = 10;

pub(super) struct Model {
    graph: rten::Model,
    tokenizer: Tokenizer,
}

impl Model {
    pub async fn open(name: &str, downloads: &Path, fetcher: &Fetcher) -> Result<Self> {
        let files = ModelFiles::obtain(name, downloads, fetcher).await?;
        blocking(move || Self::load(&files)).await?
    }

    /// Orders each list's claims that are equally close. False if there is nothing to order, or if
    /// the model does not know the post's script.
    pub fn rerank(&self, post: &str, lists: &mut [&mut [Candidate]]) -> Result<bool> {
        let post = as_read(&prose(post));
        if lists.iter().all(|claims| claims.len() < 2) || !self.can_read(&post)? {
            return Ok(false);
        }
        let post = self.embed(&post, POST_TOKENS)?;
        lists.iter_mut().try_for_each(|claims| self.order(&post, claims))?;
        Ok(true)
    }

    fn order(&self, post: &[f32], claims: &mut [Candidate]) -> Result<()> {
        let mut scores = HashMap::new();
        for claim in claims.iter() {
            let similarity = match claim.closeness {
                Closeness::Linked => 0.0,
                _ => dot(post, &self.embed(&text_of(claim), CLAIM_TOKENS)?),
            };
            scores.insert(claim.claim, claim.score + SIMILARITY_WEIGHT * f64::from(similarity));
        }
        claims.sort_by(|one, other| {
            let by_score = scores[&other.claim].total_cmp(&scores[&one.claim]);
            one.closeness.cmp(&other.closeness).then(by_score)
        });
        Ok(())
    }

    fn can_read(&self, text: &str) -> Result<bool> {
        let letters: String = text.chars().filter(|c| c.is_alphabetic() || *c == ' ').collect();
        let Tokens { ids, unknown } = self.tokenizer.tokens(&letters, None)?;
        let tokens = ids.len().saturating_sub(2).max(1);
        let letters = letters.chars().filter(|c| *c != ' ').count();
        let is_spelt_out = (letters as f64) < KNOWN_LETTERS_PER_TOKEN * tokens as f64;
        Ok(!is_spelt_out && unknown * TOKENS_PER_UNKNOWN <= tokens)
    }

    fn load(files: &ModelFiles) -> Result<Self> {
        let unusable = |path: &Path, cause: &dyn Display| {
            Error::setup(format!("--rerank cannot use {}: {cause}", path.display()))
        };
        let tokenizer = Tokenizer::load(&files.tokenizer)
            .map_err(|cause| unusable(&files.tokenizer, &cause))?;
        let graph = ModelOptions::with_all_ops()
            .prepack_weights(true)
            .load_file(&files.graph)
            .map_err(|cause| unusable(&files.graph, &cause))?;
        let model = Self { graph, tokenizer };
        // Another kind of model loads as well, and must not be found out by a reader's search.
        model.embed("a trial", POST_TOKENS).map_err(|cause| unusable(&files.graph, &cause))?;
        Ok(model)
    }

    /// The mean of the tokens' vectors, of length 1. Each text is run alone, so that its vector does
    /// not depend on what else was found.
    fn embed(&self, text: &str, most_tokens: usize) -> Result<Vec<f32>> {
        let tokens = self.tokenizer.tokens(text, Some(most_tokens))?.ids;
        let count = tokens.len();
        let mut inputs = Vec::new();
        for (name, values) in [
            ("input_ids", tokens),
            ("attention_mask", vec![1; count]),
            ("token_type_ids", vec![0; count]),
        ] {
            let value = Value::from_shape([1, count], values).map_err(Error::internal)?;
            inputs.extend(self.graph.find_node(name).map(|node| (node, value.into())));
        }
        let output = self.graph.node_id("last_hidden_state").map_err(Error::internal)?;
        let [states] = self.graph.run_n(inputs, [output], None).map_err(Error::internal)?;
        let ([_, _, width], states) = states.into_shape_vec::<f32, 3>().map_err(Error::internal)?;
        let mut sum = vec![0.0; width];
        for state in states.chunks(width.max(1)) {
            sum.iter_mut().zip(state).for_each(|(sum, value)| *sum += value);
        }
        let length = dot(&sum, &sum).sqrt().max(f32::MIN_POSITIVE);
        Ok(sum.into_iter().map(|value| value / length).collect())
    }
}

fn text_of(claim: &Candidate) -> String {
    let body = claim.record.body();
    let parts = [body.title(), body.claim_text()].into_iter().flatten();
    parts.map(as_read).collect::<Vec<_>>().join(" ")
}

/// The kind of quotation mark is no part of the meaning.
fn as_read(text: &str) -> String {
    shortened(text, CHARS_READ).replace(['"', '“', '”', '‘', '’'], "'")
}

fn dot(one: &[f32], other: &[f32]) -> f32 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}
