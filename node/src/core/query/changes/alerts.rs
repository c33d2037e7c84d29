//! The latest alerts, told in words for feed readers: followed feeds' first, and then strangers'.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashSet},
};

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, RecordHash, SourceId, Timestamp, Verdict,
    record::{NoticeKind, Severity},
};
use factmesh_store::{Alerted, Entry, Position, StatusChange, Tag, Whose};

use super::{ChangeQuery, ENTRIES_SCANNED, Filter, Happened, cursor, read_cursor, size};
use crate::{
    Result,
    core::query::{Query, excerpt, page_size, qualifications, rationale, said},
    view,
};

pub(super) const DEFAULT_ALERTS: usize = 100;
pub(super) const MAX_ALERTS: usize = 500;
/// Rows of the index that one page looks at. Most filters are settled by the row alone.
const ROWS_SCANNED: usize = 500_000;
/// The causes that one alert spells out.
pub(super) const CAUSES_TOLD: usize = 3;
/// Of a watched claim: the assertions, and the corrections of each, that are looked for by name.
const WATCHED: usize = 100;
/// Ends a place among strangers' alerts.
const AMONG_STRANGERS: &str = ".s";

pub(crate) struct FeedPage {
    pub alerts: Vec<FeedEntry>,
    /// Where further alerts start, if there may be any.
    pub before: Option<String>,
    /// False if the page ends early, since too many alerts did not match.
    pub complete: bool,
    pub warnings: Vec<String>,
}

/// The retractions, disputes and notices on what a reader watches.
#[derive(Default)]
struct Watched {
    /// Each with whether it is a stranger's.
    corrections: BTreeMap<RecordHash, bool>,
    /// Every alert that the reader wants has one of these. None if they are too many to know.
    tags: Option<HashSet<Tag>>,
}

pub(crate) struct FeedEntry {
    /// A record's hash, or the cursor of a change of status.
    pub id: String,
    /// When this node learnt of it.
    pub seen: Timestamp,
    pub author: Did,
    pub author_view: view::Author,
    pub is_stranger: bool,
    /// A record's type, or a status.
    pub category: String,
    pub title: String,
    pub text: String,
    pub claim: Option<ClaimHash>,
    pub source: Option<String>,
}

impl Query {
    pub fn latest_alerts(&self, asked: &ChangeQuery, before: Option<&str>) -> Result<FeedPage> {
        let filter = Filter::new(&ChangeQuery { alerts: true, ..asked.clone() }, self)?;
        if let Some(watching) = &filter.watching {
            return self.watchlist_feed(&*watching.load(self)?, asked, before);
        }
        let Watched { corrections, tags } = self.watched(asked, &filter)?;
        let is_first_page = before.is_none() && asked.start(&self.head())? == 0;
        let mut causes = if is_first_page { corrections } else { BTreeMap::new() };
        let checks = if is_first_page { self.checks_of_own(asked)? } else { Vec::new() };
        let mut page = self.scan_alerts(asked, &filter, tags.as_ref(), before, &mut causes)?;

        // A large cascade must not push its own cause off the page.
        for (hash, is_strangers) in causes.into_iter().chain(checks) {
            let id = hash.to_string();
            if page.alerts.iter().any(|alert| alert.id == id) {
                continue;
            }
            let Some(stored) = self.sparing(is_strangers).stored(hash)? else { continue };
            let seen = stored.seen;
            let happened = self.happened(Entry::Record(stored))?;
            if self.matches(&filter, &happened)? {
                page.alerts.push(self.feed_entry(id, &happened, seen)?);
            }
        }
        if is_first_page {
            page.alerts.extend(self.review_entries(asked, &filter)?);
        }
        page.alerts.sort_by_key(|alert| (alert.is_stranger, Reverse(alert.seen)));
        Ok(FeedPage { warnings: filter.warnings, ..page })
    }

