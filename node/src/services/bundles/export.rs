//! Which of the node's assertions a bundle lacks. Each claim names its assertion, so the bundle
//! itself is the record of what was exported.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use factmesh_protocol::{
    AssertionId,
    cocivium::{Claim, ClaimId, Origin, Statement},
};
use rayon::prelude::*;

use super::{Keyholder, folder::Folder, statements::with_predecessors};

/// A statement for each assertion that is new, or no longer as the bundle has it.
pub(super) fn due(folder: &Folder, node: &dyn Keyholder) -> Result<Vec<Statement>> {
    let exported = exported(folder)?;
    let mut seen = HashSet::new();
    let mut due = Vec::new();
    let mut after = None;
    loop {
        let page = node.restate(after)?;
        for mut statement in page.statements {
            let Some(origin) = statement.origin.clone() else { continue };
            let is_erased = origin.record.is_none();
            match exported.get(&assertion(origin.clone())) {
                _ if !seen.insert(assertion(origin)) => continue,
                None if is_erased => continue,
                None => {}
                Some(prior) if is_current(folder, prior, &statement)? => continue,
                Some(prior) => {
                    statement.supersedes = Some(prior.clone());
                    if is_erased {
                        statement.erases = with_predecessors(prior, folder);
                    }
                }
            }
            due.push(statement);
        }
        after = page.next;
        if after.is_none() {
            return Ok(due);
        }
    }
}

fn assertion(origin: Origin) -> AssertionId {
    AssertionId { claim: origin.claim_hash, author: origin.author }
}

/// The last claim that restates each assertion.
fn exported(folder: &Folder) -> Result<HashMap<AssertionId, ClaimId>> {
    let origins = folder.ledger.entries.par_iter().map(|entry| {
        let origin = folder.location.claim(&entry.id)?.ok().and_then(|claim| claim.origin());
        Ok(origin.map(|origin| (assertion(origin), entry.id.clone())))
    });
    Ok(origins.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// One that no longer verifies, as under a revoked key, is issued again.
fn is_current(folder: &Folder, id: &ClaimId, statement: &Statement) -> Result<bool> {
    let own = [Some(folder.settings.issuer.page(id)), folder.settings.issuer.repo.clone()];
    let says_the_same = |claim: Claim| {
        claim.verify(&folder.keys).is_ok()
            && claim.text("/body") == Some(statement.body.as_str())
            && claim.links().eq(own.iter().flatten().chain(&statement.links).map(String::as_str))
    };
    Ok(folder.location.claim(id)?.is_ok_and(says_the_same))
}
