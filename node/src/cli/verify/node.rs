//! The node that `verify` consults. It is reached only when there is something to ask, so checking
//! a bundle never waits for the store, and checking a file makes no data folder.

use anyhow::Result;
use factmesh_protocol::policy::{FetchSettings, Policy};
use tokio::{runtime::Handle, sync::OnceCell};

use crate::{
    Error,
    cli::client::{Client, Target},
    core::data_dir::DataDir,
    services::{
        fetch::Fetcher,
        verify::{Answer, Question},
    },
};

/// Its methods block, but for `close`.
pub(super) struct LazyClient<'a> {
    target: &'a Target,
    client: OnceCell<Client>,
}

impl<'a> LazyClient<'a> {
    pub fn new(target: &'a Target) -> Self {
        Self { target, client: OnceCell::new() }
    }

    pub fn ask(&self, question: Question) -> crate::Result<Answer> {
        if !question.fetches() && !self.exists() {
            return Ok(Answer::default());
        }
        let answer = async { self.client().await?.post("/v1/verify/questions", &question).await };
        Handle::current().block_on(answer).map_err(|error| Error::peer(format!("{error:#}")))
    }

    /// One with the node's own certificate authorities, and its leave to reach private addresses.
    pub fn fetcher(&self) -> Result<Fetcher> {
        self.fetch_settings().map(Fetcher::new)
    }

    pub fn fetch_settings(&self) -> Result<FetchSettings> {
        if !self.exists() {
            return Ok(FetchSettings::default());
        }
        let policy = async { self.client().await?.get::<Policy>("/v1/policy", &[]).await };
        Ok(Handle::current().block_on(policy)?.settings.fetch)
    }

    pub async fn close(self) -> Result<()> {
        match self.client.into_inner() {
            Some(client) => client.close().await,
            None => Ok(()),
        }
    }

    fn exists(&self) -> bool {
        match self.target {
            Target::Remote { .. } => true,
            Target::Folder(path) => {
                path.is_dir() && DataDir::create(path).is_ok_and(|dir| dir.store().exists())
            }
        }
    }

    async fn client(&self) -> Result<&Client> {
        self.client.get_or_try_init(|| Client::connect(self.target)).await
    }
}
