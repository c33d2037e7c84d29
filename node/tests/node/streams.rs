//! Following the change log: server-sent events, the library's subscriptions, and Atom.

use std::{process::Command, time::Duration};

use factmesh::{
    ChangeQuery, ClaimHash, Draft, NewClaim, Record, SearchQuery, Signer, Verdict, view::Change,
};
use futures::FutureExt;
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
    time::timeout,
};

use crate::harness::*;

const DOI: &str = "10.5555/sleep.2019.4";

struct Events {
    response: Response,
    unread: Vec<u8>,
}

impl Events {
    async fn open(node: &Local, query: &str) -> Self {
        Self::of(web().get(node.url(&format!("/v1/stream?{query}")))).await
    }

    async fn of(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap().error_for_status().unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Self { response, unread: Vec::new() }
    }

    /// The text up to the next blank line, or none if the stream has ended.
    async fn block(&mut self) -> Option<String> {
        loop {
            if let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") {
                let block = String::from_utf8(self.unread.drain(..end + 2).collect()).unwrap();
                return Some(block.trim_end_matches('\n').to_owned());
            }
            self.unread.extend(timeout(PATIENCE, self.response.chunk()).await.unwrap().unwrap()?);
        }
    }

    async fn take(&mut self, count: usize) -> Vec<Value> {
        let mut changes = Vec::new();
        while changes.len() < count {
            if let Some((id, data)) = self.block().await.unwrap().split_once("\ndata: ") {
                let change: Value = serde_json::from_str(data).unwrap();
                assert_eq!(id.strip_prefix("id: "), change["cursor"].as_str());
                changes.push(change);
            }
        }
        changes
    }
}

async fn changes(node: &Local, query: &str) -> Vec<Value> {
    let page = web().get(node.url(&format!("/v1/changes?limit=10000&{query}"))).send().await;
    page.unwrap().json::<Value>().await.unwrap()["changes"].as_array().unwrap().clone()
}

async fn until_streams(node: &Local, count: u8) {
    let open = async || metric(&node.url("/metrics"), "factmesh_streams").await;
    until(&format!("{count} streams are open"), async || open().await == Some(count.into())).await;
}

fn citing_paper(author: &Signer, text: &str) -> Record {
    let claim = json!({
        "claimText": text, "claimType": "FACT", "url": "https://example.org/",
        "primaryVerdict": "SUPPORTED", "sources": [{"uri": format!("https://doi.org/{DOI}")}],
    });
    sign(author, &Draft::new(&json!({"type": "PUBLISHED", "claim": claim})).unwrap())
}

fn notice(author: &Signer, title: &str) -> Record {
    let notice = json!({
        "type": "SOURCE_NOTICE", "source": DOI, "notice": "RETRACTED", "title": title,
        "rationale": title,
    });
    sign(author, &Draft::new(&notice).unwrap())
}

async fn relay_with_authority(authority: &Signer) -> Local {
    Local::start(|config| {
        (config.relay, config.authorities) = (true, vec![authority.did().clone()])
    })
    .await
}

/// More than the buffers between a node and a reader hold.
fn flood() -> Vec<Record> {
    let padded = |number| json!({"type": "NOTE", "number": number, "text": "x".repeat(100_000)});
    (0..80).map(|number| sign(&person(1), &Draft::new(&padded(number)).unwrap())).collect()
}

/// Asks for a stream and reads none of it. HTTP/1.0 gets it without chunks.
async fn stalled_reader(node: &Local) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(64 << 10).unwrap();
    let mut socket = socket.connect(node.http_address().unwrap()).await.unwrap();
    socket.write_all(b"GET /v1/stream HTTP/1.0\r\n\r\n").await.unwrap();
    until_streams(node, 1).await;
    socket
}

