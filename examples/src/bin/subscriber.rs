//! An app that prints an alert when one author's claim, or one that it rests on, is retracted,
//! disputed, flagged or cleared. After a restart it goes on where it stopped.
//!
//!     subscriber DATA_DIR PEER AUTHOR

use std::{
    env, fs,
    io::{self, ErrorKind},
    path::Path,
};

use anyhow::{Context, Result, bail};
use factmesh::{ChangeQuery, ClaimHash, Config, Node, Verdict, view::Change};

#[tokio::main]
async fn main() -> Result<()> {
    let args: Vec<_> = env::args().skip(1).collect();
    let [data_dir, peer, author] = args.as_slice() else {
        bail!("usage: subscriber DATA_DIR PEER AUTHOR")
    };
    let mut config = Config::new(data_dir);
    config.peers = vec![peer.parse().context("PEER is an address such as /ip4/…/tcp/7420")?];
    config.follow = vec![author.parse().context("AUTHOR is a DID")?];
    let node = Node::start(config).await?;

    let cursor_file = Path::new(data_dir).join("cursor");
    let mut query = ChangeQuery::default();
    query.alerts = true;
    query.after = load(&cursor_file)?;
    let mut changes = node.subscribe(query)?;
    while let Some(change) = changes.next().await.transpose()? {
        if let Some((news, claim)) = news_in(&change) {
            // A retraction may come before its claim, or erase its text.
            let text = node.claim(claim).await.ok().and_then(|known| known.claim_text);
            // Debug formatting escapes whatever the author wrote.
            println!("{news} {claim} {:?}", text.unwrap_or_default());
        }
        // Saved after acting: a crash may repeat an alert, but never loses one.
        save(&cursor_file, change.cursor())?;
    }
    Ok(node.shutdown().await?)
}

/// An alert is a signed correction, or what one does to the claims that rest on it.
fn news_in(change: &Change) -> Option<(&'static str, ClaimHash)> {
    match change {
        Change::Record(change) => {
            let news = match change.record["type"].as_str()? {
                "RETRACTED" => "retracted",
                "DISPUTED" => "disputed",
                _ => return None,
            };
            Some((news, change.record["claimHash"].as_str()?.parse().ok()?))
        }
        Change::Status(change) => match change.status? {
            Verdict::CascadePending => Some(("flagged", change.claim_hash)),
            Verdict::Retracted | Verdict::Disputed => None,
            _ => Some(("cleared", change.claim_hash)),
        },
        _ => None,
    }
}

fn load(file: &Path) -> io::Result<Option<String>> {
    match fs::read_to_string(file) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(Some),
    }
}

/// By renaming, so that the file never holds half a cursor.
fn save(file: &Path, cursor: &str) -> io::Result<()> {
    let staged = file.with_extension("new");
    fs::write(&staged, cursor)?;
    fs::rename(staged, file)
}
