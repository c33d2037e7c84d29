//! An app that prints one author's retractions, and after a restart goes on where it stopped.
//!
//!     subscriber DATA_DIR PEER AUTHOR

use std::{env, fs, path::Path, time::Duration};

use anyhow::{Result, bail};
use factmesh::{ChangeQuery, Config, Node, Verdict, view::Change};

#[tokio::main]
async fn main() -> Result<()> {
    let args: Vec<_> = env::args().skip(1).collect();
    let [data_dir, peer, author] = args.as_slice() else {
        bail!("usage: subscriber DATA_DIR PEER AUTHOR")
    };
    let mut config = Config::new(data_dir);
    config.peers = vec![peer.parse()?];
    config.follow = vec![author.parse()?];
    let node = Node::start(config).await?;

    let cursor_file = Path::new(data_dir).join("cursor");
    let mut query = ChangeQuery::default();
    query.status = Some(Verdict::Retracted);
    query.after = fs::read_to_string(&cursor_file).ok();
    loop {
        let page = node.changes(query.clone(), Duration::from_secs(60)).await?;
        for change in page.changes {
            if let Change::Status(change) = change {
                // Debug formatting escapes whatever the author wrote.
                println!(
                    "retracted {} {:?}",
                    change.claim_hash,
                    change.excerpt.unwrap_or_default()
                );
            }
        }
        // Saved after acting, and by renaming: a crash may repeat an alert, but never loses one.
        let staged = cursor_file.with_extension("new");
        fs::write(&staged, &page.cursor)?;
        fs::rename(staged, &cursor_file)?;
        query.after = Some(page.cursor);
    }
}
