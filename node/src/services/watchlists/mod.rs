//! Saving, reading and removing watch lists. `core::query::watch` says what one has to report.

mod new;
mod rejudging;

use std::sync::Arc;

use factmesh_store::Batch;

pub use self::new::NewWatchlist;
use super::webhooks::{Editor, Hook, Webhooks};
use crate::{
    ChangeQuery, Error, Result,
    core::{
        Core,
        query::{
            Query,
            watch::{Access, Entries, FlagQuery, Header, ListCache, Watching, notes},
        },
        tasks::Tasks,
    },
    view,
};

const MAX_LISTS: usize = 1000;
/// In all lists together. Each takes about 100 bytes of memory.
const MAX_ALL_ENTRIES: usize = 2_000_000;
const MAX_NAME_CHARS: usize = 64;
const ENTRIES_PER_NOTE: usize = 1000;

#[derive(Clone)]
pub(crate) struct Watchlists {
    core: Core,
    cache: ListCache,
    pub webhooks: Webhooks,
    /// Held from reading a list to writing it.
    editing: Arc<tokio::sync::Mutex<()>>,
}

/// What one batch does to a list.
struct Edit {
    name: String,
    header: Header,
    /// None if they stay as they are.
    entries: Option<Vec<String>>,
    hook: HookEdit,
}

enum HookEdit {
    Keep,
    Save(Hook),
    Remove,
}

impl Watchlists {
    pub fn new(core: Core) -> Self {
        let cache = ListCache::default();
        let webhooks = Webhooks::new(core.clone(), cache.clone());
        Self { core, cache, webhooks, editing: Arc::default() }
    }

    pub fn start(&self, tasks: &Tasks) {
        self.webhooks.start(tasks);
        tasks.spawn("watch lists", rejudging::run(self.core.clone()));
    }

    /// Makes the list, or replaces its entries.
    pub async fn set(
        &self,
        name: &str,
        new: NewWatchlist,
        editor: Editor,
    ) -> Result<view::Watchlist> {
        check_name(name)?;
        let editing = self.editing.lock().await;
        let (edit, mut warnings) = self
            .read(name, move |lists, query, name| lists.plan(query, name, &new, editor))
            .await?;
        let secret = match &edit.hook {
            HookEdit::Save(hook) => Some(hook.secret()),
            _ => None,
        };
        let policy = rejudging::digest(&self.core.reader().carrying());
        let written = self.core.write(1, move |batch| {
            rejudging::note(batch, &policy)?;
            edit.write(batch)
        });
        written.await?;
        drop(editing);
        let list = self.get(name).await?;
        warnings.extend(list.warnings);
        Ok(view::Watchlist { secret, warnings, ..list })
    }

    pub async fn get(&self, name: &str) -> Result<view::Watchlist> {
        self.read(name, |lists, query, name| {
            let described =
                lists.describe(query, name, query.watchlist_header(name, Access::All)?)?;
            let survey = query.survey(&*lists.cache.load(query, name, Access::All)?)?;
            let mut warnings = query.warnings_of(&survey);
            if described.source_count + described.author_count == 0 {
                warnings.push("the list is empty".into());
            }
            Ok(view::Watchlist { flagged: Some(survey.flagged()), warnings, ..described })
        })
        .await
    }

    pub async fn all(&self) -> Result<view::Watchlists> {
        self.read("", |lists, query, _| {
            let headers = query.json_notes(notes::HEADERS, usize::MAX)?.into_iter();
            let described = headers.map(|(name, header)| lists.describe(query, &name, header));
            Ok(view::Watchlists { watchlists: described.collect::<Result<_>>()? })
        })
        .await
    }

    pub async fn entries(&self, name: &str) -> Result<view::WatchlistEntries> {
        self.read(name, |_, query, name| {
            let header = query.watchlist_header(name, Access::All)?;
            let mut entries = query.watchlist_entries(name)?.into_iter();
            let authors = entries.by_ref().take(header.authors).filter_map(|did| did.parse().ok());
            let authors = authors.collect();
            Ok(view::WatchlistEntries { authors, sources: entries.map(Into::into).collect() })
        })
        .await
    }

    /// Also drops what its webhook had queued.
    pub async fn remove(&self, name: &str) -> Result<view::Watchlist> {
        let _editing = self.editing.lock().await;
        let described = self.read(name, |lists, query, name| {
            lists.describe(query, name, query.watchlist_header(name, Access::All)?)
        });
        let described = described.await?;
        let list = name.to_owned();
        let written = self.core.write(1, move |batch| {
            revise(batch)?;
            batch.remove_note(&notes::header(&list));
            batch.remove_notes(&notes::entries(&list))?;
            Hook::remove(batch, &list)
        });
        written.await?;
        self.cache.forget(name);
        Ok(described)
    }

