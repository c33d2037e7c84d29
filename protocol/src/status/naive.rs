//! Status from scratch over a whole set of records: slow, and plain enough to check against the
//! rules by eye. It is the reference that the store's incremental version is tested against.

use std::collections::{BTreeMap, BTreeSet};

use super::{Amended, AssertionId, Link, Standing, links};
use crate::{
    Body, Did, Record, RecordHash, SourceId, Verdict,
    record::{Content, Event, Severity},
    trust::cosigning::{self, Endorsements},
};

type Hashes = BTreeSet<RecordHash>;

/// What the rules say of one assertion.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Assessment {
    /// Its status.
    pub status: Verdict,
    /// Its causes.
    pub causes: Hashes,
    /// Its causes when every `CASCADE_TRIGGERED` is ignored: what its author declares.
    pub grounded_causes: Hashes,
}

/// Assesses every assertion that has an event among `records`.
pub fn assess(
    records: &[Record],
    authorities: &BTreeSet<Did>,
) -> BTreeMap<AssertionId, Assessment> {
    assess_with(records, authorities, &Endorsements::new())
}

/// As [`assess`], where convenors have co-signed some notices.
pub fn assess_with(
    records: &[Record],
    authorities: &BTreeSet<Did>,
    cosigned: &Endorsements,
) -> BTreeMap<AssertionId, Assessment> {
    let erased = erased(records);
    let mut histories: BTreeMap<AssertionId, History<'_>> = BTreeMap::new();
    for record in records.iter().filter(|record| !erased.contains(&record.hash())) {
        if let Some((assertion, _)) = record.event() {
            histories.entry(assertion).or_default().0.push(record);
        }
    }
    let graph = Graph::new(histories, records, authorities, cosigned);
    let mut causes = graph.least_causes(true);
    let mut grounded = graph.least_causes(false);

    let assessments = graph.histories.iter().map(|(assertion, history)| {
        let causes = causes.remove(assertion).unwrap_or_default();
        let in_force =
            |severity| history.in_force().any(|own| own.body().severity() == Some(severity));
        let standing = Standing {
            retracted: in_force(Severity::Retracted),
            disputed: in_force(Severity::Disputed),
            verdict: history.content().map(|content| content.verdict),
            flagged: !causes.is_empty(),
        };
        let grounded_causes = grounded.remove(assertion).unwrap_or_default();
        (assertion.clone(), Assessment { status: standing.status(), causes, grounded_causes })
    });
    assessments.collect()
}

/// The publications among `records` that a retraction of the same assertion erases.
pub fn erased(records: &[Record]) -> Hashes {
    let mut named = BTreeSet::new();
    for (assertion, event) in records.iter().filter_map(Record::event) {
        if let Event::Retracted { erases, .. } = event {
            named.extend(erases.iter().map(|hash| (assertion.clone(), *hash)));
        }
    }
    let is_erased = |record: &&Record| {
        record.body().content().is_some()
            && record
                .event()
                .is_some_and(|(assertion, _)| named.contains(&(assertion, record.hash())))
    };
    records.iter().filter(is_erased).map(Record::hash).collect()
}

/// The keys of each author's last `WORK` for each source.
fn last_works(records: &[&Record]) -> Vec<Vec<SourceId>> {
    let mut in_order = records.to_vec();
    in_order.sort_by_key(|record| record.order());
    let mut last = BTreeMap::new();
    for record in in_order {
        if let Body::Work(work) = record.body() {
            last.insert((record.author(), SourceId::new(&work.source)), work.keys());
        }
    }
    last.into_values().collect()
}

/// The events of one assertion.
#[derive(Default)]
struct History<'a>(Vec<&'a Record>);

impl History<'_> {
    fn last(&self, wanted: impl Fn(&Body) -> bool) -> Option<&Record> {
        self.0
            .iter()
            .copied()
            .filter(|record| wanted(record.body()))
            .max_by_key(|record| record.order())
    }

    fn publication(&self) -> Option<&Record> {
        self.last(|body| body.content().is_some())
    }

    fn content(&self) -> Option<&Content> {
        self.publication()?.body().content()
    }

    fn declared(&self) -> Vec<RecordHash> {
        let last = self.last(|body| matches!(body, Body::Event(_, Event::CascadeTriggered { .. })));
        match last.map(|record| (record.body(), record.hash())) {
            Some((Body::Event(_, Event::CascadeTriggered { causes: Some(causes) }), _)) => {
                causes.clone()
            }
            Some((_, itself)) => vec![itself],
            None => Vec::new(),
        }
    }

    fn acknowledges(&self, hash: RecordHash) -> bool {
        self.0.iter().any(|record| {
            matches!(record.body(), Body::Event(_, Event::ReVerified { acknowledges }) if acknowledges.contains(&hash))
        })
    }

    fn own_causes(&self) -> impl Iterator<Item = &Record> {
        self.0.iter().copied().filter(|record| record.body().severity().is_some())
    }

    fn in_force(&self) -> impl Iterator<Item = &Record> {
        self.own_causes().filter(|record| !self.acknowledges(record.hash()))
    }
}

