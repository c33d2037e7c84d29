//! Importing a file after a preview, and withdrawing an import.

use std::{io::Cursor, num::NonZeroUsize, sync::Arc};

use axum::{
    Extension,
    body::Bytes,
    response::{IntoResponse, Response},
};
use factmesh_protocol::formats::{DateOrder, read::Options};
use lru::LruCache;
use maud::{Markup, html};
use parking_lot::Mutex;

use super::{
    controls::{Control, Field, alert, fields, hidden},
    frame::{IMPORTS, failed, heading, remarks},
    gate::Visit,
    once::{Receipt, nonce},
};
use crate::{
    Error, Result,
    api::{
        extract::{MAX_BODY_BYTES, Named},
        pages::{
            links::{self, Address},
            page::Page,
            text::{count, moment, number, said},
        },
    },
    services::{
        import::{
            WithdrawRun,
            file::{Manner, Remark, Report, SiteFile, pass},
        },
        sites::SiteImport,
    },
};

const TITLE: &str = "Import a file";
const UPLOADS_KEPT: NonZeroUsize = NonZeroUsize::new(8).expect("it is not zero");
const LINES_SHOWN: usize = 20;
const OWNERS: [(&str, &str); 3] = [
    ("mirror", "Other publishers’: mirror them"),
    ("local", "Other publishers’: mirror them, off the network"),
    ("mine", "Ours: sign them as this desk’s own"),
];
const DATES: [(&str, &str); 3] = [
    ("", "As the file shows"),
    ("day", "9 February: day first"),
    ("month", "2 September: month first"),
];
const FIELDS: [Field; 2] = [
    Field::new("whose", "Whose items are they?", Control::Choice(&OWNERS)),
    Field::new("dates", "How to read 9/2/2021", Control::Choice(&DATES)),
];
const REASON: Field = Field::new("reason", "Why", Control::Prose).hint("Readers see this.");

/// The last few files that were previewed, by the session that sent each and a name of our making.
pub(super) struct Uploads(Mutex<LruCache<(String, String), Upload>>);

#[derive(Clone)]
struct Upload {
    id: String,
    name: String,
    bytes: Bytes,
}

impl Default for Uploads {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(UPLOADS_KEPT)))
    }
}

impl Uploads {
    /// The file that the form has, or else the one that it had before.
    fn of(&self, visit: &Visit) -> Result<Upload> {
        let key = |id: &str| (visit.session.csrf.clone(), id.to_owned());
        let bytes = visit.form.bytes("file");
        if bytes.is_empty() {
            let kept = self.0.lock().get(&key(&visit.form.typed("upload"))).cloned();
            return kept.ok_or_else(|| Error::bad_request("choose a file that is not empty"));
        }
        let name = visit.form.filled("file-name").unwrap_or_else(|| "a file".into());
        let upload = Upload { id: nonce()?, name, bytes };
        self.0.lock().put(key(&upload.id), upload.clone());
        Ok(upload)
    }
}

pub(super) async fn ask(visit: Visit) -> Result<Page> {
    form_page(&visit, None, None).await
}

pub(super) async fn answer(
    visit: Visit,
    Extension(uploads): Extension<Arc<Uploads>>,
) -> Result<Response> {
    let upload = uploads.of(&visit);
    let outcome = match (visit.form.typed("step").as_str(), upload.clone()) {
        ("import", upload) => {
            let doer = visit.clone();
            visit.once(async move { Ok(receipt(&read(&doer, upload?, false).await?)) }).await
        }
        (_, Err(error)) => Err(error),
        ("edit", Ok(upload)) => {
            form_page(&visit, Some(&upload), None).await.map(Page::into_response)
        }
        (_, Ok(upload)) => preview_page(&visit, upload).await.map(Page::into_response),
    };
    match outcome {
        Err(error) => {
            Ok(failed(&error, form_page(&visit, upload.as_ref().ok(), Some(&error)).await?))
        }
        done => done,
    }
}

pub(super) async fn ask_to_withdraw(visit: Visit, Named(id): Named<String>) -> Result<Page> {
    withdrawal_page(&visit, id, None).await
}

