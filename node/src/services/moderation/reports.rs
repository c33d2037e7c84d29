//! Readers' reports of abuse. They reach the operator alone, and hide nothing by themselves.

use std::{cmp::Reverse, sync::Arc, time::Duration};

use factmesh_protocol::{Did, Timestamp};
use serde::{Deserialize, Serialize};

use super::Target;
use crate::{
    Error, Result,
    core::{Core, jobs::Allowance},
    services::{
        audit_log::{Actor, AuditLog},
        throttle::Throttle,
    },
};

pub(crate) const MAX_REASON_CHARS: usize = 1000;
const NOTES: &str = "abuse/";
const MAX_SUBJECTS: usize = 1000;
const REASONS_KEPT: usize = 5;
const REPORTS_PER_HOUR: u32 = 10;

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct NewReport {
    /// The hash of a record, or the DID of a feed, that the node holds.
    pub about: String,
    /// What is wrong with it.
    pub reason: String,
}

/// All the reports on one record or feed.
#[derive(Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Reported {
    pub about: String,
    pub author: Did,
    pub count: u64,
    pub last: Timestamp,
    /// The first few that differ. Anyone may have written them.
    pub reasons: Vec<String>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct ReportedList {
    /// The most reported first.
    pub reports: Vec<Reported>,
}

#[derive(Clone)]
pub(crate) struct AbuseReports {
    core: Core,
    audit: AuditLog,
    throttle: Arc<Throttle>,
}

impl AbuseReports {
    pub(super) fn new(core: Core, audit: AuditLog) -> Self {
        Self {
            core,
            audit,
            throttle: Arc::new(Throttle::new(REPORTS_PER_HOUR, Duration::from_secs(3600))),
        }
    }

    pub async fn file(&self, NewReport { about, reason }: NewReport) -> Result<()> {
        let reason = reason.trim().to_owned();
        check_length(&reason)?;
        if reason.is_empty() {
            return Err(Error::bad_request("say what is wrong with it"));
        }
        let target: Target = about.parse()?;
        let about = target.to_string();
        let (name, now) = (format!("{NOTES}{about}"), self.core.now());
        self.throttle.take(now).map_err(|minutes| {
            Error::busy(format!(
                "your address has sent many reports; try again in {minutes} minute(s)"
            ))
        })?;
        let known = name.clone();
        let author = self
            .core
            .read(move |query| {
                if query.note(&known)?.is_none()
                    && query.notes(NOTES, &Default::default(), MAX_SUBJECTS - 1)?.next.is_some()
                {
                    return Err(Error::busy(
                        "the operator has too many reports waiting; try again later",
                    ));
                }
                let author = match target {
                    Target::Author(did) => query.feed(&did).map(|_| did),
                    Target::Record(hash) => {
                        query.record(hash)?.map(|record| record.author().clone())
                    }
                    Target::Peer(_) => None,
                };
                author.ok_or_else(|| {
                    Error::new(404, "NORECORD", "this node holds no such record or feed")
                })
            })
            .await?;
        self.core
            .write(1, move |batch| {
                let first = || Reported { about, author, count: 0, last: now, reasons: Vec::new() };
                let mut reported = batch.json_note(&name)?.unwrap_or_else(first);
                (reported.count, reported.last) = (reported.count + 1, now);
                if reported.reasons.len() < REASONS_KEPT && !reported.reasons.contains(&reason) {
                    reported.reasons.push(reason);
                }
                batch.set_json_note(&name, &reported)
            })
            .await
    }

    pub async fn all(&self) -> Result<ReportedList> {
        let notes = self.core.read(|query| query.json_notes::<Reported>(NOTES, usize::MAX)).await?;
        let mut reports: Vec<_> = notes.into_iter().map(|(_, reported)| reported).collect();
        reports.sort_by_key(|reported| Reverse((reported.count, reported.last)));
        Ok(ReportedList { reports })
    }

    /// Those on a record, those on a feed and its records, or else all.
    pub async fn dismiss(&self, about: Option<String>, who: &Actor) -> Result<ReportedList> {
        let about = about.map(|about| about.trim().to_owned());
        if self.remove(about.as_deref()).await? == 0 && about.is_some() {
            return Err(Error::new(404, "NOREPORT", "no report on that is waiting"));
        }
        self.audit.record(who, "dismiss reports", about.unwrap_or("all".into()), None).await;
        self.all().await
    }

    /// For when the operator has acted on `target`.
    pub(super) async fn settle(&self, target: &str) -> Result<()> {
        self.remove(Some(target)).await.map(drop)
    }

    async fn remove(&self, about: Option<&str>) -> Result<usize> {
        let mut reports = self.all().await?.reports;
        reports.retain(|it| {
            about.is_none_or(|about| it.about == about || it.author.as_str() == about)
        });
        if reports.is_empty() {
            return Ok(0);
        }
        self.core
            .write_within(1, Allowance::Reserve, move |batch| {
                reports.iter().for_each(|it| batch.remove_note(&format!("{NOTES}{}", it.about)));
                Ok(reports.len())
            })
            .await
    }
}

pub(super) fn check_length(reason: &str) -> Result<()> {
    match reason.chars().count() {
        ..=MAX_REASON_CHARS => Ok(()),
        _ => Err(Error::bad_request(format!("a reason may have {MAX_REASON_CHARS} characters"))),
    }
}
