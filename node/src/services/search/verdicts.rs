//! The verdict that a hit leads with, and the assertions and checks that are listed under it.

use std::{cmp::Reverse, collections::HashSet};

use factmesh_protocol::{Verdict, attest::AttestationState, trust::cpml::Profile};

use crate::{
    core::query::{Held, excerpt, gravity},
    view::{Basis, Composed, Lead, Notice, NoticeKind, Rated, SearchHit, Stated},
};

/// Assertions, and attestations, listed with a hit.
const LISTED: usize = 5;
/// A longer address is left out, as half of one leads nowhere.
const URL_BYTES: usize = 2000;

pub(super) fn hit(held: Held, composed: &Composed, rules: &Profile) -> SearchHit {
    let mut assertions = assertions(&held, rules);
    let mut attestations = attestations(&held, composed, rules);
    let Held { hit, notice, .. } = held;

    let by_checks = by_checks(composed, &attestations);
    // Anyone can retract their own copy of a sentence, which says nothing of a followed feed's.
    let is_strangers_own = hit.stranger && by_checks.basis == Basis::Unchecked;
    let heeded = assertions.first().filter(|stated| !stated.stranger || is_strangers_own);
    let mut lead = by_checks;
    for warning in [heeded.map(by_author), notice.and_then(by_notice)].into_iter().flatten() {
        if warning.verdict.map_or(0, gravity) > lead.verdict.map_or(0, gravity) {
            lead = Lead { contested: lead.contested, ..warning };
        }
    }

    let more_assertions = assertions.iter().skip(LISTED).map(|stated| stated.stranger);
    let more_attestations = attestations.iter().skip(LISTED).map(|rated| rated.stranger);
    let more = more_assertions.chain(more_attestations);
    let unlisted = more.clone().filter(|is_stranger| !is_stranger).count();
    let unlisted_of_strangers = more.count() - unlisted;
    assertions.truncate(LISTED);
    attestations.truncate(LISTED);
    SearchHit { lead, assertions, attestations, unlisted, unlisted_of_strangers, ..hit }
}

fn assertions(held: &Held, rules: &Profile) -> Vec<Stated> {
    let statements = held.case.statements.items.iter().filter(|one| !rules.distrusts(&one.author));
    let mut all: Vec<_> = statements
        .map(|statement| Stated {
            author: statement.author.clone(),
            stranger: held.strangers.contains(&statement.author),
            status: statement.status,
            qualifications: statement.qualifications.clone(),
            unsettled: statement.is_unsettled,
        })
        .collect();
    all.sort_by_key(|one| (one.stranger, Reverse(gravity(one.status)), one.author.clone()));
    all
}

/// Those that are alike in the order stay as the case has them, the latest first.
fn attestations(held: &Held, composed: &Composed, rules: &Profile) -> Vec<Rated> {
    let fates = composed.explanation.iter().filter(|reason| reason.counted == Some(true));
    let counted: HashSet<_> = fates.filter_map(|reason| reason.attestation).collect();
    let live = held.case.attested.iter().filter(|one| one.state == AttestationState::Live);
    let mut all: Vec<_> = live
        .filter(|one| !rules.distrusts(&one.author))
        .map(|one| Rated {
            author: one.author.clone(),
            stranger: held.strangers.contains(&one.author),
            counted: counted.contains(&one.hash),
            under_review: one.is_under_review(),
            verdict: one.attestation.verdict,
            rating: one.attestation.rating.as_deref().map(excerpt),
            title: one.attestation.title.as_deref().map(excerpt),
            url: one.attestation.url.clone().filter(|url| url.len() <= URL_BYTES),
        })
        .collect();
    all.sort_by_key(|one| (one.stranger, Reverse(one.verdict.map_or(0, gravity)), !one.counted));
    all
}

fn by_checks(composed: &Composed, attestations: &[Rated]) -> Lead {
    let mut counted = attestations.iter().filter(|rated| rated.counted).peekable();
    let basis = if counted.peek().is_some() { Basis::Checks } else { Basis::Unchecked };
    let under_review = counted.clone().any(|rated| rated.under_review);
    let agreeing = counted.find(|rated| rated.verdict == composed.verdict);
    Lead {
        verdict: composed.verdict,
        basis,
        by: agreeing.map(|rated| rated.author.clone()),
        rating: agreeing.and_then(|rated| rated.rating.clone()),
        contested: composed.contested,
        under_review,
    }
}

fn by_author(stated: &Stated) -> Lead {
    let by = Some(stated.author.clone());
    Lead { verdict: Some(stated.status), basis: Basis::Author, by, ..Lead::default() }
}

fn by_notice(notice: Notice) -> Option<Lead> {
    let verdict = match notice.notice {
        NoticeKind::Retracted => Verdict::Retracted,
        NoticeKind::Disputed => Verdict::Disputed,
        _ => return None,
    };
    let by = Some(notice.author);
    Some(Lead { verdict: Some(verdict), basis: Basis::Notice, by, ..Lead::default() })
}
