//! The node's own claims that are due for review, and how much an empty list is worth.

use factmesh_protocol::Verdict;

use super::{
    Text,
    claim::causes,
    count, quoted, short,
    sources::{freshness, list_ages},
};
use crate::view::Pending;

pub(in crate::cli) fn pending(report: &Pending) -> String {
    let mut text = Text::default();
    let checks = report.pending.iter().filter(|due| due.attestation.is_some()).count();
    let due = with_checks(count(report.pending.len() - checks, "claim"), checks as u64);
    text.line(0, format!("{due} due for review."));
    if !report.settled {
        text.line(0, "Not settled: cascade work is outstanding, and may flag more.");
    }
    for claim in &report.pending {
        let words = quoted(claim.claim_text.as_deref(), claim.claim_hash);
        let status = match claim.status {
            Verdict::CascadePending => String::new(),
            status => format!("  ({status})"),
        };
        text.line(0, "");
        text.line(0, format!("{}  {words}{status}", short(claim.claim_hash)));
        super::qualified(&mut text, 2, claim.qualifications.as_ref());
        if let Some((record, rating)) = claim.attestation.zip(claim.rating.as_ref()) {
            text.line(
                2,
                format!("your fact check, “{rating}”: record {}", hex::encode(&record.0[..6])),
            );
        }
        text.maybe(2, claim.url.as_ref());
        causes(&mut text, 2, &claim.causes, claim.cause_count, &report.authors);
    }
    if report.pending.len() > checks {
        text.heading(
            "If a claim still holds, run `factmesh reverify CLAIM`; if not, `factmesh \
             retract CLAIM --reason …`.",
        );
    }
    if checks > 0 {
        text.heading(
            "If a fact check still holds, run `factmesh reverify RECORD`; if not, correct it with \
             `factmesh attest`, or `factmesh withdraw RECORD`.",
        );
    }
    if let Some(coverage) = &report.coverage {
        text.heading(&format!(
            "Of the sources of {} {}: {} checked, {} unlinked and so not watched.",
            if coverage.complete { "your" } else { "your first" },
            with_checks(count(coverage.claims, "claim"), coverage.fact_checks),
            count(coverage.checked, "source"),
            coverage.unlinked
        ));
        text.line(
            0,
            freshness(
                coverage.notices,
                coverage.cosigned_notices,
                coverage.latest_notice,
                &coverage.non_authorities,
            ),
        );
        list_ages(&mut text, &coverage.lists);
    }
    text.finish()
}

fn with_checks(claims: String, checks: u64) -> String {
    if checks == 0 { claims } else { format!("{claims} and {}", count(checks, "fact check")) }
}
