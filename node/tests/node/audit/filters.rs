//! A filter that cannot be meant is understood or reported.

use factmesh::{ChangeQuery, ClaimHash, NewClaim, view::Change};

use super::*;

const TYPO: &str = "did:key:z6MkTYPO";
const ROUTES: [&str; 3] = ["/v1/changes", "/v1/stream", "/v1/alerts.atom"];

/// The status, the warning in the header, and the start of the body.
async fn open(node: &Local, path: &str) -> (u16, String, String) {
    let mut answer = web().get(node.url(path)).send().await.unwrap();
    let warning = answer.headers().get("factmesh-warning").map(|value| value.to_str().unwrap());
    let (status, warning) = (answer.status().as_u16(), warning.unwrap_or_default().to_owned());
    (status, warning, String::from_utf8_lossy(&answer.chunk().await.unwrap().unwrap()).into())
}

#[tokio::test]
async fn several_sources_in_one_filter_each_match() {
    let node = Local::start(|_| {}).await;
    for doi in ["10.5555/a.1", "10.5555/b.2", "10.5555/c.3"] {
        node.author(notice_on(doi, "RETRACTED")).await.unwrap();
    }
    for route in ["/v1/changes", "/v1/alerts.atom"] {
        let answer = get(&node, route, "10.5555/a.1,10.5555/b.2").await;
        assert_eq!(["a.1", "b.2", "c.3"].map(|doi| answer.contains(doi)), [true, true, false]);
        assert_eq!(answer.matches("SOURCE_NOTICE").count(), 2, "{answer}");
    }
    assert!(get(&node, "/v1/impact", "10.5555/a.1,10.5555/b.2").await.contains("names 2 sources"));
}

#[tokio::test]
async fn a_filter_that_nothing_could_match_is_refused_and_a_doubtful_one_is_reported() {
    let node = Local::start(|_| {}).await;
    let hash = ClaimHash::of("A claim.");
    for route in ROUTES {
        for (query, cause) in [
            (format!("author={TYPO}"), "is not a key"),
            (format!("source={hash}@{TYPO}"), "is not a key"),
            (format!("source={hash},{hash}"), "one at a time"),
            (format!("source=10.5555/a.1,{hash}"), "one at a time"),
            ("source=".into(), "empty"),
        ] {
            let (status, _, body) = open(&node, &format!("{route}?{query}")).await;
            assert!(status == 400 && body.contains(cause), "{route}?{query}: {body}");
        }
        let (status, header, body) = open(&node, &format!("{route}?sorce=10.5555/a")).await;
        assert!(status == 200 && header.contains("sorce") && body.contains(&header), "{body}");
        let (status, header, body) = open(&node, &format!("{route}?source=10.5555&limit=1")).await;
        assert!(status == 200 && header.is_empty() && body.contains("exact words"), "{body}");
    }
    assert!(open(&node, "/v1/search?q=a&auther=x").await.1.contains("auther"));
    assert_eq!(open(&node, &format!("/v1/search?q=a&author={TYPO}")).await.0, 400);
}

#[test]
fn a_did_that_is_no_key_is_reported_by_commands_and_flags() {
    let desk = Desk::new();
    let cited = format!("A finding.@{TYPO}");
    for command in [
        &["follow", TYPO][..],
        &["watch", "--author", TYPO],
        &["publish", "A claim.", "--url", "https://news.example/a", "--source", &cited],
    ] {
        assert!(desk.error(command).contains("is not a key"), "{command:?}");
    }
    desk.json(&["unfollow", TYPO]);

    let flags = ["run", "--listen", "/ip4/127.0.0.1/tcp/0", "--http", "127.0.0.1:0"];
    let mut run = desk.command(&[&flags[..], &["--no-discovery", "--authority", TYPO]].concat());
    let log = desk.dir.join("log");
    run.stdout(std::process::Stdio::null()).stderr(std::fs::File::create(&log).unwrap());
    let mut node = run.spawn().unwrap();
    let said = || std::fs::read_to_string(&log).unwrap();
    // A line of any kind ends the wait, so that a failure leaves no process behind.
    desk.until("the node logs", |_| said().contains('\n'));
    node.kill().unwrap();
    node.wait().unwrap();
    assert!(said().contains(&format!("{TYPO} is not a key")), "{}", said());
}

#[tokio::test]
async fn a_watcher_hears_of_a_notice_that_gets_the_watched_name_later() {
    let node = Local::start(|_| {}).await;
    let mut query = ChangeQuery::default();
    (query.alerts, query.source) = (true, Some("PMID: 100001".into()));
    let mut alerts = node.subscribe(query).unwrap();
    node.author(notice_on("10.5555/a.1", "RETRACTED")).await.unwrap();
    let passed = node.status().cursor;
    until("the notice is passed over", async || {
        assert!(futures::FutureExt::now_or_never(alerts.next()).is_none());
        alerts.cursor() == passed || alerts.cursor() == node.status().cursor
    })
    .await;
    let alias = node.author(work("10.5555/a.1", json!({"sameAs": ["pmid:100001"]}))).await.unwrap();
    let heard = tokio::time::timeout(PATIENCE, alerts.next()).await.unwrap();
    assert!(matches!(heard, Some(Ok(Change::Record(change))) if change.hash == alias.hash));
}

#[tokio::test]
async fn a_story_and_a_claims_words_can_be_watched_as_sources() {
    let node = Local::start(|_| {}).await;
    node.publish(NewClaim::new("A finding.", "https://lab.example/trial")).await.unwrap();
    node.retract(ClaimHash::of("A finding."), "Miscoded.").await.unwrap();
    for source in ["www.lab.example/trial/", "a finding"] {
        assert!(get(&node, "/v1/alerts.atom", source).await.contains("Miscoded."), "{source}");
    }
}