struct Graph<'a> {
    histories: BTreeMap<AssertionId, History<'a>>,
    /// Each site's key with an author whom an authority has found to speak for it.
    speakers: BTreeSet<(SourceId, Did)>,
    in_force: BTreeMap<Link, Hashes>,
    lifted: Hashes,
}

impl<'a> Graph<'a> {
    fn new(
        histories: BTreeMap<AssertionId, History<'a>>,
        records: &[Record],
        authorities: &BTreeSet<Did>,
        cosigned: &Endorsements,
    ) -> Self {
        let mut in_force = BTreeMap::<Link, Hashes>::new();
        let mut lifted = Hashes::new();
        let mut judge = |on: Link, cause: &Record, is_lifted: bool| match is_lifted {
            true => lifted.insert(cause.hash()),
            false => in_force.entry(on).or_default().insert(cause.hash()),
        };
        for (assertion, history) in &histories {
            for cause in history.own_causes() {
                judge(
                    Link::Assertion(assertion.clone()),
                    cause,
                    history.acknowledges(cause.hash()),
                );
            }
        }

        let counted: Vec<_> =
            records.iter().filter(|record| authorities.contains(record.author())).collect();
        let works = last_works(&counted);
        let notices = Amended::all_in(counted.iter().copied());
        for cause in records.iter().filter(|record| record.body().severity().is_some()) {
            let Body::Notice(notice) = cause.body() else { continue };
            let own_keys = SourceId::keys(&notice.source);
            let listed = works.iter().filter(|work| work.iter().any(|key| own_keys.contains(key)));
            let keys: BTreeSet<_> = listed.flatten().chain(&own_keys).collect();
            let shares_key = |other: &Record| matches!(other.body(), Body::Notice(it) if SourceId::keys(&it.source).iter().any(|key| keys.contains(key)));
            let amended = notices.iter().find(|it| it.record == *cause);
            let by_authority =
                amended.map(|it| it.is_lifted(notices.iter().filter(|it| shares_key(&it.record))));
            let by_convenors =
                cosigning::is_lifted(cause, records.iter().filter(|it| shares_key(it)), cosigned);
            let Some(is_lifted) = by_authority.into_iter().chain(by_convenors).min() else {
                continue;
            };
            for key in keys {
                judge(Link::Source(key.clone()), cause, is_lifted);
            }
        }

        let speaker = |record: &&Record| match record.body() {
            Body::Site(site) => Some((SourceId::of_site(&site.origin)?, site.did.clone())),
            _ => None,
        };
        Self { histories, speakers: counted.iter().filter_map(speaker).collect(), in_force, lifted }
    }

    /// What the assertion's sources link to, the assertions on the pages that it cites included.
    fn links(&self, citing: &AssertionId) -> Vec<Link> {
        let Some(content) = self.histories[citing].content() else { return Vec::new() };
        let mut found = links(&citing.author, content);
        for link in found.clone() {
            let Link::Source(key) = link else { continue };
            let Some(site) = content.cited_page(&key).and_then(SourceId::site) else { continue };
            for (made, history) in &self.histories {
                let is_there = history.content().is_some_and(|it| SourceId::new(&it.url) == key);
                let speaks = self.speakers.contains(&(site.clone(), made.author.clone()));
                if is_there && (speaks || made.author == citing.author) {
                    found.push(Link::Assertion(made.clone()));
                }
            }
        }
        found
    }

    /// Grows every set from empty until none changes, which gives the least sets even in cycles.
    fn least_causes(&self, with_declarations: bool) -> BTreeMap<AssertionId, Hashes> {
        let mut causes: BTreeMap<AssertionId, Hashes> = BTreeMap::new();
        let links: BTreeMap<_, _> = self.histories.keys().map(|id| (id, self.links(id))).collect();
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for (assertion, history) in &self.histories {
                let mut found = Hashes::new();
                for link in &links[assertion] {
                    found.extend(self.in_force.get(link).into_iter().flatten());
                    if let Link::Assertion(cited) = link {
                        found.extend(causes.get(cited).into_iter().flatten());
                    }
                }
                if with_declarations {
                    found.extend(
                        history.declared().into_iter().filter(|hash| !self.lifted.contains(hash)),
                    );
                }
                found.retain(|&hash| {
                    !history.acknowledges(hash)
                        && history.own_causes().all(|own| own.hash() != hash)
                });
                grew |=
                    causes.insert(assertion.clone(), found.clone()).unwrap_or_default() != found;
            }
        }
        causes
    }
}
