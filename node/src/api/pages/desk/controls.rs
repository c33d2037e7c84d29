//! The fields of the desk's forms.

use maud::{Markup, html};

use crate::{
    Error,
    api::pages::{errors::cause, form::Posted},
};

/// A form that has this field shows itself again for `step=edit`, so it can outlast a session.
pub(super) const KEEPS: &str = "keeps";

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub name: &'static str,
    pub label: &'static str,
    hint: &'static str,
    control: Control,
    is_required: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Control {
    Line,
    Address,
    /// From 0 to 1.
    Fraction,
    Prose,
    /// One item on each line.
    List,
    /// Each value, with its label.
    Choice(&'static [(&'static str, &'static str)]),
    Tick,
}

impl Field {
    pub const fn new(name: &'static str, label: &'static str, control: Control) -> Self {
        Self { name, label, hint: "", control, is_required: false }
    }

    pub const fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub const fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    pub fn is_missing_from(&self, form: &Posted) -> bool {
        self.is_required && form.filled(self.name).is_none()
    }

    /// With what `form` has for it.
    pub fn markup(&self, form: &Posted) -> Markup {
        let Self { name, label, hint, control, is_required } = *self;
        let value = form.typed(name);
        let id = format!("field-{name}");
        let hint_id = (!hint.is_empty()).then(|| format!("hint-{name}"));
        let input = |kind| {
            html! {
                input id=(id) type=(kind) name=(name) value=(value) dir="auto" required[is_required] aria-describedby=[&hint_id];
            }
        };
        html! {
            div.field {
                @if !matches!(control, Control::Tick) {
                    label for=(id) { (label) @if is_required { span.note aria-hidden="true" { " (required)" } } }
                }
                @match control {
                    Control::Line => (input("text")),
                    Control::Address => (input("url")),
                    Control::Fraction => { input id=(id) type="number" name=(name) value=(value) min="0" max="1" step="any" aria-describedby=[&hint_id]; }
                    Control::Prose => textarea.prose id=(id) name=(name) rows="3" dir="auto" required[is_required] aria-describedby=[&hint_id] { (value) },
                    Control::List => textarea id=(id) name=(name) rows="4" spellcheck="false" aria-describedby=[&hint_id] { (value) },
                    Control::Choice(choices) => select id=(id) name=(name) aria-describedby=[&hint_id] {
                        @for (choice, words) in choices { option value=(choice) selected[*choice == value] { (words) } }
                        // What is held may have come from a file, and be none of the usual.
                        @if !value.is_empty() && choices.iter().all(|(choice, _)| *choice != value) { option selected { (value) } }
                    },
                    Control::Tick => label.tick {
                        input type="checkbox" name=(name) value="yes" checked[!value.is_empty()] aria-describedby=[&hint_id];
                        span { (label) }
                    },
                }
                @if let Some(id) = &hint_id { p.note id=(id) { (hint) } }
            }
        }
    }
}

pub(super) fn fields(fields: &[Field], form: &Posted) -> Markup {
    html! { @for field in fields { (field.markup(form)) } }
}

/// Fails for the first of `fields` that is required and was left empty.
pub(super) fn check_filled(fields: &[Field], form: &Posted) -> Result<(), Error> {
    let missing = fields.iter().find(|field| field.is_missing_from(form));
    missing.map_or(Ok(()), |field| Err(Error::bad_request(format!("fill in “{}”", field.label))))
}

pub(super) fn hidden(name: &str, value: &str) -> Markup {
    html! { input type="hidden" name=(name) value=(value); }
}

/// `lead` says what did not happen.
pub(in crate::api::pages) fn alert(lead: &str, error: Option<&Error>) -> Markup {
    html! {
        @if let Some(error) = error {
            p.card.is-retracted role="alert" { strong { (lead) " " } (cause(&error.to_string())) }
        }
    }
}
