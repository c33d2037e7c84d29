//! `factmesh watchlist`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use axum::http::Method;
use clap::Subcommand;
use factmesh_protocol::{Did, SourceId, formats::references::Reference};

use super::{
    check,
    client::Client,
    output::{Output, clean, note},
    render::{self, count},
};
use crate::{
    NewWatchlist, NewWebhook,
    services::watchlists::check_name,
    view::{Flags, Watchlist, Watchlists, WebhookFormat, WebhookTest},
};

/// The flags that `set` and `show` print. `flags` prints all.
const FLAGS_SHOWN: usize = 20;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Make a watch list from a file, or replace its entries
    Set(Set),
    /// Show one list with its first flags, or all lists, and how their webhooks are doing
    Show { name: Option<String> },
    /// Print all that is flagged on a list
    Flags { name: String },
    /// Send a test message to a list's webhook; if that works, a stopped webhook goes on
    Test { name: String },
    /// Remove a list, with its webhook and all that is queued for it
    Remove { name: String },
}

#[derive(clap::Args)]
struct Set {
    name: String,
    /// DOIs, stories, claims and DIDs, in any file that `check` reads; - is standard input
    #[arg(required_unless_present = "authors")]
    file: Option<PathBuf>,
    /// Also watch all claims of this author
    #[arg(long = "author", value_name = "DID")]
    authors: Vec<Did>,
    /// Post alerts to this address [default: the one that the list has]
    #[arg(long, value_name = "URL")]
    webhook: Option<String>,
    /// The form of the messages [default: the one that this address has, or json]
    #[arg(long, requires = "webhook", value_parser = ["json", "slack"])]
    format: Option<String>,
    /// With --webhook, sign with this whsec_… secret. The variable is safer, since other users
    /// can see arguments
    #[arg(long, env = "FACTMESH_WEBHOOK_SECRET", hide_env_values = true)]
    secret: Option<String>,
    /// Remove the list's webhook
    #[arg(long, conflicts_with = "webhook")]
    no_webhook: bool,
    /// Let anyone read the list's flags and changes
    #[arg(long)]
    shared: bool,
    /// Take that back
    #[arg(long, conflicts_with = "shared")]
    private: bool,
}

impl Args {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        match self.command {
            Command::Set(set) => {
                let list: Watchlist =
                    client.request(Method::PUT, &path(&set.name)?, &set.list()?).await?;
                if client.holds_store() && list.webhook.is_some() {
                    note("note: webhooks are sent while `factmesh run` is running");
                }
                show(client, &list, output).await
            }
            Command::Show { name: Some(name) } => {
                show(client, &client.get(&path(&name)?, &[]).await?, output).await
            }
            Command::Show { name: None } => {
                let all: Watchlists = client.get("/v1/watchlists", &[]).await?;
                output.result(&all, || render::watchlists(&all.watchlists))
            }
            Command::Flags { name } => {
                let flags = all_flags(client, &name).await?;
                warn(&flags.warnings);
                output.result(&flags, || render::flags(&flags))
            }
            Command::Test { name } => {
                let tested: WebhookTest = client.post(&(path(&name)? + "/test"), &()).await?;
                if tested.delivered || output.json {
                    output.result(&tested, || clean(&tested.detail))?;
                }
                ensure!(tested.delivered, "the webhook failed: {}", tested.detail);
                Ok(())
            }
            Command::Remove { name } => {
                let gone: Watchlist = client.request(Method::DELETE, &path(&name)?, &()).await?;
                output.result(&gone, || format!("removed {}", gone.name))
            }
        }
    }
}

impl Set {
    fn list(&self) -> Result<NewWatchlist> {
        let mut list = NewWatchlist { authors: self.authors.clone(), ..NewWatchlist::default() };
        if let Some(file) = &self.file {
            let read = check::read(file).with_context(|| file.display().to_string())?;
            // Watching the rest would look like watching all.
            ensure!(
                read.unread.is_empty(),
                "{}: {} could not be read, so the list is not saved: {}",
                file.display(),
                count(read.unread.len(), "part"),
                read.unread.join("; ")
            );
            list.sources = read.references.iter().map(entry).collect();
            let readings: Vec<_> = read.references.iter().flat_map(other_readings).collect();
            if let Some(first) = readings.first() {
                warn(&[format!(
                    "where an identifier is in doubt, each reading is watched: {} more, such as \
                     {first:?}",
                    readings.len()
                )]);
            }
            list.sources.extend(readings);
        }
        if self.secret.is_some() && self.webhook.is_none() {
            note("warning: the secret is not changed, since it is only set with --webhook");
        }
        list.shared = (self.shared || self.private).then_some(self.shared);
        let format = self.format.as_deref().map(|name| match name {
            "slack" => WebhookFormat::Slack,
            _ => WebhookFormat::Json,
        });
        let webhook =
            self.webhook.clone().map(|url| NewWebhook { url, format, secret: self.secret.clone() });
        list.webhook = (webhook.is_some() || self.no_webhook).then_some(webhook);
        Ok(list)
    }
}

/// A line that is one address is sent whole, since its last character may be part of it.
fn entry(reference: &Reference) -> String {
    let words = reference.words.trim();
    let is_one_page = SourceId::typed(words).is_some_and(|name| SourceId::new(&name).is_page());
    let is_whole = is_one_page && words.starts_with(&reference.source);
    if is_whole { words.to_owned() } else { reference.source.clone() }
}

/// The doubts that only the file shows, as at a line's end. The node finds the others itself.
fn other_readings(reference: &Reference) -> Vec<String> {
    if reference.doubts.is_empty() {
        return Vec::new();
    }
    let evident = Reference::from_text(&entry(reference)).doubts;
    reference.doubts.iter().filter(|doubt| !evident.contains(doubt)).cloned().collect()
}

fn path(name: &str) -> Result<String> {
    check_name(name)?;
    Ok(format!("/v1/watchlists/{name}"))
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(format_args!("warning: {}", clean(warning))));
}

async fn show(client: &Client, list: &Watchlist, output: Output) -> Result<()> {
    warn(&list.warnings);
    let mut flags = Vec::new();
    if !output.json && list.flagged > Some(0) {
        let limit = [("limit", Some(FLAGS_SHOWN.to_string()))];
        flags = client.get::<Flags>(&(path(&list.name)? + "/flags"), &limit).await?.flags;
    }
    output.result(list, || render::watchlist(list, &flags))
}

async fn all_flags(client: &Client, name: &str) -> Result<Flags> {
    let path = path(name)? + "/flags";
    let mut all: Flags = client.get(&path, &[]).await?;
    while let Some(after) = all.next.take() {
        let page: Flags = client.get(&path, &[("after", Some(after))]).await?;
        all.flags.extend(page.flags);
        all.notes.extend(page.notes);
        all.settled &= page.settled;
        all.next = page.next;
    }
    Ok(all)
}
