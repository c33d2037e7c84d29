//! A sentence model, which tells how alike a post and a claim are in meaning.

use std::{collections::HashMap, fmt::Display, path::Path};

use factmesh_protocol::{ClaimHash, search::prose};
use rten::{ModelOptions, Value};

use super::{
    model_files::ModelFiles,
    tokenizer::{Tokenizer, Tokens},
};
use crate::{
    Error, Result,
    core::{
        blocking,
        query::{Found, search::Candidate, shortened},
    },
    services::fetch::Fetcher,
    view::Closeness,
};

/// What a cosine of 1 adds to a BM25 score. It was chosen for all-MiniLM-L6-v2, on the training
/// tweets of CheckThat! 2020, task 2.
const SIMILARITY_WEIGHT: f64 = 50.0;
/// The cosine from which a claim with few of a post's words is listed, chosen on the same tweets.
const LEAST_SIMILARITY: f64 = 0.4;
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

    /// Orders the first `most` claims, followed feeds' and strangers' apart, and lists the faint ones
    /// that mean much the same as the post. False if there is nothing to do, or if the model does
    /// not know the post's script.
    pub fn rerank(&self, post: &str, found: &mut Found, most: usize) -> Result<bool> {
        let Found { followed, faint, strangers, .. } = found;
        let ours = followed.len().min(most);
        let theirs = strangers.len().min(most.saturating_sub(ours + faint.len()));
        let post = as_read(&prose(post));
        if (ours < 2 && theirs < 2 && faint.is_empty()) || !self.can_read(&post)? {
            return Ok(false);
        }
        let post = self.embed(&post, POST_TOKENS)?;
        let similarities = self.similarities(&post, &strangers[..theirs])?;
        order(&mut strangers[..theirs], &similarities);

        let similarities = self.similarities(&post, followed[..ours].iter().chain(&*faint))?;
        faint.retain(|claim| similarities[&claim.claim] >= LEAST_SIMILARITY);
        strangers.retain(|theirs| faint.iter().all(|ours| ours.claim != theirs.claim));
        let ours = ours + faint.len();
        followed.append(faint);
        order(&mut followed[..ours], &similarities);
        Ok(true)
    }

    fn similarities<'a>(
        &self,
        post: &[f32],
        claims: impl IntoIterator<Item = &'a Candidate>,
    ) -> Result<HashMap<ClaimHash, f64>> {
        let similarity = |claim: &Candidate| -> Result<f32> {
            match claim.closeness {
                Closeness::Linked => Ok(0.0),
                _ => Ok(dot(post, &self.embed(&text_of(claim), CLAIM_TOKENS)?)),
            }
        };
        claims.into_iter().map(|claim| Ok((claim.claim, similarity(claim)?.into()))).collect()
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

/// Only claims that are equally close change places.
fn order(claims: &mut [Candidate], similarities: &HashMap<ClaimHash, f64>) {
    let score = |claim: &Candidate| claim.score + SIMILARITY_WEIGHT * similarities[&claim.claim];
    claims.sort_by(|one, other| {
        one.closeness.cmp(&other.closeness).then(score(other).total_cmp(&score(one)))
    });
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