pub(super) async fn withdraw(visit: Visit, Named(id): Named<String>) -> Result<Response> {
    let (doer, import) = (visit.clone(), id.clone());
    let withdrawing = visit.once(async move {
        let request = WithdrawRun { reason: doer.form.filled("reason"), dry_run: false };
        let done = doer.app.withdraw_import_for(&doer.session.actor, import, request).await?;
        Ok(Receipt {
            tab: IMPORTS,
            title: "The import is withdrawn",
            content: remarks(&[], &done.in_words()),
        })
    });
    match withdrawing.await {
        Err(error) => Ok(failed(&error, withdrawal_page(&visit, id, Some(&error)).await?)),
        done => done,
    }
}

/// What came before a fault in the file is kept, and the fault is then among the report's warnings.
async fn read(visit: &Visit, upload: Upload, dry_run: bool) -> Result<Report> {
    let whose = visit.form.typed("whose");
    let (as_mine, local) = (whose == "mine", whose == "local");
    let dates = match visit.form.typed("dates").as_str() {
        "day" => Some(DateOrder::DayFirst),
        "month" => Some(DateOrder::MonthFirst),
        _ => None,
    };
    let options = Arc::new(Options { dates, as_mine, ratings: Default::default(), encoding: None });
    let mut report = Report::new(upload.name);
    let (app, who) = (&visit.app, &visit.session.actor);
    let store = |batch| async move { Ok(app.import_for(who, batch).await?) };
    let refused = |error: anyhow::Error| {
        error.downcast().unwrap_or_else(|it| Error::bad_request(format!("{it:#}")))
    };
    let passed =
        pass(Cursor::new(upload.bytes), Manner { options, local, dry_run }, &mut report, store)
            .await
            .map_err(refused)?;
    match passed.ending {
        Ok(Some(SiteFile { format, .. })) if dry_run => {
            report.format = Some(format);
            let warning = "it is a site’s file, which has no preview, and may retract the claims that it no longer lists";
            report.add_noted("the file", &[warning.into()]);
            return Ok(report);
        }
        Ok(Some(SiteFile { format, text })) => {
            report.add_site(
                format,
                app.site_importer.import_site(SiteImport { text, as_mine, local }).await?,
            );
            app.audit.record(who, "import", format!("the site’s file {}", report.file), None).await;
        }
        Ok(None) => {}
        Err(fault) if report.read == 0 => return Err(refused(fault)),
        Err(fault) => {
            report.add_noted("the file", &[format!("it cannot be read to its end: {fault:#}")])
        }
    }
    report.check().map_err(refused).map(|()| report)
}

async fn form_page(visit: &Visit, kept: Option<&Upload>, error: Option<&Error>) -> Result<Page> {
    let past = visit.app.importer.runs().await?.imports;
    let content = html! {
        (heading(TITLE, "Fact checks, claims, a retraction list or signed records. You will see what it does first."))
        form.sheet method="post" enctype="multipart/form-data" {
            (alert("The file was not imported.", error))
            (visit.csrf())
            div.field {
                label for="file" { "The file" }
                input #file type="file" name="file" required[kept.is_none()] aria-describedby="file-hint";
                p #file-hint .note {
                    @if let Some(upload) = kept { (hidden("upload", &upload.id)) "Unless you choose another, it is " (said(&upload.name)) ". " }
                    "CSV, ClaimReview, a saved page or JSON Lines, up to " (MAX_BODY_BYTES >> 20) " MiB. It may be gzipped."
                }
            }
            (fields(&FIELDS, &visit.form))
            p.buttons { button name="step" value="preview" { "Preview" } }
        }
        @if !past.is_empty() {
            section.narrow {
                header.rule { h2 { "Imported as our own" } }
                ul.plain {
                    @for one in &past {
                        li.meta {
                            strong { (said(&one.file)) } span { (count(one.records, "record")) } span { (moment(one.time)) }
                            @if one.withdrawn.is_some() { span.tag { "withdrawn" } }
                            @else { a href=(Address::new(IMPORTS).join(&one.id)) { "Withdraw this import" } }
                        }
                    }
                }
            }
        }
    };
    Ok(visit.page(IMPORTS, TITLE, content))
}

