//! The desk's front page: what is flagged, and what to do about each.

use factmesh_protocol::{ClaimHash, RecordHash, Verdict};
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    frame::{QUEUE, heading, remarks},
    gate::Visit,
    writing::Form,
};
use crate::{
    Result,
    api::{
        extract::Params,
        pages::{
            claim::chains,
            links::{self, Address, Pager},
            lists, notices,
            page::Page,
            text::{count, date, outside_link, qualifications, said},
            words::{Badge, UNDER_REVIEW},
        },
    },
    core::query::browse::Names,
    view::{Cause, Coverage, Pending, PendingClaim},
};

#[derive(Deserialize)]
pub(super) struct Asked {
    after: Option<String>,
}

pub(super) async fn show(visit: Visit, Params(Asked { after }): Params<Asked>) -> Result<Page> {
    let is_first = after.is_none();
    let reading = visit.app.core.read(move |query| {
        let mut due = query.pending(after.as_deref())?;
        // A page of claims that are all retracted is empty, and is not the end.
        while due.pending.is_empty()
            && let Some(after) = due.next.take()
        {
            due = Pending { coverage: due.coverage, ..query.pending(Some(&after))? };
        }
        let causes = due.pending.iter().flat_map(|one| &one.causes).flat_map(Cause::authors);
        let names =
            query.names(causes.chain(due.coverage.iter().flat_map(|it| &it.non_authorities)))?;
        Ok((due, names))
    });
    let (due, names) = reading.await?;
    let status = visit.app.status();
    let refusals: Vec<_> = status.refused.iter().map(|refused| refused.in_words()).collect();
    let pager = Pager {
        first: (!is_first).then(|| Address::new(QUEUE)),
        next: due.next.as_ref().map(|next| Address::new(QUEUE).with("after", next)),
        ..Pager::default()
    };
    let content = html! {
        (heading("Due for review", "Our claims and fact checks that rest on something retracted or disputed."))
        div.columns {
            div.stack {
                (remarks(&refusals, &[]))
                @if !due.settled {
                    p.card.is-review { strong { "Not settled. " } "The node has cascade work outstanding, which may flag more." }
                }
                @if due.pending.is_empty() {
                    p.card.is-plain { strong { "Nothing is flagged here. " } "That covers only the sources that this node can check." }
                }
                @for one in &due.pending { (card(one, &names)) }
                (pager)
            }
            aside aria-label="Writing, and what is checked" {
                section { header.rule { h2 { "Write" } } (Form::menu(visit.is_operator())) }
                @if let Some(covered) = &due.coverage { (coverage(covered, &names)) }
                @if status.outbox > 0 {
                    p.note { (count(status.outbox, "record")) " of ours will go out when a peer takes them." }
                }
            }
        }
    };
    Ok(visit.page(QUEUE, "Due for review", content))
}

/// What can be done about a claim of ours, or about our fact check of one.
pub(super) fn choices(claim: ClaimHash, check: Option<RecordHash>, is_flagged: bool) -> Markup {
    let (of, forms) = match check {
        Some(record) => {
            (record.to_string(), [(Form::Correct, "Correct it"), (Form::Withdraw, "Withdraw it")])
        }
        None => (claim.to_string(), [(Form::Update, "Update it"), (Form::Retract, "Retract it")]),
    };
    html! {
        p.buttons {
            @if is_flagged { a.button href=(Form::Uphold.address().with("of", &of)) { "Stand by it" } }
            @for (form, label) in forms { a.button href=(form.address().with("of", &of)) { (label) } }
        }
    }
}

fn card(due: &PendingClaim, names: &Names) -> Markup {
    html! {
        article.card.is-review {
            p.meta {
                @match &due.rating {
                    Some(rating) => { (UNDER_REVIEW) span { "Our fact check, “" (said(rating)) "”" } }
                    None => { (Badge::of(Verdict::CascadePending)) span { "Our claim" } }
                }
            }
            h2 { a.headline href=(links::claim(due.claim_hash)) { (names.claim(due.claim_text.as_deref(), due.claim_hash)) } }
            (qualifications(due.qualifications.as_ref()))
            @if let Some(url) = &due.url { p.meta { (outside_link(url)) } }
            (chains(&due.causes, due.cause_count, names))
            (choices(due.claim_hash, due.attestation, true))
        }
    }
}

fn coverage(covered: &Coverage, names: &Names) -> Markup {
    html! {
        section {
            header.rule { h2 { "What is checked" } }
            p.note {
                @if covered.complete { "Of our " } @else { "Of our first " }
                (count(covered.claims, "claim")) " and " (count(covered.fact_checks, "fact check")) " with evidence, "
                (count(covered.checked, "source")) " can be checked here, and " (covered.unlinked) " cannot."
            }
            p.note {
                @match covered.latest_notice.filter(|_| covered.notices > 0) {
                    Some(latest) => { "This node holds " (count(covered.notices, "notice")) ", the newest dated " (date(latest)) "." }
                    None => (notices::none_counts(&covered.non_authorities, names)),
                }
            }
            (lists::ages(&covered.lists))
        }
    }
}
