//! The one task that reads the end of the log for all subscriptions.

use std::{collections::VecDeque, sync::Arc};

use tokio::sync::{Semaphore, mpsc};

use super::{Entry, Page, Request, Update};
use crate::{
    Error, Result,
    engine::Engine,
    query::{Query, changes::Filter, cursor},
    tasks::Tasks,
    view,
};

/// Also all that a stalled reader keeps in memory.
const PAGE_BYTES: usize = 64 << 10;
const PAGES_KEPT: usize = 128;
/// Entries behind the end within which a reader is taken to be live: more than one batch writes.
const LIVE_ENTRIES: u64 = 16_384;
/// Pages read at once for readers who are further behind, so that ordinary reads keep their turns.
const REPLAYS_AT_ONCE: usize = 4;

pub(super) async fn serve(
    engine: Engine,
    mut requests: mpsc::UnboundedReceiver<Request>,
    tasks: Tasks,
) {
    let (mut recent, replays) = (Recent::default(), Arc::new(Semaphore::new(REPLAYS_AT_ONCE)));
    while let Some(request) = requests.recv().await {
        match recent.page_after(request.after, &engine).await.transpose() {
            Some(page) => drop(request.reply.send(page)),
            None => tasks.spawn_brief(replay(engine.clone(), request, replays.clone())),
        }
    }
    tasks.stopping.cancelled().await;
}

/// The latest pages, with no gap between them.
#[derive(Default)]
struct Recent(VecDeque<Arc<Page>>);

impl Recent {
    /// The shared page that goes on from `after`, unless that is too far back to share.
    async fn page_after(&mut self, after: u64, engine: &Engine) -> Result<Option<Arc<Page>>> {
        let (pages, head) = (&mut self.0, engine.reader().head());
        pages.retain(|page| page.deletions == head.deletions);
        match pages.get(pages.partition_point(|page| page.end <= after)) {
            Some(page) => return Ok((page.after <= after).then(|| page.clone())),
            None if pages.back().is_some_and(|last| last.end == after) => {}
            None if head.seq.saturating_sub(after) > LIVE_ENTRIES => return Ok(None),
            None => pages.clear(),
        }
        let page = engine.read(move |query| read(query, after, &Filter::default())).await?;
        if pages.len() == PAGES_KEPT {
            pages.pop_front();
        }
        pages.push_back(page.clone());
        Ok(Some(page))
    }
}

async fn replay(engine: Engine, request: Request, replays: Arc<Semaphore>) {
    let (Request { after, filter, reply }, _turn) = (request, replays.acquire().await);
    if !reply.is_closed() {
        drop(reply.send(engine.read(move |query| read(query, after, &filter)).await));
    }
}

fn read(query: &Query, after: u64, filter: &Filter) -> Result<Arc<Page>> {
    let head = query.head();
    let stretch = query.stretch(head, after, filter, usize::MAX, PAGE_BYTES)?;
    let entry = |(seq, happened)| {
        let json = render(&query.change(cursor(&head, seq), &happened)?)?.into();
        Ok(Entry { sources: query.sources_of(&happened)?, happened, update: Update { seq, json } })
    };
    Ok(Arc::new(Page {
        after,
        end: stretch.end,
        deletions: head.deletions,
        policy: query.carrying.policy.clone(),
        entries: stretch.entries.into_iter().map(entry).collect::<Result<_>>()?,
    }))
}

/// Some readers of event streams also end a line at these three, which JSON may leave bare.
fn render(change: &view::Change) -> Result<String> {
    let json = serde_json::to_string(change).map_err(Error::internal)?;
    Ok(json
        .replace('\u{85}', "\\u0085")
        .replace('\u{2028}', "\\u2028")
        .replace('\u{2029}', "\\u2029"))
}