#[tokio::test]
async fn replay_turns_into_live_with_no_gap_or_repeat() {
    const BATCHES: usize = 12;
    const RECORDS: usize = 25;
    let (relay, author, mut readers) = (Local::relay(&[]).await, person(1), Vec::new());
    for batch in 0..BATCHES {
        let records: Vec<_> =
            (0..RECORDS).map(|at| publish(&author, &format!("{batch} {at}"))).collect();
        let ((), mut events) = tokio::join!(relay.give(&records), Events::open(&relay, ""));
        readers.push(tokio::spawn(async move { events.take(2 * BATCHES * RECORDS).await }));
    }
    let all = changes(&relay, "").await;
    for reader in readers {
        assert_eq!(reader.await.unwrap(), all);
    }
}

#[tokio::test]
async fn a_stream_has_the_filters_of_the_change_log_live_and_in_replay() {
    let [journal, news, blog, stranger] = [1, 2, 3, 4].map(person);
    let relay = relay_with_authority(&journal).await;
    let filters = [
        (format!("author={}", blog.did()), 5),
        (format!("claim={}", ClaimHash::of("story")), 3),
        (format!("source=https://doi.org/{}", DOI.to_uppercase()), 5),
        (format!("source={DOI}&alerts=true"), 3),
        ("type=RETRACTED,SOURCE_NOTICE".to_owned(), 3),
        ("status=CASCADE_PENDING".to_owned(), 2),
        ("alerts=true".to_owned(), 4),
    ];
    let mut live = Vec::new();
    for (filter, _) in &filters {
        live.push(Events::open(&relay, filter).await);
    }
    for record in [
        citing_paper(&news, "story"),
        sign(&blog, &publication("post", &[(&news, "story")])),
        notice(&stranger, "A rumour"),
        notice(&journal, "A paper"),
        sign(&blog, &retraction("post")),
    ] {
        relay.give(&[record]).await;
    }
    for ((filter, count), mut live) in filters.into_iter().zip(live) {
        let expected = changes(&relay, &filter).await;
        assert_eq!(expected.len(), count, "{filter}");
        assert_eq!(live.take(count).await, expected, "{filter}");
        assert_eq!(Events::open(&relay, &filter).await.take(count).await, expected, "{filter}");
    }
}

#[tokio::test]
async fn a_stream_resumes_from_its_last_event_across_a_restart_and_on_no_other_store() {
    let (relay, other) = (Local::relay(&[]).await, Local::relay(&[]).await);
    let start = relay.status().cursor;
    relay.give(&[publish(&person(1), "seen")]).await;
    let mut events = Events::open(&relay, "").await;
    let last = events.take(2).await[1]["cursor"].as_str().unwrap().to_owned();
    let relay = relay.restart(|_| ()).await;
    assert_eq!(events.block().await, None);

    let missed = publish(&person(1), "missed");
    relay.give(std::slice::from_ref(&missed)).await;
    let resume = |node: &Local| {
        web().get(node.url(&format!("/v1/stream?after={start}"))).header("last-event-id", &last)
    };
    assert_eq!(Events::of(resume(&relay)).await.take(1).await[0]["hash"], json!(missed.hash()));
    let refused = resume(&other).send().await.unwrap();
    assert_eq!(refused.status(), 409);
    assert_eq!(refused.json::<Value>().await.unwrap()["code"], "BADCURSOR");
}

#[tokio::test]
async fn a_stream_from_now_gives_a_cursor_before_any_event() {
    let relay = Local::relay(&[]).await;
    relay.give(&[publish(&person(1), "old")]).await;
    let opening = Events::open(&relay, "last=0").await.block().await;
    assert_eq!(opening, Some(format!("id: {}", relay.status().cursor)));
}

#[tokio::test]
async fn no_text_can_end_a_line_of_a_stream() {
    let (relay, text) = (Local::relay(&[]).await, "a\n\ndata: b\rc\u{2028}d\u{2029}e\u{85}f");
    relay.give(&[publish(&person(1), text)]).await;
    let mut events = Events::open(&relay, "").await;
    let (_opening, event) = (events.block().await, events.block().await.unwrap());
    let lines: Vec<_> = event.split(['\n', '\r', '\u{2028}', '\u{2029}', '\u{85}']).collect();
    let change: Value = serde_json::from_str(&lines[1]["data: ".len()..]).unwrap();
    assert_eq!((lines.len(), &change["record"]["claim"]["claimText"]), (2, &json!(text)));
}

