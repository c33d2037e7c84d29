//! The statements that `bundle add` is given, all checked before any is signed.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use factmesh_protocol::cocivium::{ClaimId, Merit, Statement};

use super::folder::Folder;
use crate::text_file;

const MAX_FILE_BYTES: u64 = 256 << 20;

#[derive(clap::Args)]
pub(super) struct Given {
    /// A short title
    #[arg(long, required_unless_present = "from", allow_hyphen_values = true)]
    title: Option<String>,
    /// The statement, of at most 1,000 words
    #[arg(long, required_unless_present = "from", allow_hyphen_values = true)]
    body: Option<String>,
    /// A page that it rests on
    #[arg(long, value_name = "URL")]
    link: Vec<String>,
    /// The claim that it corrects
    #[arg(long, value_name = "ID")]
    supersedes: Option<ClaimId>,
    /// Also delete that claim, and those that it replaced. This cannot be undone
    #[arg(long, requires = "supersedes")]
    erase: bool,
    /// The issuer's MeritRank, such as 0.3:0.82
    #[arg(long, value_name = "VERSION:SCORE", value_parser = merit)]
    merit: Option<Merit>,
    /// Read statements from JSON Lines or a JSON array: title, body, links, supersedes, merit
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with_all = ["title", "body", "link", "supersedes", "merit"],
    )]
    from: Option<PathBuf>,
}

impl Given {
    pub fn read(self, folder: &Folder, warnings: &mut Vec<String>) -> Result<Vec<Statement>> {
        let mut corrected = HashSet::new();
        if let Some(path) = &self.from {
            let statements =
                read_file(path, warnings).with_context(|| path.display().to_string())?;
            for (number, statement) in (1..).zip(&statements) {
                check(statement, folder, &mut corrected)
                    .with_context(|| format!("{}: statement {number}", path.display()))?;
            }
            return Ok(statements);
        }
        let mut statement = Statement {
            title: self.title.unwrap_or_default(),
            body: self.body.unwrap_or_default(),
            links: self.link,
            supersedes: self.supersedes,
            merit: self.merit,
            ..Statement::default()
        };
        check(&statement, folder, &mut corrected)?;
        if let Some(prior) = statement.supersedes.as_ref().filter(|_| self.erase) {
            statement.erases = with_predecessors(prior, folder);
        }
        Ok(vec![statement])
    }
}

/// What must go when `id` is erased, since each earlier version shows much of its text.
pub(super) fn with_predecessors(id: &ClaimId, folder: &Folder) -> Vec<ClaimId> {
    folder.head.predecessors(id).into_iter().chain([id.clone()]).collect()
}

fn read_file(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<Statement>> {
    let file = text_file::load(path, MAX_FILE_BYTES)?;
    warnings.clone_from(&file.remarks);
    let text = text_file::announce(path.display(), file);
    let statements: Vec<Statement> = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(&text)?,
        false => serde_json::Deserializer::from_str(&text).into_iter().collect::<Result<_, _>>()?,
    };
    ensure!(!statements.is_empty(), "it holds no statement");
    Ok(statements)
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
    if let Some(origin) = folder.shelf.claim(prior)?.ok().and_then(|claim| claim.origin()) {
        bail!(
            "{prior} restates the claim {}; update or retract that, and run `bundle export`",
            origin.claim_hash
        );
    }
    Ok(())
}

fn merit(text: &str) -> Result<Merit> {
    let parsed = text.rsplit_once(':').and_then(|(version, score)| {
        Some(Merit { version: version.to_owned(), score: score.parse().ok()? })
    });
    parsed.ok_or_else(|| anyhow!("expected VERSION:SCORE, such as 0.3:0.82"))
}
