//! The directories of issuers that the operator names.

use std::{collections::BTreeSet, path::PathBuf, sync::Arc, time::Duration};

use factmesh_protocol::{
    Did,
    foreign::{Invalid, directory::Directory},
    policy::MAX_UPSTREAM_FEEDS,
};
use futures::future::join_all;

use super::{MAX_FETCHED_BYTES, cache::FetchCache};
use crate::{
    Result,
    core::{Core, blocking},
    services::identity::Resolver,
    text_file,
};

/// How often a running node looks at its files, or at its copies of fetched directories.
const REVIEW_INTERVAL: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub(crate) struct Directories {
    pub(super) core: Core,
    pub(super) resolver: Resolver,
    pub(super) fetched: Arc<FetchCache>,
}

impl Directories {
    pub async fn read_all(&self) -> Vec<Result<Directory, Invalid>> {
        let policy = self.core.policy();
        join_all(policy.settings.directories.iter().map(|source| self.read(source))).await
    }

    pub async fn keep_issuers_listed(self) {
        loop {
            if let Err(error) = self.list_issuers().await {
                tracing::warn!(%error, "could not note the issuers that directories list");
            }
            tokio::time::sleep(REVIEW_INTERVAL).await;
        }
    }

    /// Tells the store who is listed and what their keys are, so that it can rank those whom they
    /// credential. While a directory cannot be read, nobody is taken off the list.
    pub(super) async fn list_issuers(&self) -> Result<()> {
        let policy = self.core.policy();
        let mut listed = BTreeSet::<Did>::new();
        for directory in self.read_all().await {
            match directory {
                Ok(directory) => listed.extend(directory.issuers().cloned()),
                Err(_) => listed.extend(policy.listed_issuers.iter().cloned()),
            }
        }
        let listed: BTreeSet<_> = listed.into_iter().take(MAX_UPSTREAM_FEEDS).collect();
        if listed != policy.listed_issuers {
            let noted = listed.clone();
            self.core
                .write(1, |batch| batch.change_policy(|policy| policy.listed_issuers = noted))
                .await?;
        }
        // The resolver keeps the keys fresh once it has them.
        let keyless = self.core.read(|query| {
            let mut keyless = Vec::new();
            for issuer in listed {
                keyless.extend(query.document(&issuer)?.is_none().then_some(issuer));
            }
            Ok(keyless)
        });
        self.resolver.resolve_all(keyless.await?.iter()).await;
        Ok(())
    }

    async fn read(&self, source: &str) -> Result<Directory, Invalid> {
        if source.starts_with("https://") {
            return Directory::parse(&self.fetched.get(source).await.map_err(Invalid::new)??);
        }
        let path = PathBuf::from(source);
        let file = blocking(move || text_file::load(&path, MAX_FETCHED_BYTES as u64)).await;
        Directory::parse(file.map_err(Invalid::new)?.map_err(Invalid::new)?.text.as_bytes())
    }
}