#[tokio::test]
async fn a_stalled_reader_holds_up_nobody_and_misses_nothing() {
    let relay = Local::start(|config| {
        (config.relay, config.http_options.stall_timeout) = (true, 10 * PATIENCE)
    })
    .await;
    let mut stalled = stalled_reader(&relay).await;
    let mut prompt = Events::open(&relay, "type=RETRACTED").await;
    let (flood, cause) = (flood(), sign(&person(1), &retraction("wrong")));
    relay.give(&flood).await;
    relay.give(std::slice::from_ref(&cause)).await;
    assert_eq!(prompt.take(1).await[0]["hash"], json!(cause.hash()));

    let mut lines = tokio::io::AsyncBufReadExt::lines(tokio::io::BufReader::new(&mut stalled));
    for record in flood.iter().chain([&cause]) {
        let event = loop {
            let line = timeout(PATIENCE, lines.next_line()).await.unwrap().unwrap().unwrap();
            if line.starts_with("data: ") {
                break line;
            }
        };
        assert!(event.contains(&record.hash().to_string()));
    }
}

#[tokio::test]
async fn a_reader_that_stays_stalled_is_cut_off() {
    let relay = Local::start(|config| {
        (config.relay, config.http_options.stall_timeout) = (true, Duration::from_millis(200))
    })
    .await;
    let mut stalled = stalled_reader(&relay).await;
    relay.give(&flood()).await;
    until_streams(&relay, 0).await;
    assert!(stalled.read_to_end(&mut Vec::new()).await.is_err());
}

#[tokio::test]
async fn a_stream_past_the_limit_is_refused_until_another_closes() {
    let node = Local::start(|config| config.http_options.max_streams = 2).await;
    let (first, _second) = (Events::open(&node, "").await, Events::open(&node, "").await);
    let refused = web().get(node.url("/v1/stream")).send().await.unwrap();
    assert_eq!(refused.status(), 429);
    assert!(refused.headers().contains_key("retry-after"));
    drop(first);
    until_streams(&node, 1).await;
    Events::open(&node, "").await;
}

#[tokio::test]
async fn a_subscriber_that_lags_is_not_given_a_text_erased_since() {
    let (relay, author) = (Local::relay(&[]).await, person(1));
    let secret = publish(&author, "A private matter.");
    relay.give(&[publish(&author, "First."), secret.clone()]).await;
    let mut lagging = relay.subscribe(ChangeQuery::default()).unwrap();
    lagging.next().await.unwrap().unwrap();

    let erasure = json!({
        "type": "RETRACTED", "claimHash": ClaimHash::of("A private matter."),
        "erases": [secret.hash()],
    });
    relay.give(&[sign(&author, &Draft::new(&erasure).unwrap())]).await;
    let (end, mut fresh) = (relay.status().cursor, Events::open(&relay, "").await);
    while lagging.cursor() != end {
        let change = lagging.next().await.unwrap().unwrap();
        assert!(!format!("{change:?}").contains("private"), "{change:?}");
    }
    let all = changes(&relay, "").await;
    assert_eq!(fresh.take(all.len()).await, all);
}

#[tokio::test]
async fn a_program_publishes_retracts_and_hears_of_it_on_another_node() {
    let desk = Local::start(|_| ()).await;
    let app = Local::start(|config| {
        (config.follow, config.peers) = (vec![desk.did()], addresses(&[&desk]))
    })
    .await;
    let mut query = ChangeQuery::default();
    (query.claim, query.status) = (Some(ClaimHash::of("story")), Some(Verdict::CascadePending));
    let mut alerts = app.subscribe(query).unwrap();
    assert!(alerts.next().now_or_never().is_none());

    desk.publish(NewClaim::new("finding", "https://lab.example/")).await.unwrap();
    desk.publish(NewClaim::new("story", "https://news.example/").citing("finding")).await.unwrap();
    let cause = desk.retract(ClaimHash::of("finding"), "Miscoded.").await.unwrap();
    let alert = timeout(PATIENCE, alerts.next()).await.unwrap();
    let Some(Ok(Change::Status(alert))) = alert else { panic!("{alert:?}") };
    assert_eq!(alert.causes_gained, [cause.hash]);
    // Corrections go first, so the alert may come before the text.
    until("the story is found", async || {
        app.search(SearchQuery::new("story")).await.unwrap().results.len() == 1
    })
    .await;

    assert_eq!(
        app.retract(ClaimHash::of("story"), "Not mine.").await.unwrap_err().code(),
        "NOCLAIM"
    );
    assert_eq!(app.publish(NewClaim::new("a", "no URL")).await.unwrap_err().code(), "BADREQUEST");
    app.node.shutdown().await.unwrap();
    assert!(alerts.next().await.is_none());
}

