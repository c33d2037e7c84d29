//! Taking in a site's files, whether downloaded or imported: signed records as they are, and the
//! rest as the events that make a feed say what the site says.

mod listing;
mod plans;
mod proof;
mod reading;
mod sources;

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use factmesh_protocol::{
    ClaimHash, Code, Did, Record,
    formats::{Publisher, Unusable},
    site::{CLAIMS_PATH, Document, Kind, Names, SiteEvent, Unsigned, plan::Plan, read_events},
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use self::{
    listing::Listing,
    plans::{EVENTS_PER_KIND, Planner},
};
pub(crate) use self::{
    plans::NO_ROOM,
    reading::{Reading, Skipped},
};
use crate::{
    Error, Result,
    core::{Core, blocking, query::Query},
    services::{
        identity::Resolver,
        operator::Operator,
        sites::signing::{Applied, Mirrored},
    },
    view::Outcome,
};

/// Claims or events that are compared with the store and signed together.
const CHUNK: usize = 256;
/// How long reviews wait for the causes that they may acknowledge.
const CASCADE_TIMEOUT: Duration = Duration::from_secs(30);

/// A `factcheck.json` or an `events.json` to import.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct SiteImport {
    /// The file's text.
    pub text: String,
    /// Sign as the node, and not as a mirror.
    #[serde(default)]
    pub as_mine: bool,
    /// Keep the mirror off the network.
    #[serde(default)]
    pub local: bool,
}

/// An item of an event feed, and its place there.
pub(super) type Placed = (String, Result<SiteEvent, Unusable>);

/// A site's files as read.
pub(super) struct Delivery {
    /// Where the claims are published.
    pub address: String,
    /// None for the node's own site.
    pub mirrored: Option<Mirrored>,
    pub claims: Option<Document>,
    pub events: Vec<Placed>,
    /// Whether signed events may yet come for the claims that a node exported.
    pub awaits_signed: bool,
    /// False once the site has used its room, after which only retractions are mirrored.
    pub has_room: bool,
}

/// Makes a feed say what a site's files say.
#[derive(Clone)]
pub(crate) struct SiteImporter {
    pub core: Core,
    pub resolver: Resolver,
    pub operator: Operator,
}

impl SiteImporter {
    pub async fn import_site(&self, import: SiteImport) -> Result<Reading> {
        let delivery = blocking(move || import.read()).await?.map_err(Error::bad_request)?;
        self.resolve_signers(&delivery).await;
        let _turn = self.core.signer().lock_planning().await;
        self.take(delivery).await
    }

    /// Signs what each of `entries` (FACTCHECK §2) says, as `mirrored`'s mirror or else as the
    /// node. They are not a whole list, so nothing is retracted for being absent.
    pub async fn take_entries(
        &self,
        entries: Vec<Value>,
        mirrored: Option<Mirrored>,
    ) -> Result<Vec<Applied>> {
        let places: Vec<_> = (0..entries.len()).map(|at| (at, true)).collect();
        let claims = blocking(move || Document::read(&Value::from(entries).to_string(), None));
        let claims = Some(claims.await?.map_err(Error::bad_request)?);
        let _turn = self.core.signer().lock_planning().await;
        let delivery = Delivery::imported(String::new(), mirrored, claims, Vec::new());
        let planner = Arc::new(Planner::new(&self.core, delivery, HashSet::new()));
        self.apply(&planner, &places, Planner::listed).await
    }

    pub(super) async fn resolve_signers(&self, delivery: &Delivery) {
        let mut signers: Vec<_> = delivery.signed().map(|record| record.author().clone()).collect();
        signers
            .extend(delivery.proof().and_then(|proof| Some(proof.as_ref().ok()?.signer.clone())));
        self.resolver.resolve_all(signers.iter()).await;
    }

