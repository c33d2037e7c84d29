//! `credential`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use factmesh_protocol::{
    Did,
    foreign::{
        credential::{Credential, Tier},
        proof::Secured,
        registry::Account,
    },
    record::MAX_RECORD_BYTES,
};
use serde_json::{Value, json};

use crate::{
    cli::{
        client::Client,
        output,
        output::{Output, clean, clean_lines, note},
        render::count,
    },
    services::authoring::{ApplyCredential, CredentialApplied},
    services::trust::{
        Application, CredentialReport, IssuerReport, IssuerRequest, Register, Registered, Unsent,
    },
    text_file,
};

#[derive(Subcommand)]
pub(in crate::cli) enum Command {
    /// Vouch for a validator in some domains, and print the credential to hand to them
    Issue(Issue),
    /// Revoke a credential that this node issued, and rewrite the status list
    Revoke {
        /// The credential's file or id, or a DID for all of that validator's
        credential: String,
    },
    /// List the credentials that this node issued, and rewrite the status list
    List,
    /// Hold a credential of mine, and sign my live attestations again with it, keeping their dates
    Apply {
        /// The credential [default: those that I hold]
        file: Option<PathBuf>,
    },
    /// Run every check on a credential, as this node would before counting it
    Verify { file: PathBuf },
    /// Print the fields of the credential's on-chain registration event
    Commitment { file: PathBuf },
    /// Print the transaction that registers a credential, for the issuer's wallet to send
    Register {
        file: PathBuf,
        /// The contract [default: that of the last `run`]
        #[arg(long, value_name = "eip155:CHAIN:ADDRESS")]
        registry: Option<Account>,
    },
}

#[derive(Args)]
pub(in crate::cli) struct Issue {
    /// The validator
    #[arg(value_name = "DID")]
    subject: Did,
    /// A consensus domain in which it counts
    #[arg(long, required = true)]
    domain: Vec<String>,
    /// individual, institutional, editorial-board or chapter-convenor
    #[arg(long, default_value = "individual")]
    tier: Tier,
    /// How long it lasts
    #[arg(long, default_value_t = 365, value_parser = clap::value_parser!(u16).range(1..=730))]
    days: u16,
    /// Where you will serve the status list [default: as before, or beside your did.json]
    #[arg(long, value_name = "URL")]
    status_list: Option<String>,
    /// Another member of the subject, such as name=Example Lab. A value that is a JSON list stays
    /// one
    #[arg(long, value_name = "NAME=VALUE", value_parser = member)]
    claim: Vec<(String, Value)>,
    /// Secure it as a JWS, and not with a Data Integrity proof
    #[arg(long)]
    jws: bool,
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let request = match self {
            Self::Apply { file } => return apply(client, file.as_deref(), output).await,
            Self::Verify { file } => return verify(client, &file, output).await,
            Self::Commitment { file } => {
                let (secured, credential) = read_credential(&file)?;
                let fields = credential.terms.commitment(&secured)?;
                return output.document(&fields);
            }
            Self::Register { file, registry } => {
                let request = Register { credential: read_credential(&file)?.0, registry };
                let unsent: Unsent = client.post("/v1/credentials/register", &request).await?;
                output::warn_of(&unsent.warnings);
                note("nothing was sent; send this with the issuer's wallet");
                return output.document(&json!(unsent.transaction));
            }
            Self::Issue(Issue { subject, domain, tier, days, status_list, claim, jws }) => {
                IssuerRequest::Issue(Box::new(Application {
                    subject,
                    tier,
                    domains: domain,
                    days,
                    status_list,
                    claims: claim.into_iter().collect(),
                    as_jws: jws,
                }))
            }
            Self::Revoke { credential } if Path::new(&credential).is_file() => {
                let (_, credential) = read_credential(Path::new(&credential))?;
                let id = credential.secured.document["id"].as_str();
                IssuerRequest::Revoke(id.context("the credential has no `id`")?.to_owned())
            }
            Self::Revoke { credential } => IssuerRequest::Revoke(credential),
            Self::List => IssuerRequest::List {},
        };
        let report: IssuerReport = client.post("/v1/credentials", &request).await?;
        if let Some((file, url)) = report.file.as_ref().zip(report.ledger.status_list.as_ref()) {
            note(format_args!(
                "serve {} at {url}; no credential counts while that cannot be fetched",
                file.display()
            ));
        }
        match &report.credential {
            Some(Value::String(jws)) if !output.json => output::line(jws),
            Some(credential) => output.document(credential),
            None => output.result(&report, || issued(&report)),
        }
    }
}

/// A credential's file as it is to be passed on, and what it says.
pub(in crate::cli) fn read_credential(path: &Path) -> Result<(Value, Credential)> {
    let secured = read_secured(path)?;
    let credential = Credential::read(&secured).with_context(|| path.display().to_string())?;
    Ok((secured, credential))
}

fn read_secured(path: &Path) -> Result<Value> {
    let read =
        || anyhow::Ok(Secured::parse(text_file::read(path, MAX_RECORD_BYTES as u64)?.as_bytes())?);
    read().with_context(|| path.display().to_string())
}

async fn apply(client: &Client, path: Option<&Path>, output: Output) -> Result<()> {
    let request = ApplyCredential { credential: path.map(read_secured).transpose()? };
    let applied: CredentialApplied = client.post("/v1/credentials/apply", &request).await?;
    output::warn_of(&applied.warnings);
    output.result(&applied, || {
        format!(
            "Signed {} again with the credential; {} had it already, and it does not cover {}.",
            count(applied.signed, "attestation"),
            applied.unchanged,
            applied.uncovered
        )
    })
}

async fn verify(client: &Client, path: &Path, output: Output) -> Result<()> {
    let report: CredentialReport =
        client.post("/v1/credentials/check", &read_secured(path)?).await?;
    output.result(&report, || {
        let terms = report.terms.iter().map(|terms| {
            format!(
                "{} vouches for {} ({}) in {}, until {}",
                terms.issuer,
                terms.subject,
                terms.tier,
                terms.domains.join(", "),
                terms.valid_until
            )
        });
        let checks = report.checks.iter().map(|check| match &check.failure {
            Some(why) => format!("  FAIL {}: {why}", check.check),
            None => format!("  PASS {}", check.check),
        });
        let is_required = report.checks.iter().any(|it| it.check == "registration");
        let registration = report.registration.iter().filter_map(|found| match found {
            Registered::Yes(it) => Some(format!(
                "Registered by {} in block {}, transaction {}",
                it.account, it.block, it.transaction
            )),
            Registered::No { .. } if is_required => None,
            Registered::No { failure } => {
                Some(format!("No registration is shown, and this node needs none: {failure}"))
            }
        });
        clean_lines(terms.chain(checks).chain(registration))
    })?;
    ensure!(report.valid, "the credential would not count on this node");
    Ok(())
}

fn issued(report: &IssuerReport) -> String {
    let lines = report.ledger.issued.iter().map(|one| {
        let state =
            if one.revoked { "revoked".into() } else { format!("until {}", one.terms.valid_until) };
        let domains = clean(&one.terms.domains.join(", "));
        format!("\n  {}  {}  {domains}, {state}", one.id, one.terms.subject)
    });
    let lines: String = lines.collect();
    format!("{} issued.{lines}", count(report.ledger.issued.len(), "credential"))
}

fn member(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    let list = serde_json::from_str(value).ok().filter(Value::is_array);
    Ok((name.to_owned(), list.unwrap_or_else(|| value.into())))
}