async fn atom(node: &Local, path: &str) -> String {
    let response = web().get(node.url(path)).send().await.unwrap();
    assert_eq!(response.headers()["content-type"], "application/atom+xml; charset=utf-8");
    response.text().await.unwrap()
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split_once(end).unwrap().0).collect()
}

#[tokio::test]
async fn the_atom_feed_pages_back_and_keeps_a_large_cascades_cause_on_its_first_page() {
    let [journal, news] = [1, 2].map(person);
    let relay = relay_with_authority(&journal).await;
    let stories: Vec<_> = (0..150).map(|at| citing_paper(&news, &format!("story {at}"))).collect();
    relay.give(&stories).await;
    relay.give(&[notice(&journal, "A paper")]).await;
    until("the cascade ends", async || relay.status().settled).await;

    let (mut next, mut flagged) = (Some("/v1/alerts.atom?limit=40".to_owned()), Vec::new());
    while let Some(path) = next {
        let page = atom(&relay, &path).await;
        assert_eq!(between(&page, "<title>Retracted: ", "<"), [format!("“A paper”, {DOI}")]);
        flagged.extend(between(&page, "<title>Flagged: ", "<").into_iter().map(str::to_owned));
        next = between(&page, "rel=\"next\" href=\"", "\"")
            .pop()
            .map(|link| link.replace("&amp;", "&"));
    }
    let distinct = std::collections::BTreeSet::from_iter(&flagged);
    assert_eq!((flagged.len(), distinct.len()), (150, 150));

    let one = atom(&relay, &format!("/v1/alerts.atom?claim={}", ClaimHash::of("story 7"))).await;
    assert_eq!(between(&one, "<title>", "<")[1..], ["Flagged: “story 7”"]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs feedparser, from .ci/tools/openapi"]
async fn feedparser_accepts_the_atom_feed_and_reads_markup_as_text() {
    const READ: &str = "import feedparser, json, sys; print(json.dumps(feedparser.parse(sys.argv[1]), default=str))";
    let read = |url: String| {
        let python = concat!(env!("CARGO_MANIFEST_DIR"), "/../target/openapi-tools/bin/python");
        let output = Command::new(python).env("no_proxy", "*").args(["-c", READ, &url]).output();
        let feed: Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
        assert_eq!((&feed["bozo"], &feed["version"]), (&json!(false), &json!("atom10")), "{feed}");
        feed["entries"].as_array().unwrap().clone()
    };
    let [journal, news] = [1, 2].map(person);
    let relay = relay_with_authority(&journal).await;
    assert!(read(relay.url("/v1/alerts.atom")).is_empty());

    let story = "<script>alert(1)</script> & ]]> خبر";
    relay.give(&[citing_paper(&news, story)]).await;
    relay.give(&[notice(&journal, "Bell \u{7} and \u{ffff}")]).await;
    let entries = read(relay.url(&format!("/v1/alerts.atom?source={DOI}")));
    // The story's author is a stranger, so its flag comes after the authority's notice.
    let [cause, flag] = &entries[..] else { panic!("{entries:?}") };
    assert_eq!(flag["title"], format!("Flagged: “{story}”"));
    assert_eq!(flag["title_detail"]["type"], "text/plain");
    assert_eq!(flag["link"], relay.url(&format!("/claims/{}", ClaimHash::of(story))));
    assert_eq!(cause["summary"], "Bell \u{fffd} and \u{fffd}");
    assert!(flag["id"] != cause["id"] && flag["updated_parsed"][0].as_u64() > Some(2000));
}
