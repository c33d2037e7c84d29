//! `factmesh bundle`. The files are written here, and the node only signs.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use factmesh_protocol::cocivium::{ClaimId, KeySet, Merit, Statement};
use qrcode::render::unicode::Dense1x2;
use serde_json::{Value, json};
use tokio::runtime::Handle;

use super::{
    client::{Client, Target},
    output::{Output, clean_lines, note, warn_of},
    render::count,
};
use crate::{
    core::keyring::KeyView,
    services::{
        bundles::{self, BundleChange, BundleParts, Keyholder, Restated, Settings, SignRequest},
        identity::Identity,
        verify::{BundleLocation, KEYS},
    },
    text_file,
    view::BundleSummary,
};

const MAX_FILE_BYTES: u64 = 256 << 20;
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
        statements: Given,
    },
    /// Add the claims that this node has published, and supersede those that have changed
    Export { dir: PathBuf },
    /// Announce a changed key, log signed files that were put into claims/, and rewrite the pages
    Update { dir: PathBuf },
}

#[derive(clap::Args)]
struct Given {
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

impl Args {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        let change = match self.command {
            Command::Dns { dir } => return print_dns(&dir, output),
            Command::Qr { dir, id, svg } => return print_qr(&dir, &id, svg, output),
            Command::Change(change) => change,
        };
        let mut remarks = Vec::new();
        let (dir, change) = change.read(&mut remarks)?;
        let client = Client::connect(target).await?;
        let summary = tokio::task::block_in_place(|| bundles::change(&dir, change, &client));
        client.close().await?;
        let mut summary = summary?;
        warn_of(&summary.warnings);
        summary.warnings.extend(remarks);
        if !summary.dns.is_empty() {
            note(
                "the keys have changed, so publish these TXT records in place of any earlier ones",
            );
        }
        output.result(&summary, || render(&summary))
    }
}

impl Change {
    /// `remarks` are on how a file of statements was decoded.
    fn read(self, remarks: &mut Vec<String>) -> Result<(PathBuf, BundleChange)> {
        Ok(match self {
            Self::Init { dir, name, url, role, repo, no_pages } => {
                (dir, BundleChange::Init { name, role, url, repo, pages: !no_pages })
            }
            Self::Add { dir, statements: given } => {
                let statements = match &given.from {
                    Some(path) => {
                        read_file(path, remarks).with_context(|| path.display().to_string())?
                    }
                    None => vec![json!({
                        "title": given.title, "body": given.body, "links": given.link,
                        "supersedes": given.supersedes, "merit": given.merit,
                    })],
                };
                (dir, BundleChange::Add { statements, erase: given.erase })
            }
            Self::Export { dir } => (dir, BundleChange::Export),
            Self::Update { dir } => (dir, BundleChange::Update),
        })
    }
}

impl Keyholder for Client {
    fn keyring(&self) -> Result<Vec<KeyView>> {
        Ok(Handle::current().block_on(self.get::<Identity>("/v1/keys", &[]))?.keys)
    }

    fn sign(&self, request: SignRequest) -> Result<BundleParts> {
        Handle::current().block_on(self.post("/v1/bundle/sign", &request))
    }

    fn restate(&self, after: Option<String>) -> Result<Restated> {
        Handle::current().block_on(self.get("/v1/bundle/statements", &[("after", after)]))
    }
}

fn render(summary: &BundleSummary) -> String {
    let shown = summary.claims.iter().take(CLAIMS_PRINTED);
    let mut lines: Vec<_> = shown.map(|one| format!("{}  {}", one.claim_id, one.url)).collect();
    if let more @ 1.. = summary.claims.len() - lines.len() {
        lines.push(format!("and {more} more"));
    }
    let claims = count(summary.leaf_count, "claim");
    lines.push(format!("The log has {claims}; its root is {}", summary.root));
    lines.extend(summary.dns.iter().cloned());
    clean_lines(lines)
}

fn read_file(path: &Path, remarks: &mut Vec<String>) -> Result<Vec<Value>> {
    let file = text_file::load(path, MAX_FILE_BYTES)?;
    remarks.clone_from(&file.remarks);
    let text = text_file::announce(path.display(), file);
    let statements: Vec<Statement> = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(&text)?,
        false => serde_json::Deserializer::from_str(&text).into_iter().collect::<Result<_, _>>()?,
    };
    ensure!(!statements.is_empty(), "it holds no statement");
    Ok(statements.iter().map(|statement| json!(statement)).collect())
}

fn merit(text: &str) -> Result<Merit> {
    let parsed = text.rsplit_once(':').and_then(|(version, score)| {
        Some(Merit { version: version.to_owned(), score: score.parse().ok()? })
    });
    parsed.ok_or_else(|| anyhow!("expected VERSION:SCORE, such as 0.3:0.82"))
}

fn print_dns(dir: &Path, output: Output) -> Result<()> {
    let location = BundleLocation::folder(dir);
    let file = location.read(KEYS)?.with_context(|| location.lacks(KEYS))?;
    let updated = KeySet::updated(&file).unwrap_or_else(|| crate::Clock::system().now());
    let lines = KeySet::parse(&file).context(KEYS)?.dns_lines(updated);
    output.result(&json!({"dns": lines}), || lines.join("\n"))
}

fn print_qr(dir: &Path, id: &ClaimId, svg: bool, output: Output) -> Result<()> {
    let issuer = Settings::read(dir)?.issuer;
    let location = BundleLocation::folder(dir);
    let keys = bundles::read_keys(&location)?;
    ensure!(keys.iter().next().is_some(), location.lacks(KEYS));
    let claim = location.claim(id)??;
    let payload = issuer.qr_of(&claim, claim.verify(&keys)?.sha256);
    let code = bundles::qr_code(&payload)?;
    output.result(&payload, || match svg {
        true => bundles::svg(&code),
        // Most terminals draw light on dark.
        false => {
            let mut picture = code.render::<Dense1x2>();
            let picture = picture.dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build();
            format!("{picture}\n{payload}")
        }
    })
}
