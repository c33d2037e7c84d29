//! A profile's verdict on a claim, with the account of each attestation.

use factmesh_protocol::{
    Verdict,
    trust::{
        Ballot,
        cpml::{self, Composition, Excluded, Profile},
        reputation::Reputation,
    },
};

use super::{Resolved, Trust, ballots::Refusals};
use crate::{
    Result,
    core::query::{Case, Statement, shortened},
    view::{Composed, Dissent, DomainVerdict, Ground, Reason},
};

/// Attestations that did not count and are listed one by one. Strangers' come last.
const UNCOUNTED_LISTED: usize = 100;
const SELF_DECLARED_LISTED: usize = 32;
const NAME_CHARS: usize = 100;

const STATEMENTS_CUT: &str =
    "More strangers state this claim than were read, and any of them may have retracted it.";
const TOPIC_IGNORED: &str = "Only strangers give this claim a topic, so none is used. Pass a \
                             topic, or follow the claim's author.";

impl Trust {
    /// `topic` stands in for the one that the claim's records give.
    pub async fn verdict(
        &self,
        case: &Case,
        profile: &Resolved,
        topic: Option<String>,
    ) -> Result<Composed> {
        let ((ballots, refusals), rules, now) =
            (self.ballots(case).await?, &profile.rules, self.core.now());
        let [known, unknown] = self.statements_by_standing(case, rules).await?;
        // Anyone can retract their own copy of a sentence, so that is told only if no known author
        // has one.
        let heeded = if known.is_empty() { &unknown } else { &known };
        let attested_topic = || {
            let reputable =
                case.attested.iter().zip(&ballots).filter(|(_, ballot)| has_weight(ballot, rules));
            reputable.filter_map(|(attested, _)| attested.attestation.topic.clone()).next()
        };
        // The topic chooses the domains and the rule, so no stranger may give it.
        let topic = topic
            .or_else(|| known.iter().find_map(|statement| statement.topic.clone()))
            .or_else(attested_topic);
        let composed = cpml::compose(rules, topic.as_deref(), &ballots, now);

        let is_withdrawn_or_flagged = heeded.iter().any(|statement| {
            matches!(statement.status, Verdict::Retracted | Verdict::CascadePending)
        });
        let mut domains: Vec<_> = composed.domains.iter().map(domain_view).collect();
        add_self_declared(&mut domains, heeded, rules);
        let mut explanation = vec![remark(Ground::Summary, summary(&composed))];
        explanation.extend(heeded.iter().filter_map(standing));
        let weighed = case.attested.iter().zip(&ballots).filter(|(_, it)| has_weight(it, rules));
        for (one, _) in weighed.filter(|(one, _)| one.is_under_review()) {
            let author = &one.author;
            let text = format!(
                "The fact check by {author} is under review: its evidence is retracted or disputed."
            );
            explanation.push(remark(Ground::UnderReview(author.clone()), text));
        }
        if known.is_empty() && !case.statements.complete {
            explanation.push(remark(Ground::StatementsCut, STATEMENTS_CUT.into()));
        }
        if topic.is_none() && unknown.iter().any(|statement| statement.topic.is_some()) {
            explanation.push(remark(Ground::TopicIgnored, TOPIC_IGNORED.into()));
        }
        explanation.extend((!case.complete).then(|| {
            remark(
                Ground::AttestationsCut,
                "The claim has too many attestations to read them all; those of trusted \
                 validators were sought out, but strangers' may be missing."
                    .into(),
            )
        }));
        explanation.extend(fates(&ballots, &composed, &refusals));
        Ok(Composed {
            verdict: composed.verdict,
            score: composed.score,
            contested: composed.contested,
            rule: composed.rule,
            profile: profile.id.clone(),
            topic,
            domains,
            display: cpml::display(rules, &composed, &ballots, is_withdrawn_or_flagged, now),
            explanation,
        })
    }

    /// Those of authors who are followed or have reputation, and those of all others.
    async fn statements_by_standing<'a>(
        &self,
        case: &'a Case,
        rules: &Profile,
    ) -> Result<[Vec<&'a Statement>; 2]> {
        let web = self.web_of_trust().await?;
        let carrying = self.core.reader().carrying();
        let all =
            case.statements.items.iter().filter(|statement| !rules.distrusts(&statement.author));
        let is_known = |statement: &&Statement| {
            let author = &statement.author;
            carrying.follows(author)
                || web.reputation(author) > Reputation::NONE
                || rules.trusted().any(|trusted| trusted == author)
        };
        Ok(all.partition(is_known).into())
    }
}

fn has_weight(ballot: &Ballot, rules: &Profile) -> bool {
    !rules.distrusts(&ballot.author)
        && (ballot.reputation > Reputation::NONE
            || rules.trusted().any(|trusted| *trusted == ballot.author))
}

