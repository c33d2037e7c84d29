//! Signing from a browser, in three steps on one address: the form, a preview, and the signature.
//!
//! The preview's page has what was typed, and the digest of what it showed. If the same words would
//! sign something else by then, as when a new retraction has come, the preview is shown again.

mod actions;
mod details;
mod forms;
mod held;
mod preview;

use axum::response::{IntoResponse, Response};
use maud::html;
use serde::Deserialize;

pub(super) use self::forms::Form;
use self::held::Held;
use super::{
    controls::{KEEPS, alert, check_filled, fields, hidden},
    frame::{QUEUE, WORK, failed, heading, remarks},
    gate::Visit,
    once::Receipt,
};
use crate::{
    Error, Result,
    action::Action,
    api::{
        auth::not_owner,
        deeds::check_may,
        extract::{Named, Params},
        pages::{form::Posted, links, page::Page, text::count},
    },
    view::Signed,
};

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct About {
    of: String,
}

struct Writing {
    visit: Visit,
    form: Form,
    of: String,
    held: Held,
}

pub(super) async fn ask(
    visit: Visit,
    Named(form): Named<Form>,
    Params(about): Params<About>,
) -> Result<Page> {
    let writing = Writing::new(visit, form, about).await?;
    Ok(writing.form_page(&writing.held.fields, None))
}

pub(super) async fn answer(
    visit: Visit,
    Named(form): Named<Form>,
    Params(about): Params<About>,
) -> Result<Response> {
    let writing = Writing::new(visit, form, about).await?;
    let typed = &writing.visit.form;
    let outcome = match typed.typed("step").as_str() {
        "edit" => Ok(writing.form_page(typed, None).into_response()),
        "sign" => match writing.sign().await {
            Err(error) if error.code() == "CHANGED" => {
                writing.preview_page(Some(&error)).await.map(|page| failed(&error, page))
            }
            signed => signed,
        },
        _ => writing.preview_page(None).await.map(Page::into_response),
    };
    Ok(outcome.unwrap_or_else(|error| failed(&error, writing.form_page(typed, Some(&error)))))
}

impl Writing {
    async fn new(visit: Visit, form: Form, About { of }: About) -> Result<Self> {
        if form == Form::Profile && !visit.is_operator() {
            return Err(not_owner());
        }
        let held = Self::read_held(&visit, form, &of).await?;
        Ok(Self { visit, form, of, held })
    }

    async fn read_held(visit: &Visit, form: Form, of: &str) -> Result<Held> {
        let of = of.to_owned();
        visit.app.core.read(move |query| Held::read(query, form, &of)).await
    }

    fn action(&self) -> Result<Action> {
        check_filled(self.form.layout().fields, &self.visit.form)?;
        let action = actions::action(self.form, &self.of, &self.visit.form, &self.held.fields)?;
        check_may(&self.visit.session.actor, &action).map(|()| action)
    }

    async fn sign(&self) -> Result<Response> {
        let (visit, action, title) = (self.visit.clone(), self.action(), self.form.layout().done);
        self.visit
            .once(async move {
                let seen = visit.form.typed("seen");
                let signed =
                    visit.app.perform_for(&visit.session.actor, action?, Some(&seen)).await?;
                Ok(receipt(title, &signed))
            })
            .await
    }

    fn form_page(&self, typed: &Posted, error: Option<&Error>) -> Page {
        let layout = self.form.layout();
        let is_usual = |name: &str| typed.filled(name).is_none_or(|value| value == "FACT");
        let content = html! {
            (heading(layout.title, layout.lede))
            form.sheet method="post" {
                (alert("Nothing was signed.", error))
                @if let Some(card) = &self.held.card { (card) }
                (self.visit.csrf()) (hidden(KEEPS, "yes"))
                (fields(layout.fields, typed))
                @if !layout.more.is_empty() {
                    details open[!layout.more.iter().all(|field| is_usual(field.name))] {
                        summary { "More" }
                        (fields(layout.more, typed))
                    }
                }
                p.buttons { button name="step" value="preview" { "Preview" } span.note { "Nothing is signed yet." } }
            }
        };
        self.visit.page(WORK, layout.title, content)
    }

    async fn preview_page(&self, error: Option<&Error>) -> Result<Page> {
        let (visit, layout) = (&self.visit, self.form.layout());
        let preview = visit.app.authoring.preview(self.action()?).await?;
        // Read after the drafts, so that it shows every cause that they acknowledge.
        let card = Self::read_held(visit, self.form, &self.of).await?.card;
        let named: Vec<_> = preview
            .impact
            .iter()
            .flat_map(|impact| {
                let stating = impact.dependents.iter().map(|one| one.author.clone());
                stating.chain(impact.fact_checks.iter().map(|one| one.author.clone()))
            })
            .collect();
        let names = visit.app.core.read(move |query| query.names(&named)).await?;
        let content = html! {
            (heading(layout.title, "Look it over. Nothing is signed yet."))
            form.sheet method="post" {
                (alert("Nothing was signed.", error))
                @if let Some(card) = card { (card) }
                (preview::markup(&preview, &names))
                (visit.once_fields()?) (hidden(KEEPS, "yes")) (hidden("seen", &preview.digest))
                @for field in layout.fields.iter().chain(layout.more) { (hidden(field.name, &visit.form.typed(field.name))) }
                p.buttons {
                    button name="step" value="sign" { "Sign" }
                    button.quiet name="step" value="edit" { "Go back and edit" }
                }
            }
        };
        Ok(visit.page(WORK, &format!("Preview: {}", layout.title), content))
    }
}

fn receipt(title: &'static str, signed: &Signed) -> Receipt {
    let content = html! {
        p.card.is-good role="status" {
            "It is signed and stored. "
            @if signed.peers == 0 { "No peer holds it yet; it goes out when one takes it." } @else { "It is held by " (count(signed.peers, "peer")) "." }
        }
        (remarks(&signed.warnings, &[]))
        p.buttons {
            a.button href=(QUEUE) { "Back to the queue" }
            @if let Some(claim) = signed.claim_hash { a.button href=(links::claim(claim)) { "See it as readers do" } }
            (links::record(signed.hash))
        }
    };
    Receipt { tab: WORK, title, content }
}