    /// One page from the index. The causes of the flags on it are added to `causes`.
    fn scan_alerts(
        &self,
        asked: &ChangeQuery,
        filter: &Filter,
        tags: Option<&HashSet<Tag>>,
        before: Option<&str>,
        causes: &mut BTreeMap<RecordHash, bool>,
    ) -> Result<FeedPage> {
        let (head, limit) = (self.head(), page_size(asked.limit, DEFAULT_ALERTS, MAX_ALERTS)?);
        let oldest = asked.start(&head)?;
        let among_strangers = before.and_then(|before| before.strip_suffix(AMONG_STRANGERS));
        let mut newest =
            among_strangers.or(before).map_or(Ok(head.seq), |it| read_cursor(&head, it))?;
        let parts = match (&asked.author, among_strangers) {
            (Some(author), _) => vec![(Whose::Author(author), self.is_stranger(author))],
            (None, None) => vec![(Whose::Followed, false), (Whose::Strangers, true)],
            (None, Some(_)) => vec![(Whose::Strangers, true)],
        };

        let (mut alerts, mut rows, mut entries) = (Vec::new(), 0, 0);
        for (whose, are_strangers) in parts {
            let query = Query { reader: self.sparing(are_strangers), ..self.clone() };
            for alerted in self.alerts(whose, newest, tags)? {
                let Alerted { seq, seen } = alerted?;
                if seq <= oldest {
                    break;
                }
                let is_full = alerts.len() == limit
                    || (are_strangers && entries > 0 && self.is_allowance_spent());
                if is_full || rows == ROWS_SCANNED || entries == ENTRIES_SCANNED {
                    let end = if are_strangers { AMONG_STRANGERS } else { "" };
                    let complete = alerts.len() == limit;
                    let before = Some(cursor(&head, seq) + end);
                    return Ok(FeedPage { alerts, before, complete, warnings: Vec::new() });
                }
                rows += 1;
                let Some(seen) = seen else { continue };
                let Some(entry) = self.log_entry(seq)? else { continue };
                entries += 1;
                query.may_spend(size(&entry));
                let happened = self.happened(entry)?;
                if query.matches(filter, &happened)? {
                    alerts.push(query.feed_entry(cursor(&head, seq), &happened, seen)?);
                    if let Happened::Status(change, _) = &happened {
                        for cause in change.gained.iter().take(CAUSES_TOLD) {
                            *causes.entry(*cause).or_insert(true) &= are_strangers;
                        }
                    }
                }
            }
            newest = head.seq;
        }
        Ok(FeedPage { alerts, before: None, complete: true, warnings: Vec::new() })
    }

    fn watched(&self, asked: &ChangeQuery, filter: &Filter) -> Result<Watched> {
        let mut watched = Watched::default();
        let (mut tags, mut are_all_known) = (HashSet::new(), true);
        for source in filter.sources.iter().cloned().chain(asked.claim.map(SourceId::from)) {
            let counted = self.notices(&source, usize::MAX)?.into_iter().map(|(notice, _)| notice);
            let named =
                asked.author.as_ref().map(|author| self.about(author).notices_by(author, &source));
            for notice in counted.chain(named.transpose()?.into_iter().flatten()) {
                watched.corrections.insert(notice.hash(), self.is_stranger(notice.author()));
            }
            tags.extend(self.notice_hashes(&source)?.into_iter().map(Tag::from));
            let stated = match source.as_str().parse() {
                Ok(claim) => self.assertions(claim, &Position::default(), WATCHED)?,
                Err(_) => self.assertions_on_page(&source, &Position::default(), WATCHED)?,
            };
            tags.extend(source.as_str().parse::<ClaimHash>().map(Tag::from));
            are_all_known &= stated.next.is_none();
            for assertion in &stated.items {
                let corrections = self.corrections(assertion, WATCHED)?;
                are_all_known &= corrections.len() < WATCHED;
                tags.insert(assertion.id.claim.into());
                tags.extend(corrections.iter().copied().map(Tag::from));
                let is_stranger = self.is_stranger(&assertion.id.author);
                let latest = corrections.into_iter().take(CAUSES_TOLD).filter(|_| !is_stranger);
                watched.corrections.extend(latest.map(|hash| (hash, false)));
            }
        }
        watched.tags = match asked.claim {
            Some(claim) => Some(HashSet::from([claim.into()])),
            None => {
                tags.extend(watched.corrections.keys().copied().map(Tag::from));
                Some(tags).filter(|_| are_all_known && !filter.sources.is_empty())
            }
        };
        Ok(watched)
    }

