//! A checked list of references: the gravest first, and then how much the check is worth.

use super::{
    Text,
    claim::causes,
    count, notice, quoted,
    sources::{freshness, list_ages, paper, possible, uncounted},
    who,
};
use crate::core::query::audit::{Audit, Finding, Standing};

const UNCHECKED_SHOWN: usize = 20;

pub(in crate::cli) fn audit(audit: &Audit) -> String {
    let mut text = Text::default();
    let (mut noted, mut unchecked): (Vec<_>, Vec<_>) =
        audit.results.iter().partition(|finding| finding.is_noteworthy());
    noted.sort_by_key(|finding| finding.urgency());
    for finding in noted {
        describe(&mut text, finding, audit);
        text.line(0, "");
    }
    unchecked.retain(|finding| finding.status == Standing::Unchecked);
    for Finding { line, source, detail, .. } in unchecked.iter().take(UNCHECKED_SHOWN) {
        text.line(0, format!("UNCHECKED  {} {line}: {source} ({detail})", audit.unit));
    }
    if let more @ 1.. = unchecked.len().saturating_sub(UNCHECKED_SHOWN) {
        text.line(0, format!("and {more} more, which --csv and --json list"));
    }
    text.maybe(0, (!unchecked.is_empty()).then_some(""));
    text.0.push(audit_summary(audit));
    text.finish()
}

pub(in crate::cli) fn audit_summary(audit: &Audit) -> String {
    let mut text = Text::default();
    let Audit { checked, flagged, unchecked, .. } = audit;
    let possibly = match audit.possibly_flagged {
        0 => String::new(),
        possibly => format!(", and {possibly} of those may be retracted or disputed"),
    };
    text.line(
        0,
        format!(
            "Of {}: {checked} checked, {flagged} of them flagged; {unchecked} could not be \
             checked{possibly}.",
            count(audit.results.len(), "reference")
        ),
    );
    for part in &audit.unread {
        text.line(0, format!("Not read, and so not checked: {part}"));
    }
    if audit.depth > 1 {
        let (listed, citing) = audit.citing_counts();
        text.line(
            0,
            format!(
                "Their own references are held for {listed} of them. Within depth {}, retracted \
                 work is cited by {citing}, which flags nothing.",
                audit.depth
            ),
        );
    }
    if let cut @ 1.. = audit.results.iter().filter(|finding| finding.cites_cut).count() {
        text.line(0, format!("For {cut}, not all that is cited was looked up; lower --depth."));
    }
    let held = freshness(
        audit.notices,
        audit.cosigned_notices,
        audit.latest_notice,
        &audit.non_authorities,
    );
    let caution =
        if audit.notices > 0 { " A retraction that is not among them is not seen." } else { "" };
    text.line(0, held + caution);
    list_ages(&mut text, &audit.lists);
    text.finish()
}

fn describe(text: &mut Text, finding: &Finding, audit: &Audit) {
    let Finding { line, source, status, .. } = finding;
    let authors = &audit.authors;
    text.line(0, format!("{}  {} {line}: {source}", status.as_str(), audit.unit));
    let title = finding.notices.iter().find_map(|notice| notice.title.as_ref());
    text.maybe(2, finding.label.as_ref().or(title));
    if *status == Standing::Unchecked && finding.possible.is_empty() {
        text.line(2, &finding.detail);
    }
    finding.notices.iter().for_each(|one| notice(text, 2, one, authors));
    possible(text, &finding.possible, authors);
    text.maybe(2, finding.possible_cut.then_some("or another of those that have a notice"));
    uncounted(text, &finding.uncounted, finding.uncounted_cut, authors);
    for claim in &finding.claims {
        let words = quoted(claim.excerpt.as_deref(), claim.claim_hash);
        text.line(2, format!("{} {words} by {}", claim.status, who(&claim.author, authors)));
        super::qualified(text, 4, claim.qualifications.as_ref());
        causes(text, 4, &claim.causes, claim.causes.len() as u64, authors);
    }
    for cited in &finding.cites_retracted {
        text.line(2, "It cites retracted work:");
        for (at, step) in cited.path.iter().enumerate() {
            text.line(4, format!("{}{}", if at == 0 { "" } else { "which cites " }, paper(step)));
        }
        notice(text, 6, &cited.notice, authors);
    }
}
