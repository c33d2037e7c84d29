//! What rests on a source: counted by distance, and as a list that can be narrowed.

use factmesh_protocol::Verdict;
use maud::{Markup, html};

use super::{Asked, narrowing::Words};
use crate::{
    Result,
    api::pages::{
        form, links,
        links::{Address, Pager},
        text::{claims_rest, count, number, outside_link, qualifications},
        words::Badge,
    },
    core::query::{
        Query,
        browse::{Names, Tally},
    },
    view::{Dependent, Impact},
};

const PER_PAGE: usize = 50;
/// A filter reads each dependent's record, so it looks only at the nearest.
const FILTERED: usize = 5000;
/// Further generations share one bar.
const BARS: usize = 6;

pub(super) struct Dependents {
    asked: Asked,
    /// Its `dependents` are those on this page.
    pub impact: Impact,
    /// The length of the list, on all pages together.
    listed: usize,
    /// Those left out of a narrowed list because their texts could not be read.
    unread: usize,
}

impl Dependents {
    pub fn read(query: &Query, asked: Asked) -> Result<Self> {
        if !asked.is_narrowed() {
            let after = asked.after.to_string();
            let impact = query.impact_of(&asked.source, Some(&after), Some(PER_PAGE))?;
            return Ok(Self { asked, listed: impact.total, unread: 0, impact });
        }
        let status: Option<Verdict> = form::status(&asked.status)?;
        let words = Words::new(&asked.q);
        let mut impact = query.impact_of(&asked.source, None, Some(FILTERED))?;
        let mut unread = 0;
        for one in std::mem::take(&mut impact.dependents) {
            if status.is_some_and(|status| status != one.status) {
                continue;
            }
            match words.are_in(&one, impact.authors.get(&one.author), query)? {
                Some(true) => impact.dependents.push(one),
                Some(false) => {}
                None => unread += 1,
            }
        }
        let listed = impact.dependents.len();
        impact.dependents.drain(..asked.after.min(listed));
        impact.dependents.truncate(PER_PAGE);
        Ok(Self { asked, impact, listed, unread })
    }

    pub fn sections(&self, names: &Names) -> Markup {
        let total = Tally { count: self.impact.total, is_cut_short: !self.impact.complete };
        html! {
            section #reach data-live {
                @if total.count == 0 {
                    p.empty { "No claim on this node cites this source." }
                } @else {
                    h2.statement { (claims_rest(total)) " on it" }
                    @if self.impact.strangers > 0 {
                        p.note {
                            "Authors whom this node does not follow make " (number(self.impact.strangers))
                            " of them, which are listed last."
                        }
                    }
                }
                @if self.impact.generations.len() > 1 { (self.bars()) }
            }
            div #list {
                // Outside the live parts, so that no update clears what is being typed.
                @if total.count > PER_PAGE || self.asked.is_narrowed() { (self.filters()) }
                div #dependents data-live { @if total.count > 0 { (self.list(names)) } }
            }
        }
    }

    /// A bar for each distance from the source, which leads to that part of the whole list.
    fn bars(&self) -> Markup {
        let (near, far) = self.impact.generations.split_at(self.impact.generations.len().min(BARS));
        let further = (!far.is_empty()).then(|| ("Further away".to_owned(), far.iter().sum()));
        let bars =
            near.iter().zip(1..).map(|(size, depth)| (distance(depth), *size)).chain(further);
        // With strangers after the followed, the claims at one distance are not together.
        let is_by_distance = [0, self.impact.total].contains(&self.impact.strangers);
        let mut start = 0;
        let bars = bars.map(|(label, size)| {
            start += size;
            (label, size, start - size)
        });
        html! {
            ol.bars {
                @for (label, size, start) in bars {
                    li {
                        @if is_by_distance {
                            a href=(links::impact(&self.asked.source).with("after", start).at("list")) {
                                (label)
                            }
                        } @else {
                            div { (label) }
                        }
                        svg aria-hidden="true" {
                            rect width={ ((100 * size / self.impact.total).max(1)) "%" } height="100%" {}
                        }
                        span { (number(size)) }
                    }
                }
            }
        }
    }

    fn filters(&self) -> Markup {
        html! {
            form.filters action="/impact#list" {
                input type="hidden" name="source" value=(self.asked.source);
                label.wide {
                    "Words of a claim, its author or its site"
                    input type="search" name="q" value=(self.asked.q) dir="auto";
                }
                (form::status_choice(&self.asked.status))
                button { "Narrow the list" }
            }
        }
    }

    fn list(&self, names: &Names) -> Markup {
        let (start, shown) = (self.asked.after, self.impact.dependents.len());
        html! {
            header.rule {
                h2 {
                    @match shown {
                        0 if self.listed == 0 => "None matches",
                        0 => "The list ends before this page",
                        _ if shown == self.impact.total => "Nearest first",
                        _ => {
                            (number(start + 1)) " to " (number(start + shown)) " of "
                            (number(self.listed)) ", nearest first"
                        }
                    }
                }
                a href=(Address::new("/v1/impact").with("source", &self.asked.source)) { "JSON" }
            }
            @if self.asked.is_narrowed() && self.impact.total > FILTERED {
                p.note { "Only the nearest " (number(FILTERED)) " were looked through." }
            }
            @if self.unread > 0 {
                p.note { "The text of " (count(self.unread, "claim")) " was not read, and may match too." }
            }
            ol.rows { @for one in &self.impact.dependents { (row(one, names)) } }
            (Pager::counted(start, PER_PAGE, self.listed, |start| self.page_at(start)))
        }
    }

    fn page_at(&self, start: usize) -> Address {
        let address = links::impact(&self.asked.source);
        let narrowed =
            address.with_typed("q", &self.asked.q).with_typed("status", &self.asked.status);
        narrowed.with("after", start).at("list")
    }
}

fn row(dependent: &Dependent, names: &Names) -> Markup {
    let Dependent { author, claim_hash, .. } = dependent;
    // The view shortens a very long address, which then leads nowhere.
    let url = dependent.url.as_ref().filter(|url| !url.ends_with('…'));
    html! {
        li {
            div.margin { (Badge::of(dependent.status)) span { (distance(dependent.depth)) } }
            div.body {
                a.headline href=(links::assertion(*claim_hash, author)) {
                    (names.claim(dependent.excerpt.as_deref(), *claim_hash))
                }
                (qualifications(dependent.qualifications.as_ref()))
                p.meta {
                    (names.byline(author))
                    @if dependent.stranger { span.tag { "Not followed" } }
                    @if let Some(url) = url { (outside_link(url)) }
                }
            }
        }
    }
}

fn distance(depth: u32) -> String {
    if depth == 1 { "Cites it directly".into() } else { format!("{depth} steps away") }
}