fn domain_view(domain: &cpml::DomainVerdict) -> DomainVerdict {
    let dissent = |support: &cpml::Support| Dissent {
        verdict: support.verdict,
        validators: support.validators,
        reputation: support.reputation.as_number(),
    };
    DomainVerdict {
        domain: domain.name.to_string(),
        verdict: domain.winner.verdict,
        weight: domain.weight,
        validators: domain.winner.validators,
        reputation: domain.winner.reputation.as_number(),
        contested: domain.is_contested(),
        dissent: domain.dissent.iter().map(dissent).collect(),
        self_declared_by: None,
        self_declared: false,
    }
}

/// These are shown, and never composed.
fn add_self_declared(domains: &mut Vec<DomainVerdict>, heeded: &[&Statement], rules: &Profile) {
    let standing = heeded.iter().filter(|statement| statement.status != Verdict::Retracted);
    let declared = standing.flat_map(|statement| {
        statement
            .verdicts_by_domain
            .iter()
            .map(|(domain, verdict)| (&statement.author, domain, *verdict))
    });
    for (author, domain, verdict) in
        declared.filter(|(_, domain, _)| rules.subscribes_to(domain)).take(SELF_DECLARED_LISTED)
    {
        if domains.iter().all(|attested| attested.domain != *domain) {
            domains.push(DomainVerdict {
                domain: domain.clone(),
                verdict,
                weight: 0.0,
                validators: 0,
                reputation: 0.0,
                contested: false,
                dissent: Vec::new(),
                self_declared_by: Some(author.clone()),
                self_declared: true,
            });
        }
    }
}

fn remark(ground: Ground, text: String) -> Reason {
    Reason { text, ground, ..Reason::default() }
}

fn summary(composed: &Composition) -> String {
    let domains: Vec<_> = composed
        .domains
        .iter()
        .map(|domain| {
            format!("{} in {}", domain.winner.verdict, shortened(&domain.name, NAME_CHARS))
        })
        .collect();
    match (composed.verdict, domains.join(", ")) {
        (_, none) if none.is_empty() => "No attestation counts under this profile.".into(),
        (Some(verdict), domains) => {
            format!("The rule {} makes {verdict} of {domains}.", composed.rule)
        }
        (None, domains) => {
            format!("The rule {} makes no single verdict of {domains}.", composed.rule)
        }
    }
}

fn standing(statement: &&Statement) -> Option<Reason> {
    let author = &statement.author;
    Some(match statement.status {
        Verdict::Retracted => {
            remark(Ground::Retracted(author.clone()), format!("{author} has retracted this claim."))
        }
        Verdict::CascadePending => remark(
            Ground::Flagged(author.clone()),
            format!("As {author} states it, this claim rests on something retracted or disputed."),
        ),
        _ if statement.is_unsettled => remark(
            Ground::Unsettled(author.clone()),
            format!(
                "This node has not finished working out whether the claim, as {author} states it, \
                 rests on anything retracted."
            ),
        ),
        _ => return None,
    })
}

fn fates(ballots: &[Ballot], composed: &Composition, refusals: &Refusals) -> Vec<Reason> {
    let mut shown: Vec<_> = ballots
        .iter()
        .zip(&composed.fates)
        .filter(|(_, fate)| **fate != Err(Excluded::Distrusted))
        .collect();
    shown.sort_by_key(|(ballot, fate)| {
        (fate.is_err(), ballot.reputation == Reputation::NONE, !refusals.contains_key(&ballot.hash))
    });
    let listed = shown.iter().filter(|(_, fate)| fate.is_ok()).count() + UNCOUNTED_LISTED;
    let unlisted = shown.len().saturating_sub(listed);

    let reason = |(ballot, fate): (&Ballot, &Result<Reputation, Excluded>)| {
        let said = ballot.verdict.as_ref().map_or_else(
            || "An attestation".into(),
            |(verdict, domain)| format!("{verdict} in {}", shortened(domain, NAME_CHARS)),
        );
        let outcome = match fate {
            Ok(reputation) => format!("counts, with reputation {}", reputation.as_number()),
            Err(why) => format!("does not count: {why}"),
        };
        let credential = match (&ballot.credential, refusals.get(&ballot.hash)) {
            (Some((issuer, tier)), _) => format!(" It has a credential ({tier}) from {issuer}."),
            (None, Some(why)) => {
                format!(" Its credential fails: {}.", shortened(&why.0, 4 * NAME_CHARS))
            }
            (None, None) => String::new(),
        };
        let refusal = refusals.get(&ballot.hash).map(|why| shortened(&why.0, 4 * NAME_CHARS));
        let ground = Ground::Attestation {
            verdict: ballot
                .verdict
                .as_ref()
                .map(|(it, domain)| (*it, shortened(domain, NAME_CHARS))),
            weight: fate.map(Reputation::as_number),
            credential: ballot.credential.clone().map(Ok).or(refusal.map(Err)),
        };
        Reason {
            ground,
            text: format!("{said} {outcome}.{credential}"),
            attestation: Some(ballot.hash),
            author: Some(ballot.author.clone()),
            counted: Some(fate.is_ok()),
        }
    };
    let more = (unlisted > 0).then(|| {
        remark(Ground::Unlisted(unlisted), format!("{unlisted} more attestations do not count."))
    });
    shown.into_iter().take(listed).map(reason).chain(more).collect()
}
