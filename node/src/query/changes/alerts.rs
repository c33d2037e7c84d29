//! The latest alerts, newest first, told in words for feed readers.

use std::collections::BTreeSet;

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, RecordHash, SourceId, Timestamp, Verdict,
    record::{NoticeKind, Severity},
};
use factmesh_store::{Head, Position, StatusChange};

use super::{ChangeQuery, ENTRIES_SCANNED, Filter, Happened, cursor, read_cursor};
use crate::{
    Result,
    query::{
        Query, claim::ASSERTIONS_PER_PAGE, excerpt, notices::NOTICES_PER_AUTHORITY, page_size,
        rationale,
    },
    view,
};

const DEFAULT_ALERTS: usize = 100;
const MAX_ALERTS: usize = 500;
/// The store reads its log forwards only, so it is read backwards in steps of this many entries.
const STEP: u64 = 64;
/// The causes that one alert spells out.
const CAUSES_TOLD: usize = 3;

pub(crate) struct Alerts {
    pub alerts: Vec<Alert>,
    /// Where older alerts start, if the log goes back further.
    pub before: Option<String>,
}

pub(crate) struct Alert {
    /// A record's hash, or the cursor of a change of status.
    pub id: String,
    /// When this node learnt of it.
    pub seen: Timestamp,
    pub author: Did,
    pub author_view: view::Author,
    /// A record's type, or a status.
    pub category: String,
    pub title: String,
    pub text: String,
    pub claim: Option<ClaimHash>,
    pub source: Option<String>,
}

impl Query {
    pub fn latest_alerts(&self, asked: &ChangeQuery, before: Option<&str>) -> Result<Alerts> {
        let head = self.head();
        let filter = Filter::new(&ChangeQuery { alerts: true, ..asked.clone() }, self)?;
        let (oldest, limit) =
            (asked.start(&head)?, page_size(asked.limit, DEFAULT_ALERTS, MAX_ALERTS)?);
        let newest = before.map_or(Ok(head.seq), |before| read_cursor(&head, before))?;
        let mut wanted = match before {
            None if oldest == 0 => self.standing_alerts(asked, &filter)?,
            _ => BTreeSet::new(),
        };

        let (mut alerts, mut dated, mut rest) = (Vec::<Alert>::new(), 0, None);
        for (scanned, entry) in self.log_backwards(head, newest).enumerate() {
            let (seq, happened) = entry?;
            // A change of status has no time of its own, so takes that of the record before it.
            if let Happened::Record { seen, .. } = &happened {
                alerts[dated..].iter_mut().for_each(|alert| alert.seen = *seen);
                dated = alerts.len();
            }
            if seq <= oldest || alerts.len() == limit || scanned >= ENTRIES_SCANNED {
                rest = rest.or((seq > oldest).then_some(seq));
                if dated == alerts.len() || scanned >= ENTRIES_SCANNED {
                    break;
                }
            } else if self.matches(&filter, &happened)? {
                alerts.push(self.alert(cursor(&head, seq), &happened)?);
                match &happened {
                    Happened::Record { .. } => dated = alerts.len(),
                    Happened::Status(change) => {
                        wanted.extend(change.gained.iter().take(CAUSES_TOLD))
                    }
                }
            }
        }

        // A large cascade must not push its own cause off the page.
        for hash in wanted {
            let id = hash.to_string();
            let Some(stored) = self.stored(hash)? else { continue };
            let happened = Happened::Record { seen: stored.seen, record: stored.parse()? };
            if alerts.iter().all(|alert| alert.id != id) && self.matches(&filter, &happened)? {
                alerts.push(self.alert(id, &happened)?);
            }
        }
        alerts.sort_by_key(|alert| std::cmp::Reverse(alert.seen));
        Ok(Alerts { alerts, before: rest.map(|seq| cursor(&head, seq)) })
    }

    /// The entries up to `newest`, newest first.
    fn log_backwards(
        &self,
        head: Head,
        newest: u64,
    ) -> impl Iterator<Item = Result<(u64, Happened)>> {
        let ends = std::iter::successors(Some(newest), |end| end.checked_sub(STEP));
        let entries = ends.flat_map(move |end| {
            let after = end.saturating_sub(STEP);
            self.log(after, Head { seq: end, ..head }).collect::<Vec<_>>().into_iter().rev()
        });
        entries.map(|entry| {
            let (seq, entry) = entry?;
            Ok((seq, Happened::parse(entry)?))
        })
    }

    /// The notices and retractions on a watched source or claim, however far back in the log.
    fn standing_alerts(
        &self,
        asked: &ChangeQuery,
        filter: &Filter,
    ) -> Result<BTreeSet<RecordHash>> {
        let mut hashes = BTreeSet::new();
        for source in filter.sources.iter().chain(&asked.claim.map(SourceId::from)) {
            hashes.extend(
                self.notices(source, NOTICES_PER_AUTHORITY)?.iter().map(|(it, _)| it.hash()),
            );
            let stated = match source.as_str().parse() {
                Ok(claim) => {
                    self.assertions(claim, &Position::default(), ASSERTIONS_PER_PAGE)?.items
                }
                Err(_) => self.followed_on_page(source)?.items,
            };
            for assertion in stated.iter().take(ASSERTIONS_PER_PAGE) {
                hashes.extend(self.own_in_force(assertion, Severity::Retracted, 1)?);
                hashes.extend(self.own_in_force(assertion, Severity::Disputed, 1)?);
            }
        }
        Ok(hashes)
    }

    fn alert(&self, cursor: String, happened: &Happened) -> Result<Alert> {
        match happened {
            Happened::Record { record, seen } => Ok(Alert {
                id: record.hash().to_string(),
                seen: *seen,
                author: record.author().clone(),
                author_view: self.author(record.author())?,
                category: record.type_name().to_owned(),
                title: self.headline(record)?,
                text: rationale(record).unwrap_or_else(|| "No reason was given.".into()),
                claim: record.body().claim(),
                source: super::subject(record).map(|source| source.to_string()),
            }),
            Happened::Status(change) => self.status_alert(cursor, change),
        }
    }

    fn status_alert(&self, cursor: String, change: &StatusChange) -> Result<Alert> {
        let status = change.status.map_or("purged", Verdict::as_str);
        let news = match change.status {
            _ if !change.gained.is_empty() => "Flagged",
            _ if change.lost.is_empty() => "Reinstated",
            Some(Verdict::CascadePending) => "Still flagged",
            _ => "No longer flagged",
        };
        let mut lines = vec![format!("Its status is now {status}.")];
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
        Ok(Alert {
            id: cursor,
            seen: Timestamp::UNIX_EPOCH,
            author: change.assertion.author.clone(),
            author_view: self.author(&change.assertion.author)?,
            category: status.to_owned(),
            title: format!("{news}: {}", self.quoted(&change.assertion)?),
            text: lines.join("\n"),
            claim: Some(change.assertion.claim),
            source: None,
        })
    }

    fn headline(&self, record: &Record) -> Result<String> {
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
            Body::Work(work) => (
                "Has a notice under another name",
                excerpt(&Vec::from_iter(work.names()).join(", ")),
            ),
            _ => ("Record", record.hash().to_string()),
        };
        Ok(format!("{news}: {subject}"))
    }

    fn quoted(&self, id: &AssertionId) -> Result<String> {
        let text = self.excerpt_of(id)?;
        Ok(text.map_or_else(|| format!("claim {}", id.claim), |text| format!("“{text}”")))
    }
}
