//! What a site has listed before, which tells what it has since taken out.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    sync::Arc,
};

use factmesh_protocol::{ClaimHash, Timestamp, Verdict, site::plan::Keeper};
use serde::{Deserialize, Serialize};

use super::{Reading, plans::Planner};
use crate::{Result, core::Core};

/// Up to this many claims may vanish at once, whatever share of the list they were.
const FEW: usize = 10;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Listing {
    /// The latest `datePublished` that was not in the future.
    published: Option<Timestamp>,
    /// It only grows, since the event that has a claim erased may come after its removal.
    claims: BTreeSet<ClaimHash>,
    /// False for a copy of the file that is older than one already read, as a cache may serve.
    #[serde(skip)]
    pub is_current: bool,
}

/// A claim that the site lists no more.
#[derive(Clone)]
pub(super) struct Removal {
    pub claim: ClaimHash,
    pub successor: Option<ClaimHash>,
    pub erase: bool,
}

impl Listing {
    /// Adds the delivered list to those before it. That is kept before anything is signed, so a
    /// crash cannot leave a claim published and unaccounted for.
    pub async fn update(core: &Core, planner: &Planner, reading: &mut Reading) -> Result<Self> {
        let Some(claims) = &planner.delivery.claims else { return Ok(Self::default()) };
        let keeper = planner.mirror().map_or("own", |mirror| mirror.as_str());
        let name = format!("site-listing:{keeper}:{}", planner.delivery.address);
        let mut listing: Self = core.recall(&name).await?.unwrap_or_default();
        if let Some(newer) = listing.published.filter(|newer| claims.predates(*newer)) {
            reading.remark(format!(
                "a list dated {newer} was read before, so only the retractions in this older one count"
            ));
            return Ok(listing);
        }
        let before = (listing.published, listing.claims.len());
        listing.published =
            listing.published.max(claims.published.filter(|date| *date <= core.now()));
        listing.claims.extend(planner.standing.keys());
        if before != (listing.published, listing.claims.len()) {
            core.remember(&name, &listing).await?;
        }
        Ok(Self { is_current: true, ..listing })
    }

    /// The claims to retract or erase. A list that looks damaged retracts nothing.
    pub async fn removals(
        self,
        core: &Core,
        planner: &Arc<Planner>,
        erasable: &HashSet<ClaimHash>,
        reading: &mut Reading,
    ) -> Result<Vec<Removal>> {
        if !self.is_current {
            return Ok(Vec::new());
        }
        let asking = planner.clone();
        let gone = core.read(move |query| {
            let mut listed = self.claims;
            if let Some(exported) = asking.own_export() {
                listed.extend(query.own_claims_as_of(exported)?);
            }
            let mut gone = Vec::new();
            for claim in listed.into_iter().filter(|claim| !asking.standing.contains_key(claim)) {
                let stated = query.first_assertion(claim, &asking.authors)?;
                let shown = stated.filter(|stated| stated.content.is_some());
                gone.extend(shown.map(|shown| (claim, shown.status == Verdict::Retracted)));
            }
            Ok(gone)
        });
        let gone = gone.await?;
        let vanished = gone.iter().filter(|(_, is_retracted)| !is_retracted).count();
        let is_legible = planner.entries().iter().all(Result::is_ok);
        let doubt = match planner.standing.len() {
            _ if !is_legible => Some("some entries cannot be read"),
            0 => Some("the list is empty"),
            left if vanished > left.max(FEW) => Some("that is most of the list"),
            _ => None,
        };
        if let Some(doubt) = doubt.filter(|_| vanished > 0) {
            reading.remark(format!(
                "{vanished} claim(s) are no longer listed, but {doubt}, so none is taken as retracted"
            ));
        }
        let successors = successors(planner);
        // Erasing cannot be undone, so a list in doubt erases only if events account for all that it lacks.
        let may_erase =
            is_legible && (doubt.is_none() || vanished == 0) && planner.keeper() == Keeper::Mirror;
        let removal = |(claim, is_retracted): (ClaimHash, bool)| {
            let erase = may_erase && erasable.contains(&claim);
            let successor = successors.get(&claim).copied();
            let is_due = if is_retracted { erase } else { doubt.is_none() };
            is_due.then_some(Removal { claim, successor, erase })
        };
        Ok(gone.into_iter().filter_map(removal).collect())
    }
}

/// An entry succeeds the claim that it `revises`, or whose hash it kept when it was reworded.
fn successors(planner: &Planner) -> HashMap<ClaimHash, ClaimHash> {
    let entries = planner.entries().iter().flatten();
    entries
        .filter_map(|entry| {
            let kept = || entry.wrong_hash.as_ref()?.parse().ok();
            Some((entry.revises.or_else(kept)?, entry.claim))
        })
        .collect()
}
