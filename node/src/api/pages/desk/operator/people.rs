//! The relay's members, and the desk's staff.

use axum::{
    http::{HeaderMap, header},
    response::Response,
};
use factmesh_protocol::Did;
use maud::html;
use serde::Deserialize;

use super::{MEMBERS, STAFF, page};
use crate::{
    Error, Result,
    api::{
        extract::Params,
        pages::{
            desk::{
                controls::{Control, Field, alert},
                frame::{OPERATOR, failed},
                gate::Visit,
                once::Receipt,
            },
            form::Posted,
            page::Page,
            text::{moment, said},
        },
    },
    services::{operator::PolicyCommand, sessions::NewLink, tokens::TokenRequest},
};

const MEMBER: Field = Field::new("did", "A new member’s DID", Control::Line)
    .required()
    .hint("Its node’s own page shows it.");
const NAME: Field = Field::new("name", "A new colleague’s name", Control::Line)
    .required()
    .hint("With no spaces. The audit log shows it.");
/// Time to send a link to a colleague, and for them to open it.
const LINK_MINUTES: u32 = 24 * 60;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Suggested {
    did: String,
}

pub(super) async fn members(
    visit: Visit,
    Params(Suggested { did }): Params<Suggested>,
) -> Result<Page> {
    let mut typed = Posted::default();
    typed.set("did", did);
    members_page(&visit, &typed, None).await
}

pub(super) async fn change_members(visit: Visit) -> Result<Response> {
    let doer = visit.clone();
    let changing = visit.once(async move {
        let did = |text: String| text.parse::<Did>().map_err(Error::bad_request);
        let (command, title) = match doer.form.filled("remove") {
            Some(member) => (PolicyCommand::RemoveMember(did(member)?), "The member is removed"),
            None => (PolicyCommand::AddMember(did(doer.form.typed("did"))?), "The member is added"),
        };
        doer.app.order(command).await?;
        Ok(Receipt {
            tab: OPERATOR,
            title,
            content: html! { p.buttons { a.button href=(MEMBERS) { "Back to the members" } } },
        })
    });
    match changing.await {
        Err(error) => Ok(failed(&error, members_page(&visit, &visit.form, Some(&error)).await?)),
        done => done,
    }
}

pub(super) async fn staff(visit: Visit) -> Result<Page> {
    staff_page(&visit, None).await
}

pub(super) async fn change_staff(visit: Visit, headers: HeaderMap) -> Result<Response> {
    // The gate has seen that it is our own.
    let origin =
        headers.get(header::ORIGIN).and_then(|it| it.to_str().ok()).unwrap_or_default().to_owned();
    let doer = visit.clone();
    let changing = visit.once(async move {
        let Visit { app, form, session, .. } = &doer;
        let (title, news) = if let Some(name) = form.filled("revoke") {
            app.change_tokens(TokenRequest::Revoke(name)).await?;
            ("The token is revoked", html! { p { "Its sessions and its links have ended." } })
        } else if let Some(name) = form.filled("link") {
            let link = app.sessions.make_link(NewLink { name: Some(name), minutes: Some(LINK_MINUTES) }, &session.actor).await?;
            ("Send this link", html! { p.detail { code #secret { (origin) (link.path) } } p { "It works once, until " (moment(link.expires)) "." } })
        } else {
            let made = app.change_tokens(TokenRequest::Create(form.typed("name"))).await?;
            ("Hand over this token", html! { p.detail { code #secret { (made.token.unwrap_or_default()) } } p { "It signs as this desk until you revoke it. The node does not keep it." } })
        };
        Ok(Receipt { tab: OPERATOR, title, content: html! { (news) p.buttons { a.button href=(STAFF) { "Back to the staff" } } } })
    });
    match changing.await {
        Err(error) => Ok(failed(&error, staff_page(&visit, Some(&error)).await?)),
        done => done,
    }
}

async fn members_page(visit: &Visit, typed: &Posted, error: Option<&Error>) -> Result<Page> {
    let policy = visit.app.core.policy();
    let names = visit
        .app
        .core
        .read(|query| {
            query.names(query.carrying.policy.members.union(&query.carrying.policy.former_members))
        })
        .await?;
    let lede = match policy.settings.members_only {
        true => "This relay carries its members, their mirrors and the feeds that they cite.",
        false => {
            "Members are free of quotas. Run the relay with --members-only to keep strangers out."
        }
    };
    let content = html! {
        form.sheet method="post" action=(MEMBERS) {
            (alert("Nothing was changed.", error))
            (visit.once_fields()?) (MEMBER.markup(typed))
            p.buttons { button { "Add the member" } }
        }
        section.narrow {
            header.rule { h2 { "Members" } }
            @if policy.members.is_empty() { p.empty { "There is none yet." } }
            form method="post" action=(MEMBERS) {
                (visit.once_fields()?)
                ul.plain {
                    @for did in &policy.members {
                        li.pair { (names.byline(did)) button.quiet name="remove" value=(did) aria-label={ "Remove " (names.name(did)) } { "Remove" } }
                    }
                }
            }
        }
        @if !policy.former_members.is_empty() {
            section.narrow {
                header.rule { h2 { "Former members" } span.note { "Their retractions are still carried." } }
                ul.plain { @for did in &policy.former_members { li { (names.byline(did)) } } }
            }
        }
    };
    Ok(page(visit, MEMBERS, "Members", lede, content))
}

async fn staff_page(visit: &Visit, error: Option<&Error>) -> Result<Page> {
    let tokens = visit.app.tokens.apply(TokenRequest::List {}).await?.tokens;
    let content = html! {
        form.sheet method="post" {
            (alert("Nothing was changed.", error))
            (visit.once_fields()?) (NAME.markup(&visit.form))
            p.buttons { button { "Make a token" } }
        }
        section.narrow {
            header.rule { h2 { "Tokens" } }
            @if tokens.is_empty() { p.empty { "There is none yet." } }
            ul.plain {
                @for (name, made) in &tokens {
                    li.pair {
                        span { strong { (said(name)) } " " span.note { "since " (moment(*made)) } }
                        div.buttons {
                            @for (field, label) in [("link", "Make a link"), ("revoke", "Revoke")] {
                                form method="post" {
                                    (visit.once_fields()?)
                                    button.quiet name=(field) value=(name) aria-label={ (label) ": " (name) } { (label) }
                                }
                            }
                        }
                    }
                }
            }
        }
    };
    Ok(page(
        visit,
        STAFF,
        "Staff",
        "A named token signs as this desk, and cannot reach these pages.",
        content,
    ))
}