    /// The caller holds the signer's planning lock.
    pub(super) async fn take(&self, mut delivery: Delivery) -> Result<Reading> {
        let mut reading = Reading::default();
        let signed: HashSet<_> =
            delivery.signed().filter_map(|record| Some(record.event()?.0.claim)).collect();
        let (erasable, unsigned) =
            self.take_records(std::mem::take(&mut delivery.events), &mut reading).await?;
        let planner = Arc::new(Planner::new(&self.core, delivery, signed));
        let listing = match self.is_unaltered(&planner.delivery, &mut reading).await? {
            true => Listing::update(&self.core, &planner, &mut reading).await?,
            false => Listing::default(),
        };

        // Warnings go first, so that no claim is ever shown without its retraction.
        let (reviews, warnings): (Vec<_>, Vec<_>) =
            unsigned.into_iter().partition(|(_, event)| event.type_name == "RE_VERIFIED");
        self.copy_events(&planner, warnings, &mut reading).await?;
        let entries: Vec<_> =
            (0..planner.entries().len()).map(|at| (at, listing.is_current)).collect();
        let mut listed = self.apply(&planner, &entries, Planner::listed).await?;
        if !reviews.is_empty() {
            self.core.settle(CASCADE_TIMEOUT).await;
            // A review may have lifted what the list repeats, or what kept it from being believed.
            if self.copy_events(&planner, reviews, &mut reading).await? {
                let again = self.apply(&planner, &entries, Planner::listed).await?;
                for (first, second) in listed.iter_mut().zip(again) {
                    *first = Applied { stored: first.stored || second.stored, ..second };
                }
            }
        }
        (1..).zip(listed).for_each(|(at, applied)| reading.count(format!("claim {at}"), applied));

        let removals = listing.removals(&self.core, &planner, &erasable, &mut reading).await?;
        for (removal, applied) in
            removals.iter().zip(self.apply(&planner, &removals, Planner::removed).await?)
        {
            reading.removed += u64::from(applied.stored);
            if let Some(problem) = applied.problem {
                reading.remark(format!("{}: {problem}", removal.claim));
            }
        }
        let mirror = planner.mirror().filter(|mirror| self.core.reader().feed(mirror).is_some());
        let origin = planner.delivery.mirrored.as_ref().map(|site| site.publisher.origin.clone());
        Ok(Reading { origin, mirror: mirror.cloned(), ..reading })
    }

    /// Stores the signed events. It gives the claims whose text may have to be forgotten, and the
    /// events that are left to copy.
    async fn take_records(
        &self,
        events: Vec<Placed>,
        reading: &mut Reading,
    ) -> Result<(HashSet<ClaimHash>, Vec<(String, Unsigned)>)> {
        let readable = events.iter().filter_map(|(_, event)| event.as_ref().ok());
        let erasable =
            readable.filter(|one| one.may_erase()).filter_map(|one| one.summary().0).collect();
        let mut signed = Vec::new();
        let mut unsigned = Vec::new();
        for (at, event) in events {
            match event {
                Ok(SiteEvent::Signed(record)) => signed.push((at, record)),
                Ok(SiteEvent::Unsigned(event)) => unsigned.push((at, event)),
                Err(problem) => reading.skip(at, problem),
            }
        }
        let (places, records): (Vec<_>, Vec<_>) = signed.into_iter().unzip();
        let (receipts, followed) = self.take_signed(records).await?;
        for (at, receipt) in places.into_iter().zip(receipts) {
            reading.may_do_better |= matches!(receipt.code, Some(Code::KeyUnknown | Code::Future));
            let problem = receipt.refusal().map(Unusable::from);
            reading.count(at, Applied { stored: receipt.outcome == Outcome::Stored, problem });
        }
        reading.followed = followed;
        Ok((erasable, latest(unsigned, reading)))
    }

