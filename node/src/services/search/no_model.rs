//! Stands in for the model in a build without the feature `rerank`.

use std::path::Path;

use crate::{Error, Result, core::query::Found, services::fetch::Fetcher};

pub(super) enum Model {}

impl Model {
    pub async fn open(_: &str, _: &Path, _: &Fetcher) -> Result<Self> {
        Err(Error::setup(
            "this build cannot rerank; leave out --rerank, or build it with `--features rerank`",
        ))
    }

    pub fn rerank(&self, _: &str, _: &mut Found, _: usize) -> Result<bool> {
        match *self {}
    }
}
