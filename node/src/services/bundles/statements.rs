//! The statements that `bundle add` is given, all checked before any is signed.

use std::collections::HashSet;

use anyhow::{Context, Result, bail, ensure};
use factmesh_protocol::cocivium::{ClaimId, Statement};

use super::folder::Folder;

/// With `erase`, each also deletes the claim that it supersedes.
pub(super) fn checked(
    mut statements: Vec<Statement>,
    erase: bool,
    folder: &Folder,
) -> Result<Vec<Statement>> {
    let mut corrected = HashSet::new();
    for (number, statement) in (1..).zip(&mut statements) {
        check(statement, folder, &mut corrected).with_context(|| format!("statement {number}"))?;
        if let Some(prior) = statement.supersedes.as_ref().filter(|_| erase) {
            statement.erases = with_predecessors(prior, folder);
        }
    }
    Ok(statements)
}

/// What must go when `id` is erased, since each earlier version shows much of its text.
pub(super) fn with_predecessors(id: &ClaimId, folder: &Folder) -> Vec<ClaimId> {
    folder.head.predecessors(id).into_iter().chain([id.clone()]).collect()
}

fn check(statement: &Statement, folder: &Folder, corrected: &mut HashSet<ClaimId>) -> Result<()> {
    statement.check()?;
    ensure!(
        statement.erases.is_empty() && statement.origin.is_none(),
        "`erases` and `origin` cannot be given; use --erase, or `bundle export`"
    );
    let Some(prior) = &statement.supersedes else { return Ok(()) };
    ensure!(folder.logged.contains(prior), "{prior} is not in this bundle's log");
    let newest = folder.head.newest(prior);
    ensure!(newest == prior, "{prior} is already superseded; supersede {newest}");
    ensure!(corrected.insert(prior.clone()), "an earlier statement also supersedes {prior}");
    // The next export would undo the correction.
    if let Some(origin) = folder.location.claim(prior)?.ok().and_then(|claim| claim.origin()) {
        bail!(
            "{prior} restates the claim {}; update or retract that, and run `bundle export`",
            origin.claim_hash
        );
    }
    Ok(())
}
