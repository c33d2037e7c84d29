//! Erased text leaves every node, and stays away.

use std::{fs, path::Path};

use factmesh::{ClaimHash, Verdict};

use crate::{harness::*, transparency::until_feed_is};

const TEXT: &str = "Zebulon Quill lives at number nine.";

fn holds_the_text(path: &Path) -> bool {
    match path.is_dir() {
        true => fs::read_dir(path).unwrap().any(|entry| holds_the_text(&entry.unwrap().path())),
        false => fs::read(path).unwrap().windows(7).any(|bytes| bytes == b"Zebulon"),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn erased_text_leaves_every_answer_and_no_peer_brings_it_back() {
    let relay = Local::relay(&[]).await;
    let author = Local::start(|config| config.peers = addresses(&[&relay])).await;
    let published = author.author(publication(TEXT, &[])).await.unwrap().hash;
    let story = publication("A story.", &[]);
    author.author(story).await.unwrap();
    until_feed_is(&relay, &author.did(), "complete").await;
    let stale = Local::relay(&[&relay]).await;
    stale.until_status(TEXT, Verdict::Supported).await;
    let stale = stale.restart(|config| config.peers.clear()).await;

    let claim = ClaimHash::of(TEXT);
    let answers = async |node: &Local| {
        let mut all = String::new();
        for path in [
            format!("/v1/claims/{claim}"),
            format!("/v1/records/{published}"),
            format!("/v1/impact?source={claim}"),
            "/v1/changes".into(),
            "/v1/search?q=quill+nine".into(),
        ] {
            all += &web().get(node.url(&path)).send().await.unwrap().text().await.unwrap();
        }
        all
    };
    assert!(answers(&relay).await.matches("Zebulon").count() >= 4);
    author.command(&["retract", TEXT, "--reason", "Private.", "--erase"]).await;

    let stale = stale.restart(|config| config.peers = addresses(&[&relay])).await;
    stale.until_met(1).await;
    for node in [&author, &relay, &stale] {
        node.until_status(TEXT, Verdict::Retracted).await;
        assert!(!answers(node).await.contains("Zebulon"));
        until_feed_is(node, &author.did(), "complete").await;
        assert_eq!(node.command(&["prove", &published.to_string()]).await["leafIndex"], 0);
    }
}

#[test]
fn erased_text_leaves_exports_and_backups_at_once_and_the_disk_on_compaction() {
    let (desk, outside) = (Desk::new(), Desk::new());
    desk.publish(TEXT, &[]);
    let before = outside.write("before.jsonl", desk.text(&["export"]).0);
    desk.json(&["retract", TEXT, "--reason", "Private.", "--erase"]);
    assert_eq!(desk.json(&["import", &before])["stored"], 0);

    assert!(!desk.text(&["export"]).0.contains("Zebulon"));
    desk.json(&["store", "backup", desk.dir.join("backup").to_str().unwrap()]);
    assert!(holds_the_text(&desk.dir));
    desk.json(&["store", "compact"]);
    assert!(!holds_the_text(&desk.dir));
    assert_eq!(desk.status_of(TEXT), "RETRACTED");
}
