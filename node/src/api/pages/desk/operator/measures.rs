//! Blocking and purging after a preview, and undoing either.

use axum::response::{IntoResponse, Response};
use bytesize::ByteSize;
use maud::{Markup, html};
use serde::Deserialize;

use super::{MEASURE, MEASURES, page};
use crate::{
    Error, Result,
    api::{
        extract::Params,
        pages::{
            desk::{
                controls::{Control, Field, KEEPS, alert, check_filled, fields, hidden},
                frame::{OPERATOR, failed, remarks},
                gate::Visit,
                once::Receipt,
            },
            form::Posted,
            links::{self, Address},
            page::Page,
            text::{count, moment, number, passage},
            words::{Badge, Tone, capitalised},
        },
    },
    core::query::browse::Names,
    services::moderation::{COPY_DAYS, Measure, MeasureKind, NewMeasure, Target},
    view::Consequences,
};

const KINDS: [(&str, &str); 2] = [("block", "Block it"), ("purge", "Purge it")];
const CHOOSING: [Field; 2] = [
    Field::new("target", "A feed’s DID, a record’s hash or a peer’s id", Control::Line).required(),
    Field::new("kind", "What to do", Control::Choice(&KINDS)),
];
const REASON: Field =
    Field::new("reason", "Why", Control::Prose).required().hint("It stays on this node.");
const NO_COPY: Field = Field::new("no-copy", "Keep no copy", Control::Tick)
    .hint("For what must not be held at all. Then only peers can bring it back.");

#[derive(Deserialize)]
pub(super) struct Asked {
    kind: MeasureKind,
    target: String,
}

/// The page that previews a measure.
pub(super) fn offer(kind: MeasureKind, target: &impl std::fmt::Display) -> Address {
    Address::new(MEASURE).with("kind", kind.as_str()).with("target", target)
}

pub(super) async fn list(visit: Visit) -> Result<Page> {
    list_page(&visit, &Posted::default(), None).await
}

pub(super) async fn ask(visit: Visit, Params(asked): Params<Asked>) -> Result<Response> {
    match preview_page(&visit, &asked, None).await {
        Ok(page) => Ok(page.into_response()),
        Err(error) => {
            let mut typed = Posted::default();
            typed.set("target", asked.target);
            typed.set("kind", asked.kind.as_str());
            Ok(failed(&error, list_page(&visit, &typed, Some(&error)).await?))
        }
    }
}

pub(super) async fn take(visit: Visit, Params(asked): Params<Asked>) -> Result<Response> {
    if visit.form.typed("step") == "edit" {
        return preview_page(&visit, &asked, None).await.map(Page::into_response);
    }
    let (doer, new) = (visit.clone(), new_measure(&asked, &visit.form));
    let taking = visit.once(async move {
        check_filled(&[REASON], &doer.form)?;
        let measure = doer.app.moderation.take(new, &doer.session.actor).await?;
        let title = if measure.kind == MeasureKind::Purge {
            "It is purged and blocked"
        } else {
            "It is blocked"
        };
        Ok(Receipt {
            tab: OPERATOR,
            title,
            content: html! { (remarks(&measure.warnings, &[])) (entry(&measure, &doer)?) },
        })
    });
    match taking.await {
        Err(error) => Ok(failed(&error, preview_page(&visit, &asked, Some(&error)).await?)),
        done => done,
    }
}

/// Undoes a measure, or lifts a block that is older than the list of them.
pub(super) async fn undo(visit: Visit) -> Result<Response> {
    let doer = visit.clone();
    let undoing = visit.once(async move {
        let Visit { app, form, session, .. } = &doer;
        let way_back = html! { p.buttons { a.button href=(OPERATOR) { "Back to the feeds" } } };
        if let Some(target) = form.filled("unblock") {
            app.order(target.parse::<Target>()?.unblocking()).await?;
            return Ok(Receipt { tab: OPERATOR, title: "It is unblocked", content: way_back });
        }
        let undone = app.moderation.undo(&form.typed("id"), &session.actor).await?;
        let content = html! {
            p.card.is-good role="status" {
                "Records restored: " (number(undone.restored)) ". "
                @if undone.unblocked { "It is no longer blocked." } @else { "It stays blocked, as it was before." }
            }
            (remarks(&undone.warnings, &[])) (way_back)
        };
        Ok(Receipt { tab: OPERATOR, title: "It is undone", content })
    });
    match undoing.await {
        Err(error) => {
            Ok(failed(&error, list_page(&visit, &Posted::default(), Some(&error)).await?))
        }
        done => done,
    }
}

fn new_measure(asked: &Asked, form: &Posted) -> NewMeasure {
    NewMeasure {
        kind: asked.kind,
        target: asked.target.clone(),
        reason: form.filled("reason"),
        no_copy: form.is_ticked("no-copy"),
    }
}

