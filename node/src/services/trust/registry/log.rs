//! A copy, in the store, of what one account has registered.
//!
//! Anyone can emit an event, so the server is asked only for those of issuers' accounts. The log is
//! read in pages up to the last confirmed block. The hash of each page's last block is kept, and if
//! the chain no longer has it, the pages after the last one that it does have are read again.

use std::{num::NonZeroU64, time::Duration};

use factmesh_protocol::{
    Timestamp,
    foreign::{
        Invalid,
        registry::{Account, Registration},
    },
};
use serde::{Deserialize, Serialize};

use super::chain::Chain;
use crate::core::Core;

/// What most public servers allow. A page that one refuses is halved.
const PAGE_BLOCKS: NonZeroU64 = NonZeroU64::new(10_000).unwrap();
/// Of one reading. The next goes on from there.
const PAGES_AT_ONCE: usize = 20;
/// A reorganisation that is deeper than all of them has the whole log read again.
const ANCHORS_KEPT: usize = 32;
/// A server that is down is not asked again for every query.
const RETRY_PAUSE: Duration = Duration::from_secs(30);

/// How far an account's events have been read.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Progress {
    /// The last blocks of the latest pages and their hashes, the newest last.
    anchors: Vec<(u64, String)>,
    /// When the chain last agreed with them.
    pub checked: Option<Timestamp>,
    /// Whether they then reached the last confirmed block.
    pub is_whole: bool,
}

pub(super) struct AccountLog {
    core: Core,
    chain: Chain,
    account: Account,
    /// Its lock makes callers who come together share one reading.
    reader: tokio::sync::Mutex<Reading>,
}

struct Reading {
    page_blocks: NonZeroU64,
    last: Option<(Timestamp, Result<(), Invalid>)>,
}

impl Progress {
    pub fn last_block(&self) -> Option<u64> {
        self.anchors.last().map(|(number, _)| *number)
    }
}

impl AccountLog {
    pub fn new(core: Core, chain: Chain, account: Account) -> Self {
        let reading = Reading { page_blocks: PAGE_BLOCKS, last: None };
        Self { core, chain, account, reader: reading.into() }
    }

    /// A credential's registration as far as the copy has it, and how far that is.
    pub async fn find(&self, hash: [u8; 32]) -> Result<(Option<Registration>, Progress), Invalid> {
        let (event, progress) = (self.event_note(hash), self.progress_note());
        let read = self.core.read(move |query| {
            Ok((query.json_note(&event)?, query.json_note(&progress)?.unwrap_or_default()))
        });
        read.await.map_err(Invalid::new)
    }

    /// Reads on, unless that was tried within `pause`.
    pub async fn update(&self, pause: Duration) -> Result<(), Invalid> {
        let mut reading = self.reader.lock().await;
        let now = self.core.now();
        if let Some((at, result)) = &reading.last
            && (*at..at.plus(pause.min(RETRY_PAUSE))).contains(&now)
        {
            return result.clone();
        }
        let result = self.read_on(&mut reading.page_blocks).await;
        reading.last = Some((self.core.now(), result.clone()));
        result
    }

    pub async fn progress(&self) -> Result<Progress, Invalid> {
        Ok(self.core.recall(&self.progress_note()).await.map_err(Invalid::new)?.unwrap_or_default())
    }

    async fn read_on(&self, page_blocks: &mut NonZeroU64) -> Result<(), Invalid> {
        let registry = &self.chain.registry;
        let height = self.chain.height().await?;
        let mut progress = self.progress().await?;
        self.undo_reorganised(&mut progress, height).await?;
        let confirmed = height.checked_sub(registry.confirmations);
        for _ in 0..PAGES_AT_ONCE {
            let first =
                progress.last_block().map_or(registry.from_block, |it| it.saturating_add(1));
            let Some(confirmed) = confirmed.filter(|confirmed| first <= *confirmed) else { break };
            let last = confirmed.min(first.saturating_add(page_blocks.get() - 1));
            // The hash comes first, so that a reorganisation in between is noticed next time.
            let hash = self.chain.block_hash(last).await?;
            let events = match self.chain.registrations(self.account, first..=last).await {
                Ok(events) => events,
                Err(cause) => {
                    let half = NonZeroU64::new((last - first).div_ceil(2));
                    *page_blocks = half.unwrap_or(PAGE_BLOCKS);
                    half.ok_or(cause)?;
                    continue;
                }
            };
            progress.anchors.push((last, hash));
            progress.anchors.drain(..progress.anchors.len().saturating_sub(ANCHORS_KEPT));
            progress.is_whole = last == confirmed;
            self.save(&progress, events, Vec::new()).await?;
        }
        let is_before = |block| confirmed.is_none_or(|confirmed| confirmed < block);
        progress.is_whole = progress.last_block() >= confirmed || is_before(registry.from_block);
        if progress.is_whole {
            *page_blocks = PAGE_BLOCKS;
        }
        progress.checked = Some(self.core.now());
        self.save(&progress, Vec::new(), Vec::new()).await
    }

    /// Forgets what was read from blocks that have left the chain.
    async fn undo_reorganised(&self, progress: &mut Progress, height: u64) -> Result<(), Invalid> {
        let read_to = progress.last_block();
        while let Some((number, hash)) = progress.anchors.last() {
            if *number <= height && self.chain.block_hash(*number).await? == *hash {
                break;
            }
            progress.anchors.pop();
        }
        let kept = progress.last_block();
        if kept == read_to {
            return Ok(());
        }
        tracing::warn!(account = %self.account, "the registry's chain was reorganised");
        let prefix = self.events_prefix();
        let lost = self.core.read(move |query| {
            let events = query.json_notes::<Registration>(&prefix, usize::MAX)?.into_iter();
            let lost = events.filter(|(_, event)| Some(event.block) > kept);
            Ok(lost.map(|(name, _)| format!("{prefix}{name}")).collect())
        });
        progress.is_whole = false;
        self.save(progress, Vec::new(), lost.await.map_err(Invalid::new)?).await
    }

    async fn save(
        &self,
        progress: &Progress,
        events: Vec<([u8; 32], Registration)>,
        lost: Vec<String>,
    ) -> Result<(), Invalid> {
        let events: Vec<_> = events.into_iter().map(|it| (self.event_note(it.0), it.1)).collect();
        let (name, progress) = (self.progress_note(), progress.clone());
        let written = self.core.write(1 + events.len(), move |batch| {
            lost.iter().for_each(|name| batch.remove_note(name));
            for (name, event) in &events {
                // The earliest is kept, since it is the last that a reorganisation could take.
                if batch.json_note::<Registration>(name)?.is_none() {
                    batch.set_json_note(name, event)?;
                }
            }
            batch.set_json_note(&name, &progress)
        });
        written.await.map_err(Invalid::new)
    }

    /// Other settings start another copy.
    fn progress_note(&self) -> String {
        let registry = &self.chain.registry;
        let (from, depth) = (registry.from_block, registry.confirmations);
        format!("registry/{}/{from}/{depth}/{}", registry.contract, self.account)
    }

    fn events_prefix(&self) -> String {
        format!("{}/", self.progress_note())
    }

    fn event_note(&self, hash: [u8; 32]) -> String {
        self.events_prefix() + &hex::encode(hash)
    }
}
