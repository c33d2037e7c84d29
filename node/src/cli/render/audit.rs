//! A checked list of references: the gravest first, and then how much the check is worth.

use std::cmp::Reverse;

use super::{Text, claim::causes, count, day, notice, quoted, who};
use crate::query::audit::{Audit, Finding, Standing};

const UNCHECKED_SHOWN: usize = 20;

pub(in crate::cli) fn audit(audit: &Audit) -> String {
    let mut text = Text::default();
    let mut noted: Vec<_> =
        audit.results.iter().filter(|one| one.status > Standing::NoNotice).collect();
    noted.sort_by_key(|finding| Reverse(finding.status));
    for finding in noted {
        describe(&mut text, finding, audit);
        text.line(0, "");
    }
    let unchecked = audit.results.iter().filter(|one| one.status == Standing::Unchecked);
    for Finding { line, source, detail, .. } in unchecked.take(UNCHECKED_SHOWN) {
        text.line(0, format!("UNCHECKED  line {line}: {source} ({detail})"));
    }
    if let more @ 1.. = audit.unchecked.saturating_sub(UNCHECKED_SHOWN as u64) {
        text.line(0, format!("and {more} more, which --csv and --json list"));
    }
    text.maybe(0, (audit.unchecked > 0).then_some(""));
    text.0.push(audit_summary(audit));
    text.finish()
}

pub(in crate::cli) fn audit_summary(audit: &Audit) -> String {
    let Audit { checked, flagged, unchecked, .. } = audit;
    let freshness = match audit.latest_notice {
        Some(latest) => format!(
            "{} held, the newest dated {}. A retraction that is not among them is not seen.",
            count(audit.notices, "notice"),
            day(latest)
        ),
        None => {
            "No notices are held, so no paper is checked. Import a retraction list, or name an \
             --authority."
                .into()
        }
    };
    format!(
        "Of {}: {checked} checked, {flagged} of them flagged; {unchecked} could not be checked.\n{freshness}",
        count(audit.results.len(), "reference")
    )
}

fn describe(text: &mut Text, finding: &Finding, audit: &Audit) {
    let Finding { line, source, status, .. } = finding;
    text.line(0, format!("{}  line {line}: {source}", status.as_str()));
    let title = finding.notices.iter().find_map(|notice| notice.title.as_ref());
    text.maybe(2, finding.label.as_ref().or(title));
    finding.notices.iter().for_each(|one| notice(text, 2, one, &audit.authors));
    for claim in &finding.claims {
        let words = quoted(claim.excerpt.as_deref(), claim.claim_hash);
        text.line(2, format!("{} {words} by {}", claim.status, who(&claim.author, &audit.authors)));
        causes(text, 4, &claim.causes, claim.causes.len() as u64, &audit.authors);
    }
}