async fn preview_page(visit: &Visit, upload: Upload) -> Result<Page> {
    let id = upload.id.clone();
    let report = read(visit, upload, true).await?;
    let whose =
        report.whose().map(|whose| format!("{whose}. They would be signed as this desk’s own"));
    let content = html! {
        (heading(TITLE, "Look it over. Nothing is stored yet."))
        form.sheet method="post" {
            (remarks(whose.as_slice(), &[]))
            (account(&report))
            section {
                header.rule { h2 { "What it will flag" } }
                @if report.would_flag.is_empty() { p.empty { "Nothing that this node holds is known to rest on what it retracts." } }
                ul.plain {
                    @for one in &report.would_flag {
                        li { (count(one.claims, "claim")) " and " (count(one.fact_checks, "fact check")) " that rest on " a href=(links::impact(&one.source)) { (said(&one.source)) } }
                    }
                }
            }
            (visit.once_fields()?) (hidden("upload", &id))
            @for field in FIELDS { (hidden(field.name, &visit.form.typed(field.name))) }
            p.buttons {
                button name="step" value="import" { @if visit.form.typed("whose") == "mine" { "Sign them as our own" } @else { "Import" } }
                button.quiet name="step" value="edit" { "Go back" }
            }
        }
    };
    Ok(visit.page(IMPORTS, "Preview: Import a file", content))
}

async fn withdrawal_page(visit: &Visit, id: String, error: Option<&Error>) -> Result<Page> {
    let counts =
        visit.app.importer.withdraw_run(id, WithdrawRun { reason: None, dry_run: true }).await?;
    let content = html! {
        (heading("Withdraw an import", "This is what will be signed. Nothing is yet."))
        form.sheet method="post" {
            (alert("It was not all withdrawn.", error))
            (remarks(&[], &counts.in_words()))
            (visit.once_fields()?) (REASON.markup(&visit.form))
            p.buttons { button { "Withdraw it" } }
        }
    };
    Ok(visit.page(IMPORTS, "Withdraw an import", content))
}

fn receipt(report: &Report) -> Receipt {
    let content = html! {
        (account(report))
        p.buttons {
            a.button href="/desk" { "Back to the queue" }
            @if let Some(id) = &report.import { a.button href=(Address::new(IMPORTS).join(id)) { "Withdraw this import" } }
        }
    };
    Receipt { tab: IMPORTS, title: "The file is imported", content }
}

fn account(report: &Report) -> Markup {
    let lines = |title: &str, remarks: &[Remark]| {
        html! {
            @if !remarks.is_empty() {
                h3 { (title) }
                ul.points {
                    @for one in remarks.iter().take(LINES_SHOWN) { li { (said(&one.at)) ": " (said(&one.reason)) } }
                    @if remarks.len() > LINES_SHOWN { li { "And " (number(remarks.len() - LINES_SHOWN)) " more." } }
                }
            }
        }
    };
    let unmapped = &report.ratings;
    html! {
        p { strong { (said(&report.file)) } ", read as " code { (serde_json::json!(report.format).as_str().unwrap_or_default()) } }
        dl.figures {
            div { dt { "Read" } dd { (number(report.read)) } }
            div { dt { @if report.dry_run { "New, at most" } @else { "Stored" } } dd { (number(report.stored)) } }
            div { dt { "Already held" } dd { (number(report.duplicates)) } }
            div { dt { "Skipped" } dd { (number(report.skipped.len())) } }
        }
        @if unmapped.unmapped > 0 {
            p.card.is-review {
                "Ratings that imply no verdict, and so count as unverified: " (number(unmapped.unmapped)) ". "
                @for (words, times) in unmapped.commonest(5) { "“" (said(words)) "” (" (times) ") " }
            }
        }
        (lines("Skipped", &report.skipped))
        (lines("Warnings", &report.warnings))
    }
}
