//! Making, reading and changing watch lists.

use axum::response::{IntoResponse, Response};
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    controls::{Control, Field, KEEPS, alert, check_filled, fields, hidden},
    frame::{WATCHLISTS, failed, heading, remarks},
    gate::Visit,
    once::Receipt,
};
use crate::{
    Error, NewWatchlist, NewWebhook, Result,
    api::{
        extract::{Named, Params},
        pages::{
            form::Posted,
            links::{self, Address, Pager},
            page::Page,
            text::{count, moment, passage, said},
        },
    },
    core::query::watch::{Access, FlagQuery},
    services::webhooks::Editor,
    view::{Alert, Webhook, WebhookFormat, WebhookState},
};

const FLAGS_PER_PAGE: usize = 50;
const FORMATS: [(&str, &str); 2] = [("json", "Signed JSON"), ("slack", "A message for Slack")];
const NAME: Field =
    Field::new("name", "Name", Control::Line).required().hint("Letters, digits and hyphens.");
const FIELDS: [Field; 4] = [
    Field::new("entries", "What to watch", Control::List).hint(
        "One on each line: a DOI, a PubMed id, a story’s address, a claim, or an author’s DID.",
    ),
    Field::new("webhook", "Send its alerts to", Control::Address)
        .hint("A webhook’s address. Left empty, any that it has stays."),
    Field::new("format", "Send them as", Control::Choice(&FORMATS)),
    Field::new("shared", "Let anyone read its flags", Control::Tick),
];

#[derive(Deserialize)]
pub(super) struct Asked {
    after: Option<String>,
}

pub(super) async fn list(visit: Visit) -> Result<Page> {
    list_page(&visit, None).await
}

pub(super) async fn save(visit: Visit) -> Result<Response> {
    if visit.form.typed("step") == "edit" {
        return list_page(&visit, None).await.map(Page::into_response);
    }
    let doer = visit.clone();
    let saving = visit.once(async move {
        check_filled(&[NAME], &doer.form)?;
        let name = doer.form.typed("name");
        if doer.app.watchlists.entries(&name).await.is_ok() {
            return Err(Error::bad_request("a list has that name already; open it to change it"));
        }
        set(&doer, &name).await
    });
    match saving.await {
        Err(error) => Ok(failed(&error, list_page(&visit, Some(&error)).await?)),
        done => done,
    }
}

pub(super) async fn show(
    visit: Visit,
    Named(name): Named<String>,
    Params(Asked { after }): Params<Asked>,
) -> Result<Page> {
    one_page(&visit, &name, after, None).await
}

pub(super) async fn change(visit: Visit, Named(name): Named<String>) -> Result<Response> {
    let step = visit.form.typed("step");
    if step == "edit" {
        return one_page(&visit, &name, None, None).await.map(Page::into_response);
    }
    let (doer, list) = (visit.clone(), name.clone());
    let changing = visit.once(async move {
        let Visit { app, session, .. } = &doer;
        let (title, content) = match step.as_str() {
            "remove" => {
                app.watchlists.remove(&list).await?;
                app.audit.record(&session.actor, "remove a watch list", list, None).await;
                (
                    "The list is removed",
                    html! { p { a href=(WATCHLISTS) { "Back to the watch lists" } } },
                )
            }
            "test" => {
                let tested = app.watchlists.test(&list).await?;
                app.audit.record(&session.actor, "test a webhook", list.clone(), None).await;
                let title = if tested.delivered {
                    "The test was delivered"
                } else {
                    "The test was not delivered"
                };
                (title, html! { p { (said(&tested.detail)) } (way_back(&list)) })
            }
            _ => return set(&doer, &list).await,
        };
        Ok(Receipt { tab: WATCHLISTS, title, content })
    });
    match changing.await {
        Err(error) => Ok(failed(&error, one_page(&visit, &name, None, Some(&error)).await?)),
        done => done,
    }
}

async fn set(visit: &Visit, name: &str) -> Result<Receipt> {
    let Visit { app, form, session, .. } = visit;
    let mut new = NewWatchlist::new(form.lines("entries"));
    new.shared = Some(form.is_ticked("shared"));
    new.webhook = match form.filled("webhook") {
        Some(url) => {
            let format = if form.typed("format") == "slack" {
                WebhookFormat::Slack
            } else {
                WebhookFormat::Json
            };
            Some(Some(NewWebhook { format: Some(format), ..NewWebhook::new(url) }))
        }
        None => form.is_ticked("unhook").then_some(None),
    };
    let editor = if visit.is_operator() { Editor::Owner } else { Editor::Staff };
    let list = app.watchlists.set(name, new, editor).await?;
    app.audit.record(&session.actor, "save a watch list", name.to_owned(), None).await;
    let content = html! {
        p.card.is-good role="status" {
            "It watches " (count(list.source_count, "source")) " and " (count(list.author_count, "author"))
            ", and has " (count(list.flagged.unwrap_or(0), "flag")) " now."
        }
        (remarks(&list.warnings, &[]))
        @if let Some(secret) = &list.secret { p { "Its receiver checks each message with this secret: " code { (secret) } } }
        (way_back(name))
    };
    Ok(Receipt { tab: WATCHLISTS, title: "The list is saved", content })
}

