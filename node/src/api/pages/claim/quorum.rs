//! Whether enough independent checkers have named the same problem.

use factmesh_protocol::trust::quorum::{Action, Mode, Quorum, SubjectQuorum};
use maud::{Markup, html};

use super::{Choices, tabs};
use crate::api::pages::{
    links::Address,
    text::number,
    words,
    words::{Badge, Tone},
};

pub(super) fn section(page: &Address, quorum: &Quorum, choices: &Choices) -> Markup {
    if quorum.subjects.is_empty() {
        return html! {};
    }
    let modes = Mode::ALL.iter().map(|&mode| {
        let address = Choices { mode: Some(mode), ..choices.clone() }.on(page.clone()).at("quorum");
        (words::keyword(mode.as_str()), address, mode == quorum.mode)
    });
    let advice = match quorum.action {
        Action::None => None,
        Action::Label => Some("label it"),
        Action::Blur => Some("blur it behind a warning"),
        Action::Hide => Some("hide it until a reader asks"),
    };
    html! {
        section {
            header.rule { h2 { "Quorum" } }
            p.note {
                "Have enough independent, trusted checkers made the same finding?"
                @if quorum.contested { " Here their findings conflict." }
                @if let Some(advice) = advice { " Apps are advised to " (advice) "." }
            }
            ul.plain { @for one in &quorum.subjects { (subject(one)) } }
            (tabs("Thresholds", modes))
        }
    }
}

fn subject(subject: &SubjectQuorum) -> Markup {
    let (has, needs) = (subject.values, subject.thresholds);
    let badge = match (subject.reached, &subject.overruled_by) {
        (true, None) => Badge(Tone::Review, "Reached"),
        (true, Some(_)) => Badge(Tone::Plain, "Overruled"),
        (false, _) => Badge(Tone::Plain, "Not reached"),
    };
    let measures = [
        ("Checkers", number(has.attestors), number(needs.attestors)),
        ("Their reputation", format!("{:.1}", has.weight), format!("{:.1}", needs.weight)),
        ("Independent groups", number(has.clusters), number(needs.clusters)),
        ("Age of the oldest", age(has.age_seconds), age(needs.age_seconds)),
    ];
    html! {
        li {
            p.pair { strong { (words::keyword(&subject.subject)) } (badge) }
            table.measures {
                thead { tr { td {} th.amount { "Has" } th.amount { "Needs" } } }
                tbody {
                    @for (name, has, needs) in measures {
                        tr { th scope="row" { (name) } td.amount { (has) } td.amount { (needs) } }
                    }
                }
            }
        }
    }
}

fn age(seconds: u64) -> String {
    match seconds / 60 {
        minutes @ ..120 => format!("{minutes} min"),
        minutes @ ..2880 => format!("{} h", minutes / 60),
        minutes => format!("{} days", number(minutes / 1440)),
    }
}
