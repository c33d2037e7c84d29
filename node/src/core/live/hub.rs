//! The one task that reads the end of the log for all subscriptions.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use tokio::sync::mpsc;

use super::{Entry, Page, Request, Update};
use crate::{
    Error, Result,
    core::{
        Core,
        query::{
            Query,
            changes::{Filter, Happened, Stretch},
            cursor,
        },
        tasks::Tasks,
    },
    view,
};

/// Also all that a stalled reader keeps in memory.
const PAGE_BYTES: usize = 64 << 10;
const PAGES_KEPT: usize = 128;
/// Of the records in those pages. One record can be larger than a page, and is held in three forms.
const RECORD_BYTES_KEPT: usize = 4 << 20;
/// Entries behind the end within which a reader is taken to be live: more than one batch writes.
const LIVE_ENTRIES: u64 = 16_384;
/// A hub that has caught up gives this long to strangers' entries, which spares each reader a turn.
const SPARE_TIME: Duration = Duration::from_millis(2);

pub(super) async fn serve(
    core: Core,
    mut requests: mpsc::UnboundedReceiver<Request>,
    tasks: Tasks,
) {
    let mut recent = Recent::default();
    while let Some(request) = requests.recv().await {
        if request.filter.watching.is_some() {
            tasks.spawn_brief(serve_in_turn(core.clone(), request, None));
            continue;
        }
        match recent.page_after(request.after, &core).await {
            Ok(Some(page)) if page.is_ready(request.after, &request.filter) => {
                drop(request.reply.send(Ok(page)))
            }
            Ok(shared) => tasks.spawn_brief(serve_in_turn(core.clone(), request, shared)),
            Err(error) => drop(request.reply.send(Err(error))),
        }
    }
    tasks.stopping.cancelled().await;
}

/// The latest pages, with no gap between them.
#[derive(Default)]
struct Recent(VecDeque<Arc<Page>>);

impl Recent {
    /// The shared page that goes on from `after`, unless that is too far back to share.
    async fn page_after(&mut self, after: u64, core: &Core) -> Result<Option<Arc<Page>>> {
        let (pages, head) = (&mut self.0, core.reader().head());
        pages.retain(|page| page.deletions == head.deletions);
        match pages.get(pages.partition_point(|page| page.end <= after)) {
            Some(page) => return Ok((page.after <= after).then(|| page.clone())),
            None if pages.back().is_some_and(|last| last.end == after) => {}
            None if head.seq.saturating_sub(after) > LIVE_ENTRIES => return Ok(None),
            None => pages.clear(),
        }
        let page = core.read(move |query| read_shared(query, after)).await?;
        pages.push_back(page.clone());
        while pages.len() > PAGES_KEPT
            || pages.iter().map(|page| page.record_bytes).sum::<usize>() > RECORD_BYTES_KEPT
        {
            pages.pop_front();
        }
        Ok(Some(page))
    }
}

impl Page {
    /// The entries after `after` that pass every filter but the source.
    pub(super) fn candidates<'a>(
        &'a self,
        after: u64,
        filter: &'a Filter,
    ) -> impl Iterator<Item = &'a Entry> {
        let is_wanted =
            move |entry: &&Entry| entry.seq > after && filter.wants(&entry.happened, &self.policy);
        self.entries.iter().filter(is_wanted)
    }

    fn is_ready(&self, after: u64, filter: &Filter) -> bool {
        self.candidates(after, filter).all(|entry| entry.is_ready(filter))
    }
}

impl Entry {
    fn is_ready(&self, filter: &Filter) -> bool {
        self.json.get().is_some() && (self.sources.get().is_some() || filter.wants_any(&[]))
    }

    fn prepare(&self, query: &Query, with_sources: bool) -> Result<()> {
        if with_sources && self.sources.get().is_none() {
            let sources = query.sources_of(&self.happened)?;
            self.sources.get_or_init(|| sources);
        }
        if self.json.get().is_none() {
            let json = render(&query.change(cursor(&query.head(), self.seq), &self.happened)?)?;
            self.json.get_or_init(|| json.into());
        }
        Ok(())
    }

    fn is_followed(&self, query: &Query) -> bool {
        query.carrying.follows(match &self.happened {
            Happened::Record { record, .. } => record.author(),
            Happened::Status(change, _) => &change.assertion.author,
        })
    }
}

/// Renders what the reader wants of the `shared` page, or else of one read for it alone.
async fn serve_in_turn(core: Core, request: Request, shared: Option<Arc<Page>>) {
    let Request { after, filter, turn, mut reply } = request;
    let reading = core.read(move |query| {
        let page = shared.map_or_else(|| read(query, after, &filter), Ok)?;
        let with_sources = !filter.wants_any(&[]);
        page.candidates(after, &filter).try_for_each(|entry| entry.prepare(query, with_sources))?;
        Ok(page)
    });
    tokio::select! {
        page = turn.scope(reading) => drop(reply.send(page)),
        () = reply.closed() => {}
    }
}

fn read_shared(query: &Query, after: u64) -> Result<Arc<Page>> {
    let page = read(query, after, &Filter::default())?;
    let has_caught_up = page.end >= query.head().seq;
    let started = Instant::now();
    for entry in &page.entries {
        if entry.is_followed(query) || (has_caught_up && started.elapsed() < SPARE_TIME) {
            entry.prepare(query, true)?;
        }
    }
    Ok(page)
}

fn read(query: &Query, after: u64, filter: &Filter) -> Result<Arc<Page>> {
    let head = query.head();
    let mut watched = Vec::new();
    let stretch = match &filter.watching {
        Some(watching) => {
            let list = watching.load(query)?;
            let found = query.watched_stretch(&list, filter, after, usize::MAX, PAGE_BYTES)?;
            for (seq, change) in &found.changes {
                watched.push(Update { seq: *seq, json: render(change)?.into() });
            }
            Stretch { entries: Vec::new(), end: found.end }
        }
        None => query.stretch(head, after, filter, usize::MAX, PAGE_BYTES)?,
    };
    let entry =
        |(seq, happened)| Entry { seq, happened, sources: OnceLock::new(), json: OnceLock::new() };
    let bytes = |(_, happened): &(_, Happened)| match happened {
        Happened::Record { record, .. } => record.json().len(),
        Happened::Status(..) => 0,
    };
    Ok(Arc::new(Page {
        record_bytes: stretch.entries.iter().map(bytes).sum(),
        after,
        end: stretch.end,
        deletions: head.deletions,
        policy: query.carrying.policy.clone(),
        entries: stretch.entries.into_iter().map(entry).collect(),
        watched,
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