    /// Gives whether any was new.
    async fn copy_events(
        &self,
        planner: &Arc<Planner>,
        events: Vec<(String, Unsigned)>,
        reading: &mut Reading,
    ) -> Result<bool> {
        let (places, events): (Vec<_>, Vec<_>) = events.into_iter().unzip();
        let copied = self.apply(planner, &events, Planner::copied).await?;
        let any = copied.iter().any(|applied| applied.stored);
        places.into_iter().zip(copied).for_each(|(at, applied)| reading.count(at, applied));
        Ok(any)
    }

    async fn apply<T: Clone + Send + Sync + 'static>(
        &self,
        planner: &Arc<Planner>,
        items: &[T],
        plan: fn(&Planner, &Query, &T) -> Result<Plan>,
    ) -> Result<Vec<Applied>> {
        let mut applied = Vec::new();
        for chunk in items.chunks(CHUNK) {
            let chunk = chunk.to_vec();
            let planning = planner.clone();
            let plans = self
                .core
                .read(move |query| chunk.iter().map(|item| plan(&planning, query, item)).collect());
            applied.extend(self.carry_out(plans.await?, planner.delivery.mirrored.as_ref()).await?);
        }
        Ok(applied)
    }
}

impl Delivery {
    fn imported(
        address: String,
        mirrored: Option<Mirrored>,
        claims: Option<Document>,
        events: Vec<Placed>,
    ) -> Self {
        Self { address, mirrored, claims, events, awaits_signed: false, has_room: true }
    }

    pub fn signed(&self) -> impl Iterator<Item = &Record> {
        self.events.iter().filter_map(|(_, event)| match event {
            Ok(SiteEvent::Signed(record)) => Some(record),
            _ => None,
        })
    }

    /// The DID that the site names as its author's.
    pub fn named_author(&self) -> Option<&Did> {
        self.claims.as_ref()?.did.as_ref()
    }
}

impl SiteImport {
    fn read(self) -> Result<Delivery, Unusable> {
        let (claims, events) = match Kind::sniff(&self.text) {
            Some(Kind::Events) => {
                (None, placed("event", read_events(&self.text, &Names::default())?))
            }
            _ => (Some(Document::read(&self.text, None)?), Vec::new()),
        };
        let named_by_events = events.iter().find_map(|(_, event)| match event {
            Ok(SiteEvent::Unsigned(event)) => event.origin(),
            _ => None,
        });
        let origin = claims.as_ref().map_or(named_by_events, |claims| claims.origin.clone());
        let address = format!("{}/{CLAIMS_PATH}", origin.as_deref().unwrap_or_default());
        let mirrored = match origin {
            _ if self.as_mine => None,
            Some(origin) => {
                let name = claims.as_ref().and_then(|claims| claims.name.clone());
                Some(Mirrored { publisher: Publisher { origin, name }, local: self.local })
            }
            None => {
                return Err(
                    "the file does not say whose site it is from; `site follow` the site, \
                    or use --as-mine if it is yours"
                        .into(),
                );
            }
        };
        Ok(Delivery::imported(address, mirrored, claims, events))
    }
}

pub(super) fn placed(noun: &str, events: Vec<Result<SiteEvent, Unusable>>) -> Vec<Placed> {
    (1..).map(|number| format!("{noun} {number}")).zip(events).collect()
}

/// The last events of each kind on each claim. Earlier ones change no status.
fn latest(mut events: Vec<(String, Unsigned)>, reading: &mut Reading) -> Vec<(String, Unsigned)> {
    events.sort_by_key(|(_, event)| event.time);
    let mut later = HashMap::<_, usize>::new();
    let (mut kept, dropped): (Vec<_>, Vec<_>) = events.into_iter().rev().partition(|(_, event)| {
        let count = later.entry((event.claim, event.type_name)).or_default();
        *count += 1;
        *count <= EVENTS_PER_KIND
    });
    for (at, _) in dropped {
        reading.skip(at, format!("the claim has {EVENTS_PER_KIND} later events of this type"));
    }
    kept.reverse();
    kept
}
