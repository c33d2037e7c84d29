//! A model's tokenizer. It cannot move between threads, so it has one of its own, which ends with it.

use std::{path::Path, sync::mpsc, thread};

use rten_text::tokenizer::EncodeOptions;

use crate::{Error, Result};

pub(super) struct Tokenizer {
    /// Each caller waits for its answer, so there are no more requests than callers.
    requests: mpsc::Sender<Request>,
}

pub(super) struct Tokens {
    pub ids: Vec<i32>,
    /// How many stand for a word that the model has no letters for.
    pub unknown: usize,
}

struct Request {
    text: String,
    most: Option<usize>,
    answer: mpsc::Sender<Result<Tokens>>,
}

impl Tokenizer {
    pub fn load(path: &Path) -> Result<Self> {
        let path = path.to_owned();
        let (requests, incoming) = mpsc::channel::<Request>();
        let (report, loaded) = mpsc::channel();
        let serve = move || match rten_text::Tokenizer::from_file(path) {
            Err(cause) => drop(report.send(Err(Error::setup(cause)))),
            Ok(tokenizer) => {
                drop(report.send(Ok(())));
                for Request { text, most, answer } in incoming {
                    drop(answer.send(encode(&tokenizer, &text, most)));
                }
            }
        };
        thread::Builder::new().name("tokenizer".into()).spawn(serve).map_err(Error::internal)?;
        loaded.recv().map_err(Error::internal)??;
        Ok(Self { requests })
    }

    /// Up to `most`, with the two that mark the start and the end.
    pub fn tokens(&self, text: &str, most: Option<usize>) -> Result<Tokens> {
        let (answer, answered) = mpsc::channel();
        self.requests.send(Request { text: text.into(), most, answer }).map_err(Error::internal)?;
        answered.recv().map_err(Error::internal)?
    }
}

/// A panic must fail one search, and not end the thread that all later ones need.
fn encode(tokenizer: &rten_text::Tokenizer, text: &str, most: Option<usize>) -> Result<Tokens> {
    let options = EncodeOptions { max_chunk_len: most, ..EncodeOptions::default() };
    let encode = std::panic::AssertUnwindSafe(|| tokenizer.encode(text, Some(options)));
    let encoded = std::panic::catch_unwind(encode)
        .map_err(|_| Error::internal("the model's tokenizer failed on a text"))?
        .map_err(Error::internal)?;
    let unknown = tokenizer.get_token_id("[UNK]").ok();
    let ids = encoded.token_ids();
    Ok(Tokens {
        ids: ids.iter().map(|id| *id as i32).collect(),
        unknown: ids.iter().filter(|id| Some(**id) == unknown).count(),
    })
}