async fn list_page(visit: &Visit, typed: &Posted, error: Option<&Error>) -> Result<Page> {
    let measures = visit.app.moderation.measures().await?.measures;
    let policy = visit.app.core.policy();
    let authors = policy.blocked_authors.iter().map(ToString::to_string);
    let blocked = authors
        .chain(policy.blocked_records.iter().map(ToString::to_string))
        .chain(policy.blocked_peers.iter().cloned());
    let is_explained = |target: &String| {
        measures.iter().any(|it| it.target == *target && it.undone.is_none() && it.outcome.changed)
    };
    let others: Vec<_> = blocked.filter(|target| !is_explained(target)).collect();
    let content = html! {
        form.sheet action=(MEASURE) {
            (alert("That did not work.", error))
            (fields(&CHOOSING, typed))
            p.buttons { button { "Preview" } }
        }
        section.narrow {
            header.rule { h2 { "So far" } }
            @if measures.is_empty() && others.is_empty() { p.empty { "Nothing has been blocked or purged." } }
            div.stack {
                @for measure in &measures { (entry(measure, visit)?) }
                @for target in &others {
                    form.card.is-plain method="post" action=(MEASURES) {
                        (visit.once_fields()?)
                        p { "Blocked, with no reason on file: " code { (target) } }
                        p.buttons { button.quiet name="unblock" value=(target) { "Unblock it" } }
                    }
                }
            }
        }
    };
    Ok(page(visit, MEASURES, "Blocks and purges", "Each holds on this node alone.", content))
}

fn entry(measure: &Measure, visit: &Visit) -> Result<Markup> {
    let badge = match measure.kind {
        _ if measure.undone.is_some() => Badge(Tone::Plain, "Undone"),
        MeasureKind::Block => Badge(Tone::Disputed, "Blocked"),
        MeasureKind::Purge => Badge(Tone::Retracted, "Purged"),
    };
    Ok(html! {
        article class={ "card " (badge.0.class()) } {
            p.meta { (badge) span { (moment(measure.time)) } span { "By " (measure.who) } }
            p { code { (measure.target) } }
            @if let Some(reason) = &measure.reason { p.reason { (passage(reason)) } }
            @if measure.undone.is_none() {
                @if measure.kind == MeasureKind::Purge {
                    p.note {
                        (count(measure.outcome.purged, "record")) " deleted. "
                        @match measure.copy_until {
                            Some(until) => { "A copy is kept until " (moment(until)) "." }
                            None => "No copy is kept.",
                        }
                    }
                }
                form method="post" action=(MEASURES) {
                    (visit.once_fields()?)
                    p.buttons { button.quiet name="id" value=(measure.id) { "Undo this " (measure.kind.as_str()) } }
                }
            }
        }
    })
}

async fn preview_page(visit: &Visit, asked: &Asked, error: Option<&Error>) -> Result<Page> {
    let effect = visit.app.moderation.preview(&new_measure(asked, &visit.form)).await?;
    let target: Target = asked.target.parse()?;
    let mut named: Vec<_> = effect.unflagged.iter().map(|one| one.author.clone()).collect();
    if let Target::Author(did) = &target {
        named.push(did.clone());
    }
    let names = visit.app.core.read(move |query| query.names(&named)).await?;
    let verb = capitalised(asked.kind.as_str());
    let (title, whom) = match &target {
        Target::Author(did) => (format!("{verb} a feed"), names.byline(did)),
        Target::Record(hash) => (format!("{verb} a record"), links::record(*hash)),
        Target::Peer(_) => (format!("{verb} a peer"), html! {}),
    };
    let content = html! {
        form.sheet method="post" {
            (alert("Nothing was done.", error))
            p.meta { (whom) code { (target) } }
            (remarks(&effect.warnings, &[]))
            @match (asked.kind, &target) {
                (MeasureKind::Purge, _) => (purging(&effect, &names)),
                (_, Target::Peer(_)) => p { "A block deletes nothing, and lifts no flag. The peer can no longer connect." },
                _ => p { "A block deletes nothing, and lifts no flag. New records are refused, but for retractions of what is held." },
            }
            (visit.once_fields()?) (hidden(KEEPS, "yes"))
            (REASON.markup(&visit.form))
            @if asked.kind == MeasureKind::Purge { (NO_COPY.markup(&visit.form)) }
            p.buttons { button.grave { (verb) " it" } }
        }
    };
    Ok(page(visit, MEASURES, &title, "Look it over. Nothing is done yet.", content))
}

fn purging(effect: &Consequences, names: &Names) -> Markup {
    html! {
        section {
            header.rule { h2 { "What it will delete" } }
            dl.figures {
                div { dt { "Records" } dd { (number(effect.records)) } }
                div { dt { "Corrections among them" } dd { (number(effect.corrections)) } }
                div { dt { "Disk" } dd { (ByteSize(effect.disk)) } }
            }
            p.note { "A copy is kept aside for " (COPY_DAYS) " days, so that this can be undone." }
        }
        section {
            header.rule { h2 { "What it will unflag" } }
            @if effect.unflagged_count == 0 && effect.complete {
                p.empty { "Nothing else that this node holds is flagged through it." }
            } @else {
                p.card.is-review {
                    "Claims and fact checks that will lose a flag here, unreviewed: "
                    @if !effect.complete { "at least " } (number(effect.unflagged_count)) "."
                }
            }
            ul.plain {
                @for one in &effect.unflagged {
                    li.body {
                        a.headline href=(links::claim(one.claim_hash)) { (names.claim(one.excerpt.as_deref(), one.claim_hash)) }
                        p.meta { span { @if one.fact_check { "Checked by " } @else { "Stated by " } (names.byline(&one.author)) } }
                    }
                }
            }
        }
    }
}