    /// Sends the webhook a test message. If that is taken, deliveries that had stopped go on.
    pub async fn test(&self, name: &str) -> Result<view::WebhookTest> {
        let hook = self.read(name, |_, query, name| {
            query.watchlist_header(name, Access::All)?;
            Hook::of(query, name)
        });
        let no_hook = || Error::new(409, "NOWEBHOOK", format!("{name:?} has no webhook"));
        let hook = hook.await?.ok_or_else(no_hook)?;
        let tested = self.webhooks.send_test(name, &hook).await?;
        if tested.delivered {
            let list = name.to_owned();
            let renewed = self.core.write(1, move |batch| {
                let at = revise(batch)?;
                Hook::in_batch(batch, &list)?.map_or(Ok(()), |hook| hook.save(batch, &list, at))
            });
            renewed.await?;
        }
        Ok(tested)
    }

    pub async fn flags(&self, name: &str, asked: FlagQuery, access: Access) -> Result<view::Flags> {
        self.read(name, move |lists, query, name| {
            query.flags(&*lists.cache.load(query, name, access)?, &asked)
        })
        .await
    }

    /// Lets a query of the change log read the list that it names.
    pub fn admit(&self, mut asked: ChangeQuery, access: Access) -> ChangeQuery {
        let watching = |name| Watching { name, access, cache: self.cache.clone() };
        asked.watching = asked.watchlist.clone().map(watching);
        asked
    }

    fn plan(
        &self,
        query: &Query,
        name: &str,
        new: &NewWatchlist,
        editor: Editor,
    ) -> Result<(Edit, Vec<String>)> {
        let hook = match &new.webhook {
            Some(Some(hook)) => {
                HookEdit::Save(self.webhooks.check(hook, Hook::of(query, name)?, editor)?)
            }
            Some(None) => HookEdit::Remove,
            None => HookEdit::Keep,
        };
        let entries = query.read_entries(&new.sources, &new.authors)?;
        let warnings = entries.warnings();
        let old: Option<Header> = query.json_note(&notes::header(name))?;
        let header = Header {
            edited: old.as_ref().map_or(0, |old| old.edited),
            shared: new.shared.or(old.as_ref().map(|old| old.shared)).unwrap_or(false),
            sources: entries.sources.len(),
            authors: entries.authors.len(),
        };
        check_room(query, name, &header)?;
        let Entries { sources, authors, .. } = entries;
        let lines: Vec<_> = authors.iter().map(ToString::to_string).chain(sources).collect();
        let held = query.watchlist_entries(name)?;
        let is_same = old.is_some() && held.iter().map(|line| &**line).eq(&lines);
        let entries = (!is_same).then_some(lines);
        Ok((Edit { name: name.to_owned(), header, entries, hook }, warnings))
    }

    fn describe(&self, query: &Query, name: &str, header: Header) -> Result<view::Watchlist> {
        Ok(view::Watchlist {
            name: name.to_owned(),
            source_count: header.sources,
            author_count: header.authors,
            shared: header.shared,
            webhook: self.webhooks.describe(query, name)?,
            secret: None,
            flagged: None,
            warnings: Vec::new(),
        })
    }

    async fn read<T: Send + 'static>(
        &self,
        name: &str,
        read: impl FnOnce(&Self, &Query, &str) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (lists, name) = (self.clone(), name.to_owned());
        self.core.read(move |query| read(&lists, query, &name)).await
    }
}

impl Edit {
    fn write(mut self, batch: &mut Batch<'_>) -> factmesh_store::Result<()> {
        let at = revise(batch)?;
        if let Some(entries) = &self.entries {
            self.header.edited = at;
            let prefix = notes::entries(&self.name);
            batch.remove_notes(&prefix)?;
            for (number, part) in entries.chunks(ENTRIES_PER_NOTE).enumerate() {
                batch.set_note(&format!("{prefix}{number:04}"), part.join("\n").into_bytes());
            }
        }
        batch.set_json_note(&notes::header(&self.name), &self.header)?;
        match self.hook {
            HookEdit::Keep => Ok(()),
            HookEdit::Save(hook) => hook.save(batch, &self.name, at),
            HookEdit::Remove => Hook::remove(batch, &self.name),
        }
    }
}

/// Gives the change a place in the log, which wakes streams and webhooks.
fn revise(batch: &mut Batch<'_>) -> factmesh_store::Result<u64> {
    let at = batch.mark_log()?;
    batch.set_json_note(notes::REVISION, &at).map(|()| at)
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let starts_well = name.starts_with(|c: char| c.is_ascii_alphanumeric());
    if starts_well && name.len() <= MAX_NAME_CHARS && name.chars().all(is_plain) {
        return Ok(());
    }
    Err(Error::bad_request(format!(
        "a watch list's name has up to {MAX_NAME_CHARS} ASCII letters, digits, dots, hyphens and \
         underscores, and starts with a letter or a digit"
    )))
}

fn check_room(query: &Query, name: &str, new: &Header) -> Result<()> {
    let mut others: Vec<(String, Header)> = query.json_notes(notes::HEADERS, usize::MAX)?;
    others.retain(|(other, _)| other != name);
    let headers = others.iter().map(|(_, header)| header).chain([new]);
    let entries: usize = headers.map(|header| header.sources + header.authors).sum();
    if others.len() >= MAX_LISTS || entries > MAX_ALL_ENTRIES {
        return Err(Error::too_large(format!(
            "a node keeps {MAX_LISTS} watch lists with {MAX_ALL_ENTRIES} entries in all; remove some"
        )));
    }
    Ok(())
}
