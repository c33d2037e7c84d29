//! The claim or fact check of ours that a form is about, as it stands.

use factmesh_protocol::{Body, ClaimHash, RecordHash, Verdict, formats::ratings, record::Citation};
use maud::{Markup, html};
use serde_json::Value;

use super::{Form, details};
use crate::{
    Error, Result,
    api::pages::{
        claim::chains,
        form::Posted,
        links,
        text::said,
        words::{Badge, Tone, UNDER_REVIEW},
    },
    core::query::{self, Check, ClaimQuery, Query, members},
    view::{Cause, Match},
};

#[derive(Default)]
pub(super) struct Held {
    /// What the form starts with.
    pub fields: Posted,
    /// It, and what flags it.
    pub card: Option<Markup>,
}

impl Held {
    /// `of` is the hash of a claim that we state, or of our attestation.
    pub fn read(query: &Query, form: Form, of: &str) -> Result<Self> {
        let unknown = || Error::new(404, "NORECORD", "this desk has no such claim or fact check");
        match form {
            Form::Claim | Form::FactCheck | Form::Notice => Ok(Self::default()),
            Form::Profile => Self::profile(query),
            Form::Update | Form::Retract | Form::Reinstate => {
                Self::claim(query, of)?.ok_or_else(unknown)
            }
            Form::Correct | Form::Withdraw => Self::check(query, form, of)?.ok_or_else(unknown),
            Form::Uphold => {
                let held = Self::check(query, form, of).transpose();
                held.or_else(|| Self::claim(query, of).transpose()).ok_or_else(unknown)?
            }
        }
    }

    fn profile(query: &Query) -> Result<Self> {
        let own = query.carrying.policy.own.as_ref();
        let last = own.map(|own| query.profile(own)).transpose()?.flatten();
        let mut fields = Posted::default();
        fill(
            &mut fields,
            &last.as_ref().map(members).unwrap_or_default(),
            &[("name", "name"), ("url", "url")],
        );
        Ok(Self { fields, card: None })
    }

    fn claim(query: &Query, of: &str) -> Result<Option<Self>> {
        let Ok(hash) = of.parse::<ClaimHash>() else { return Ok(None) };
        let identities: Vec<_> = query.carrying.policy.identities().cloned().collect();
        let Some(held) = query.first_assertion(hash, &identities)? else { return Ok(None) };
        let mut fields = Posted::default();
        if let Some((record, content)) =
            held.content.as_ref().and_then(|it| Some((it, it.body().content()?)))
        {
            let entry = &members(record)["claim"];
            let plain = [
                ("text", "claimText"),
                ("url", "url"),
                ("verdict", "primaryVerdict"),
                ("claimType", "claimType"),
                ("topic", "topic"),
            ];
            fill(&mut fields, entry, &plain);
            fields.set("sources", as_lines(&content.sources));
            details::fill(&mut fields, record);
        }
        let asked = ClaimQuery { author: Some(held.id.author), ..ClaimQuery::default() };
        let Some(stated) = query.claim(hash, Match::Hash, &asked)?.assertions.pop() else {
            return Ok(None);
        };
        let badge = Badge::of(stated.status);
        let tone = if stated.status == Verdict::Retracted || stated.cause_count > 0 {
            badge.0
        } else {
            Tone::Plain
        };
        let lead = html! { (badge) span { "Our claim" } };
        let card = card(
            query,
            (tone, lead),
            hash,
            fields.filled("text"),
            &stated.causes,
            stated.cause_count,
        )?;
        Ok(Some(Self { fields, card: Some(card) }))
    }

    /// A colleague may have replaced it since, and then the card shows the new one.
    fn check(query: &Query, form: Form, of: &str) -> Result<Option<Self>> {
        let record = of.parse::<RecordHash>().map_or(Ok(None), |hash| query.record(hash))?;
        let Some(record) = record.filter(|it| query.carrying.policy.is_own(it.author())) else {
            return Ok(None);
        };
        let (Body::Attestation(says), Some(slot)) =
            (record.body(), factmesh_store::Slot::of(&record))
        else {
            return Ok(None);
        };
        let Some(last) = query.check_in(&slot)? else { return Ok(None) };
        let mut fields = Posted::default();
        if form == Form::Correct {
            let plain = [
                ("rating", "rating"),
                ("url", "url"),
                ("title", "title"),
                ("topic", "topic"),
                ("reason", "rationale"),
                ("confidence", "confidence"),
                ("verdict", "verdict"),
                ("subject", "subject"),
                ("text", "target"),
                ("domain", "consensusDomain"),
            ];
            fill(&mut fields, &members(&record), &plain);
            fields.set("sources", as_lines(&says.sources));
            // Else a new rating would keep the old one's verdict.
            let implied = says.rating.as_deref().and_then(ratings::meaning);
            if let Some(implied) = implied.filter(|it| Some(it.verdict) == says.verdict) {
                fields.set("verdict", "");
                if implied.subject == says.subject.as_deref() {
                    fields.set("subject", "");
                }
            }
        }
        Ok(Some(Self { fields, card: Some(check_card(query, &last, last.record == record)?) }))
    }
}

fn check_card(query: &Query, last: &Check, is_current: bool) -> Result<Markup> {
    let badge = match last.withdrawal {
        Some(_) => Badge(Tone::Retracted, "Withdrawn"),
        None if last.is_under_review() => UNDER_REVIEW,
        None => Badge(Tone::Plain, "Fact check"),
    };
    let lead = html! {
        (badge) span { "Our fact check, “" (said(&query::said(&last.says))) "”" }
        @if !is_current { strong { "It has changed since you opened it." } }
    };
    let causes = query.causes_of_check(last)?;
    card(
        query,
        (badge.0, lead),
        last.slot.claim,
        query.checked_text(last)?,
        &causes,
        last.review.causes.len() as u64,
    )
}

fn card(
    query: &Query,
    (tone, lead): (Tone, Markup),
    claim: ClaimHash,
    text: Option<String>,
    causes: &[Cause],
    total: u64,
) -> Result<Markup> {
    let names = query.names(causes.iter().flat_map(Cause::authors))?;
    Ok(html! {
        article class={ "card " (tone.class()) } {
            p.meta { (lead) }
            a.headline href=(links::claim(claim)) { (names.claim(text.as_deref(), claim)) }
            (chains(causes, total, &names))
        }
    })
}

/// `names` has each field with the member that it shows.
fn fill(fields: &mut Posted, members: &Value, names: &[(&str, &str)]) {
    for (field, member) in names {
        match &members[member] {
            Value::String(text) => fields.set(field, text),
            Value::Number(number) => fields.set(field, number.to_string()),
            _ => {}
        }
    }
}

/// As a person would type them. The claims on one page share its line.
fn as_lines(sources: &[Citation]) -> String {
    let line = |source: &Citation| match (&source.uri, source.claim, &source.author) {
        (Some(uri), ..) => Some(uri.clone()),
        (None, Some(claim), Some(author)) => Some(format!("{claim}@{author}")),
        (None, claim, _) => claim.map(|claim| claim.to_string()),
    };
    let mut seen = std::collections::HashSet::new();
    let lines: Vec<_> =
        sources.iter().filter_map(line).filter(|line| seen.insert(line.clone())).collect();
    lines.join("\n")
}
