//! `factmesh site`.

mod render;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use clap::Subcommand;
use serde_json::json;

use super::{
    client::{Client, Target},
    output::{Output, note, warn_of},
};
use crate::services::sites::{
    Conformance, ExportRequest, FollowRequest, FollowedSite, FollowedSites, Reading, SiteFiles,
    SiteImport, SiteLocation, SiteName,
};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write your claims as static files for a web server
    Export {
        /// The folder that is served as the site's root
        dir: PathBuf,
        /// The site's address [default: the last given, your did:web, or that of most claims]
        #[arg(long)]
        url: Option<String>,
        /// Overwrite files that an export did not write
        #[arg(long)]
        replace: bool,
    },
    /// Test a site against the /factcheck protocol, version 0.2
    Check {
        /// A page of the site, or the folder that is served as its root
        #[arg(value_name = "URL|DIR", default_value = ".")]
        site: String,
    },
    /// Read a site's claims and retractions now, and keep polling it
    Follow {
        /// A page of the site, or its factcheck.json
        url: String,
        /// Seconds between polls [default: 300]
        #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..=86_400))]
        every: Option<u64>,
        /// Keep the site's mirror off the network
        #[arg(long)]
        local: bool,
    },
    /// Stop polling a site; what it gave stays
    Unfollow { url: String },
    /// List the followed sites, and how their last polls went
    List,
    /// Poll a followed site now, or all of them
    Poll { url: Option<String> },
}

impl Args {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        if let Command::Check { site } = &self.command
            && !site.contains("://")
            && let Some(dir) = folder(Path::new(site))?
        {
            return report(&SiteLocation::Folder(dir).check(None).await?, output);
        }
        let client = Client::connect(target).await?;
        let done = self.command.run(&client, output).await;
        done.and(client.close().await)
    }
}

/// Imports the text of a `factcheck.json` or an `events.json`.
pub(super) async fn import(
    client: &Client,
    text: String,
    as_mine: bool,
    local: bool,
) -> Result<Reading> {
    client.post("/v1/sites/import", &SiteImport { text, as_mine, local }).await
}

impl Command {
    async fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Export { dir, url, replace } => {
                let site: SiteFiles =
                    client.post("/v1/sites/export", &ExportRequest { url }).await?;
                let changes = site.write(&dir, replace)?;
                warn_of(&site.warnings);
                let result = json!({
                    "dir": dir.to_string_lossy(), "url": site.url, "claims": site.claims, "events": site.events,
                    "factChecks": site.fact_checks,
                    "link": site.link, "written": changes.written, "removed": changes.removed,
                });
                output.result(&result, || render::exported(&dir, &site, &changes))
            }
            Self::Check { site } => {
                report(&client.post("/v1/sites/check", &SiteName { url: site }).await?, output)
            }
            Self::Follow { url, every, local } => {
                let site: FollowedSite =
                    client.post("/v1/sites", &FollowRequest { url, every, local }).await?;
                if client.holds_store() {
                    note(
                        "note: sites are polled while `factmesh run` is running, or by `factmesh site poll`",
                    );
                }
                output.result(&site, || render::sites(std::slice::from_ref(&site)))
            }
            Self::Unfollow { url } => {
                let gone: FollowedSites =
                    client.post("/v1/sites/unfollow", &SiteName { url }).await?;
                output.result(&gone, || render::unfollowed(&gone.sites))
            }
            Self::List => {
                let all: FollowedSites = client.get("/v1/sites", &[]).await?;
                output.result(&all, || render::sites(&all.sites))
            }
            Self::Poll { url } => poll(client, url, output).await,
        }
    }
}

async fn poll(client: &Client, url: Option<String>, output: Output) -> Result<()> {
    let urls = match url {
        Some(url) => vec![url],
        None => {
            let all: FollowedSites = client.get("/v1/sites", &[]).await?;
            all.sites.into_iter().map(|site| site.url).collect()
        }
    };
    let mut polled = FollowedSites { sites: Vec::new() };
    for url in urls {
        let answer: FollowedSites = client.post("/v1/sites/poll", &SiteName { url }).await?;
        polled.sites.extend(answer.sites);
    }
    output.result(&polled, || render::sites(&polled.sites))?;
    let failed = polled.sites.iter().filter(|site| site.error.is_some()).count();
    ensure!(failed == 0, "{} could not be read in full", super::render::count(failed, "site"));
    Ok(())
}

fn report(conformance: &Conformance, output: Output) -> Result<()> {
    output.result(conformance, || render::conformance(conformance))?;
    ensure!(conformance.conforms, "the site does not conform to version 0.2");
    Ok(())
}

/// The folder that `typed` names, or None if it is a host's name.
fn folder(typed: &Path) -> Result<Option<PathBuf>> {
    let host = typed.iter().next().map(|first| first.to_string_lossy()).unwrap_or_default();
    match std::path::absolute(typed)? {
        dir if dir.is_dir() => Ok(Some(dir)),
        file if file.ends_with(factmesh_protocol::site::CLAIMS_PATH) && file.is_file() => {
            Ok(file.parent().map(Path::to_owned))
        }
        file if file.exists() => bail!("{} is a file; give the site's folder", typed.display()),
        _ if host.trim_matches('.').contains('.') => Ok(None),
        _ => bail!("there is no folder {}; a site's URL starts with https://", typed.display()),
    }
}
