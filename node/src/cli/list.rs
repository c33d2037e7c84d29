//! `factmesh list`.

use std::{io::IsTerminal, path::PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;

use super::{
    client::{Client, Target},
    import::{Dates, ImportFlags},
    output::{Output, clean, note},
    render,
};
use crate::{
    ListSource,
    services::{
        import::file::MAX_RATINGS_BYTES,
        lists::{FollowedLists, ListName},
    },
    text_file,
    view::FollowedList,
};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Import the file at an address now, and again whenever it changes
    Follow {
        /// Its HTTPS address, or `retraction-watch` for that whole database (about 70 MB)
        #[arg(value_name = "URL|retraction-watch")]
        url: String,
        /// Seconds between polls [default: 3600]
        #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..=86_400))]
        every: Option<u64>,
        #[command(flatten)]
        flags: ImportFlags,
    },
    /// Poll a followed list now, or all of them
    Poll {
        #[arg(value_name = "NAME|URL")]
        list: Option<String>,
    },
    /// Show each followed list's age, and how its last poll went
    Status,
    /// Stop polling a list; what it gave stays
    Unfollow {
        #[arg(value_name = "NAME|URL")]
        list: String,
    },
}

impl Command {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        let client = Client::connect(target).await?.with_endless_patience()?;
        let done = self.ask(&client, output).await;
        done.and(client.close().await)
    }

    async fn ask(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Follow { url, every, flags } => {
                let source = source(url, every, flags)?;
                if std::io::stderr().is_terminal() {
                    note("reading the list; a large one may take a few minutes");
                }
                let list: FollowedList = client.post("/v1/lists", &source).await?;
                if client.holds_store() {
                    note(
                        "note: lists are polled while `factmesh run` is running, or by `factmesh \
                         list poll`",
                    );
                }
                output.result(&list, || render::followed_lists(std::slice::from_ref(&list)))
            }
            Self::Poll { list } => poll(client, list, output).await,
            Self::Status => {
                let all: FollowedLists = client.get("/v1/lists", &[]).await?;
                output.result(&all, || render::followed_lists(&all.lists))
            }
            Self::Unfollow { list: url } => {
                let gone: FollowedList =
                    client.post("/v1/lists/unfollow", &ListName { url }).await?;
                output.result(&gone, || {
                    let name = clean(&gone.age.name);
                    format!("Not following {name}. What it gave stays, and will not be updated.")
                })
            }
        }
    }
}

fn source(url: String, every: Option<u64>, flags: ImportFlags) -> Result<ListSource> {
    let read = |path: PathBuf| {
        text_file::read(&path, MAX_RATINGS_BYTES)
            .with_context(|| format!("the ratings in {}", path.display()))
    };
    Ok(ListSource {
        url,
        every,
        local: flags.local,
        as_mine: flags.as_mine,
        day_first: flags.dates.map(|dates| dates == Dates::DayFirst),
        encoding: flags.encoding.map(|encoding| encoding.name().to_owned()),
        ratings: flags.ratings.map(read).transpose()?,
    })
}

async fn poll(client: &Client, list: Option<String>, output: Output) -> Result<()> {
    let urls = match list {
        Some(list) => vec![list],
        None => {
            let all: FollowedLists = client.get("/v1/lists", &[]).await?;
            all.lists.into_iter().map(|list| list.url).collect()
        }
    };
    let mut polled = FollowedLists { lists: Vec::new() };
    for url in urls {
        polled.lists.push(client.post("/v1/lists/poll", &ListName { url }).await?);
    }
    output.result(&polled, || render::followed_lists(&polled.lists))?;
    let failed = polled.lists.iter().filter(|list| list.error.is_some()).count();
    ensure!(failed == 0, "{} could not be read", render::count(failed, "list"));
    Ok(())
}
