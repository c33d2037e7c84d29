//! `factmesh bundle`. The files are written here, and the node only signs, so a desk can keep a
//! bundle on one machine and its key on another.

mod export;
mod files;
mod folder;
mod issuing;
mod pages;
mod statements;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use factmesh_protocol::cocivium::{ClaimId, Issuer, KeySet};
use qrcode::render::unicode::Dense1x2;
use serde::Serialize;
use serde_json::json;

use self::{
    folder::{Folder, Listed, Settings},
    issuing::Desk,
};
use super::{
    client::{Client, Target},
    output::{Output, clean, note},
    render::count,
};
use crate::services::verify::{KEYS, Shelf};

/// Of the claims that one command logs, only the first are printed for people.
const CLAIMS_PRINTED: usize = 20;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    #[command(flatten)]
    Change(Box<Change>),
    /// Print the DNS TXT lines that mirror the keys
    Dns { dir: PathBuf },
    /// Print a claim's QR code and its payload
    Qr {
        dir: PathBuf,
        id: ClaimId,
        /// Print the code as SVG
        #[arg(long)]
        svg: bool,
    },
}

#[derive(clap::Subcommand)]
enum Change {
    /// Start a bundle in a folder, or add this node's key to one that exists
    Init {
        dir: PathBuf,
        /// The issuer's name on each claim
        #[arg(long)]
        name: String,
        /// The https:// address at which the folder will be served
        #[arg(long)]
        url: String,
        /// The issuer's role on each claim
        #[arg(long, default_value = "steward")]
        role: String,
        /// A repository that also holds the bundle
        #[arg(long, value_name = "URL")]
        repo: Option<String>,
        /// Write no page and QR code for each claim, as when another server answers /verify/
        #[arg(long)]
        no_pages: bool,
    },
    /// Sign and log a statement, or a correction of an earlier one
    Add {
        dir: PathBuf,
        #[command(flatten)]
        statements: statements::Given,
    },
    /// Add the claims that this node has published, and supersede those that have changed
    Export { dir: PathBuf },
    /// Announce a changed key, log signed files that were put into claims/, and rewrite the pages
    Update { dir: PathBuf },
}

/// What a command that changes a bundle did.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Summary {
    claims: Vec<Listed>,
    root: String,
    leaf_count: usize,
    /// The lines to publish, if the keys changed.
    dns: Vec<String>,
    /// On how the file of statements was decoded.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
}

impl Args {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        let change = match self.command {
            Command::Dns { dir } => return print_dns(&dir, output),
            Command::Qr { dir, id, svg } => return print_qr(&dir, &id, svg, output),
            Command::Change(change) => change,
        };
        let client = Client::connect(target).await?;
        let summary = change.run(&client).await;
        client.close().await?;
        let summary = summary?;
        if !summary.dns.is_empty() {
            note(
                "the keys have changed, so publish these TXT records in place of any earlier ones",
            );
        }
        output.result(&summary, || summary.render())
    }
}

impl Change {
    async fn run(self, client: &Client) -> Result<Summary> {
        let mut warnings = Vec::new();
        let desk = match self {
            Self::Init { dir, name, url, role, repo, no_pages } => {
                let issuer = Issuer { name, role, url, repo };
                issuer.check()?;
                let folder = Folder::create(&dir, Settings { issuer, pages: !no_pages })?;
                Desk::join(folder, client).await?
            }
            Self::Add { dir, statements } => {
                let mut desk = Desk::resume(Folder::open(&dir)?, client).await?;
                let added =
                    async { desk.issue(statements.read(&desk.folder, &mut warnings)?).await }.await;
                desk.unless_failed(added).await?
            }
            Self::Export { dir } => {
                let mut desk = Desk::resume(Folder::open(&dir)?, client).await?;
                let added =
                    async { desk.issue(export::due(&desk.folder, client).await?).await }.await;
                desk.unless_failed(added).await?
            }
            Self::Update { dir } => {
                let mut desk = Desk::resume(Folder::open(&dir)?, client).await?;
                let updated = desk.folder.adopt_strays().and_then(|()| desk.folder.rewrite_pages());
                desk.unless_failed(updated).await?
            }
        };
        Ok(Summary { warnings, ..desk.finish().await? })
    }
}

impl Summary {
    fn render(&self) -> String {
        let shown = self.claims.iter().take(CLAIMS_PRINTED);
        let mut lines: Vec<_> = shown.map(|one| format!("{}  {}", one.claim_id, one.url)).collect();
        if let more @ 1.. = self.claims.len() - lines.len() {
            lines.push(format!("and {more} more"));
        }
        lines.push(format!(
            "The log has {}; its root is {}",
            count(self.leaf_count, "claim"),
            self.root
        ));
        lines.extend(self.dns.iter().cloned());
        lines.iter().map(|line| clean(line)).collect::<Vec<_>>().join("\n")
    }
}

fn print_dns(dir: &Path, output: Output) -> Result<()> {
    let shelf = Shelf::folder(dir);
    let file = shelf.read(KEYS)?.with_context(|| shelf.lacks(KEYS))?;
    let updated = KeySet::updated(&file).unwrap_or_else(|| crate::Clock::system().now());
    let lines = KeySet::parse(&file).context(KEYS)?.dns_lines(updated);
    output.result(&json!({"dns": lines}), || lines.join("\n"))
}

fn print_qr(dir: &Path, id: &ClaimId, svg: bool, output: Output) -> Result<()> {
    let (issuer, shelf) = (Settings::read(dir)?.issuer, Shelf::folder(dir));
    let keys = folder::read_keys(&shelf)?;
    ensure!(keys.iter().next().is_some(), shelf.lacks(KEYS));
    let payload = issuer.qr(id, shelf.claim(id)??.verify(&keys)?.sha256);
    let code = pages::qr_code(&payload)?;
    output.result(&payload, || match svg {
        true => pages::svg(&code),
        // Most terminals draw light on dark.
        false => {
            let mut picture = code.render::<Dense1x2>();
            let picture = picture.dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build();
            format!("{picture}\n{payload}")
        }
    })
}