    fn feed_entry(
        &self,
        cursor: String,
        happened: &Happened,
        seen: Timestamp,
    ) -> Result<FeedEntry> {
        match happened {
            Happened::Record { record, .. } => Ok(FeedEntry {
                id: record.hash().to_string(),
                seen,
                is_stranger: self.is_stranger(record.author()),
                author: record.author().clone(),
                author_view: self.author(record.author())?,
                category: record.type_name().to_owned(),
                title: self.headline(record)?,
                text: rationale(record).unwrap_or_else(|| "No reason was given.".into()),
                claim: record.body().claim(),
                source: super::subject(record).map(|source| source.to_string()),
            }),
            Happened::Status(change, _) => self.status_entry(cursor, change, seen),
        }
    }

    fn status_entry(
        &self,
        cursor: String,
        change: &StatusChange,
        seen: Timestamp,
    ) -> Result<FeedEntry> {
        let status = change.status.map_or("purged", Verdict::as_str);
        let news = match change.status {
            _ if !change.gained.is_empty() => "Flagged",
            _ if change.lost.is_empty() => "Reinstated",
            Some(Verdict::CascadePending) => "Still flagged",
            _ => "No longer flagged",
        };
        let mut lines = vec![format!("Its status is now {status}.")];
        let held = self.assertion(&change.assertion)?;
        let caveats = held.as_ref().and_then(qualifications);
        lines.extend(
            caveats.map(|caveats| format!("Its author qualifies it: “{}”", excerpt(&caveats))),
        );
        for (lead, causes) in [("It rests on", &change.gained), ("No longer a cause", &change.lost)]
        {
            for cause in causes.iter().take(CAUSES_TOLD) {
                let told = self.record(*cause)?.map(|cause| self.headline(&cause)).transpose()?;
                lines.push(format!("{lead}: {}", told.unwrap_or_else(|| cause.to_string())));
            }
            if causes.len() > CAUSES_TOLD {
                lines.push(format!("And {} more.", causes.len() - CAUSES_TOLD));
            }
        }
        Ok(FeedEntry {
            id: cursor,
            seen,
            is_stranger: self.is_stranger(&change.assertion.author),
            author: change.assertion.author.clone(),
            author_view: self.author(&change.assertion.author)?,
            category: status.to_owned(),
            title: format!("{news}: {}", self.quoted(&change.assertion)?),
            text: lines.join("\n"),
            claim: Some(change.assertion.claim),
            source: None,
        })
    }

    pub(super) fn headline(&self, record: &Record) -> Result<String> {
        let (news, subject) = match record.body() {
            Body::Notice(notice) => {
                let news = match notice.kind {
                    NoticeKind::Retracted => "Retracted",
                    NoticeKind::Disputed => "Disputed",
                    NoticeKind::Corrected => "Corrected",
                    NoticeKind::Reinstated => "Reinstated",
                };
                let title = notice.title.as_deref().map(|title| format!("“{}”, ", excerpt(title)));
                (news, format!("{}{}", title.unwrap_or_default(), excerpt(&notice.source)))
            }
            body @ Body::Event(claim, _) => {
                let news = match body.severity() {
                    Some(Severity::Retracted) => "Retracted",
                    Some(Severity::Disputed) => "Disputed",
                    None => "Flagged by its author",
                };
                (
                    news,
                    self.quoted(&AssertionId { claim: *claim, author: record.author().clone() })?,
                )
            }
            Body::Attestation(attestation) => {
                let quoted =
                    attestation.claim_text.as_deref().map(|it| format!("“{}”", excerpt(it)));
                let claim = quoted.map_or_else(|| self.quoted_own(record), Ok)?;
                ("Checked", format!("{claim}, as “{}”", said(attestation)))
            }
            Body::AttestationRetraction { .. } => ("Check withdrawn", self.quoted_own(record)?),
            Body::Amendment(amendment) => ("Notice amended", excerpt(&amendment.source)),
            _ => ("Record", record.hash().to_string()),
        };
        Ok(format!("{news}: {subject}"))
    }

    /// The node's own claim that an attestation or its withdrawal is about.
    fn quoted_own(&self, record: &Record) -> Result<String> {
        match record.body().claim().zip(self.own_checked_by(record)?) {
            Some((claim, author)) => self.quoted(&AssertionId { claim, author }),
            None => Ok("a claim".into()),
        }
    }

    fn quoted(&self, id: &AssertionId) -> Result<String> {
        let text = self.excerpt_of(id)?;
        Ok(text.map_or_else(|| format!("claim {}", id.claim), |text| format!("“{text}”")))
    }
}
