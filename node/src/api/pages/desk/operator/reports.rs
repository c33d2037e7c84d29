//! Readers' reports of abuse.

use axum::response::{IntoResponse, Redirect, Response};
use maud::html;

use super::{REPORTS, measures::offer, page};
use crate::{
    Result,
    api::pages::{
        desk::gate::Visit,
        entries,
        page::Page,
        text::{count, moment, number, passage},
    },
    services::moderation::MeasureKind,
};

const REPORTS_SHOWN: usize = 100;

pub(super) async fn show(visit: Visit) -> Result<Page> {
    let mut reports = visit.app.moderation.reports.all().await?.reports;
    let more = reports.split_off(reports.len().min(REPORTS_SHOWN)).len();
    let listed = reports.clone();
    let reading = visit.app.core.read(move |query| {
        let mut records = Vec::new();
        for reported in &listed {
            let record = reported.about.parse().map_or(Ok(None), |hash| query.record(hash))?;
            records.push(query.afresh().entries(record.as_slice())?);
        }
        Ok((records, query.names(listed.iter().map(|reported| &reported.author))?))
    });
    let (records, names) = reading.await?;
    let content = html! {
        form.narrow.stack.summary method="post" {
            (visit.csrf())
            @if reports.is_empty() { p.empty { "No report is waiting. Readers find the form on each claim’s and each feed’s page." } }
            @for (reported, record) in reports.iter().zip(&records) {
                @let is_feed = reported.about == reported.author.as_str();
                article.card.is-plain {
                    p.meta { strong { (count(reported.count, "report")) } span { "the last on " (moment(reported.last)) } }
                    @if is_feed { p { "The whole feed of " (names.byline(&reported.author)) } }
                    @else if record.is_empty() { p { "A record that is no longer held." } }
                    (entries::list(record, &names))
                    ul.points { @for reason in &reported.reasons { li { (passage(reason)) } } }
                    p.buttons {
                        @if !is_feed { a.button href=(offer(MeasureKind::Purge, &reported.about)) { "Purge the record" } }
                        a.button href=(offer(MeasureKind::Block, &reported.author)) { "Block the feed" }
                        a.button href=(offer(MeasureKind::Purge, &reported.author)) { "Purge the feed" }
                        button.quiet name="about" value=(reported.about) { "Dismiss" }
                    }
                }
            }
            @if more > 0 { p.note { "And " (number(more)) " more, each with fewer reports." } }
            @if reports.len() > 1 { p.buttons { button.quiet name="all" value="yes" { "Dismiss them all" } } }
        }
    };
    Ok(page(
        &visit,
        REPORTS,
        "Reports of abuse",
        "Anyone can send one, and none hides anything by itself.",
        content,
    ))
}

/// A second click finds nothing left to dismiss, which is as good.
pub(super) async fn dismiss(Visit { app, form, session, .. }: Visit) -> Result<Response> {
    let about = (!form.is_ticked("all")).then(|| form.typed("about"));
    match app.moderation.reports.dismiss(about, &session.actor).await {
        Err(error) if error.code() != "NOREPORT" => Err(error),
        _ => Ok(Redirect::to(REPORTS).into_response()),
    }
}