async fn list_page(visit: &Visit, error: Option<&Error>) -> Result<Page> {
    let lists = visit.app.watchlists.all().await?.watchlists;
    let content = html! {
        (heading("Watch lists", "Papers, stories and authors to hear about, whether or not we cite them."))
        ul.plain.narrow {
            @for list in &lists {
                li.meta {
                    a.headline href=(address(&list.name)) { (list.name) }
                    span { (count(list.source_count, "source")) ", " (count(list.author_count, "author")) }
                    @if list.shared { span.tag { "shared" } }
                    @if let Some(hook) = &list.webhook { span { (deliveries(hook)) } }
                }
            }
        }
        section.narrow {
            header.rule { h2 { "A new list" } }
            form.sheet method="post" {
                (alert("Nothing was saved.", error))
                (visit.once_fields()?) (hidden(KEEPS, "yes"))
                (NAME.markup(&visit.form)) (fields(&FIELDS, &visit.form))
                p.buttons { button { "Save the list" } }
            }
        }
    };
    Ok(visit.page(WATCHLISTS, "Watch lists", content))
}

async fn one_page(
    visit: &Visit,
    name: &str,
    after: Option<String>,
    error: Option<&Error>,
) -> Result<Page> {
    let lists = &visit.app.watchlists;
    let (list, entries) = (lists.get(name).await?, lists.entries(name).await?);
    let first = after.is_some().then(|| address(name));
    let flags = visit
        .app
        .flags(name, FlagQuery { after, limit: Some(FLAGS_PER_PAGE) }, Access::All)
        .await?;
    let mut held = Posted::default();
    held.set(
        "entries",
        entries
            .authors
            .iter()
            .map(ToString::to_string)
            .chain(entries.sources)
            .collect::<Vec<_>>()
            .join("\n"),
    );
    held.set("shared", if list.shared { "yes" } else { "" });
    let typed = if visit.form.is_ticked(KEEPS) { &visit.form } else { &held };
    let content = html! {
        (heading(name, "What is flagged on this watch list now."))
        div.narrow.stack {
            (alert("Nothing was changed.", error))
            (remarks(&flags.warnings, &[]))
            @if !flags.settled { p.card.is-review { strong { "Not settled. " } "Work that is waiting may flag more." } }
            @if flags.flags.is_empty() && first.is_none() {
                p.card.is-plain { strong { "Nothing on it is flagged here. " } "Entries that this node cannot check: " (flags.unchecked) "." }
            }
            @for one in flags.flags.iter().chain(&flags.notes) { (card(one)) }
            (Pager { first, next: flags.next.as_ref().map(|next| address(name).with("after", next)), ..Pager::default() })
        }
        section.narrow {
            header.rule { h2 { "Change it" } }
            form.sheet method="post" action=(address(name)) {
                (visit.once_fields()?) (hidden(KEEPS, "yes"))
                (fields(&FIELDS, typed))
                @if let Some(hook) = &list.webhook {
                    p.note { (deliveries(hook)) }
                    (Field::new("unhook", "Stop sending its alerts", Control::Tick).markup(typed))
                }
                p.buttons {
                    button name="step" value="save" { "Save the list" }
                    @if list.webhook.is_some() { button.quiet name="step" value="test" { "Send a test" } }
                }
            }
            details.removal {
                summary { "Remove this list" }
                form method="post" action=(address(name)) {
                    (visit.once_fields()?)
                    p.buttons { button.grave name="step" value="remove" { "Remove it, with its webhook" } }
                }
            }
        }
    };
    Ok(visit.page(WATCHLISTS, name, content))
}

fn card(alert: &Alert) -> Markup {
    let target = alert.claim_hash.map(links::claim).or(alert.source.as_ref().map(links::impact));
    html! {
        article.card.is-review[alert.flagged].is-plain[!alert.flagged] {
            a.headline href=[target] { (passage(&alert.title)) }
            @for line in alert.summary.lines() { p.reason { (said(line)) } }
        }
    }
}

fn deliveries(hook: &Webhook) -> Markup {
    html! {
        "Alerts go to " (said(&hook.origin))
        @match hook.state {
            WebhookState::Active => { @if let Some(time) = hook.last_delivery { ", last on " (moment(time)) } }
            WebhookState::Failing => ", which is failing",
            WebhookState::Stopped => ", but have stopped",
        }
        @if let Some(cause) = &hook.last_error { " (" (said(cause)) ")" }
    }
}

fn way_back(name: &str) -> Markup {
    html! { p.buttons { a.button href=(address(name)) { "See the list" } } }
}

fn address(name: &str) -> Address {
    Address::new(WATCHLISTS).join(name)
}
