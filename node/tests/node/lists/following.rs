//! Lists that are kept fresh from an HTTPS server on loopback.

use factmesh::{Draft, ListSource, NewClaim, NewWatchlist, Timestamp, Verdict};
use serde_json::json;

use super::*;

const PAGE: &str = "lab.example/s3cret/rows.csv";
const URL: &str = "https://lab.example/s3cret/rows.csv";
const NAME: &str = "lab.example/rows.csv";
/// With the DOI last, a row that is cut short still reads as a row.
const COLUMNS: &str = "Record ID,Title,RetractionDate,RetractionNature,OriginalPaperDOI";
const FIRST: &str = "1,Sleep,3/14/2022,Retraction,10.5555/100";
const SECOND: &str = "2,Coffee,3/15/2022,Retraction,10.5555/200";
const THIRD: &str = "3,Tea,3/16/2022,Retraction,10.5555/300";
const STORY: &str = "Coffee cures colds.";

fn table(rows: &[&str]) -> String {
    format!("{COLUMNS}\n{}\n", rows.join("\n"))
}

/// A desk whose commands reach a site, with no node running.
fn near_a_site() -> (Site, Desk) {
    let site = Site::start();
    let desk = Desk::new();
    site.introduce(&desk, "");
    desk.run(&[]).terminate();
    (site, desk)
}

fn following(rows: &[&str]) -> (Site, Desk) {
    let (site, desk) = near_a_site();
    site.serve_text(PAGE, table(rows));
    assert_eq!(desk.json(&["list", "follow", URL])["reading"]["stored"], rows.len());
    (site, desk)
}

/// The command fails exactly if the list has an error.
fn poll(desk: &Desk) -> Value {
    let output = desk.output(&["--json", "list", "poll"]);
    let list = serde_json::from_slice::<Value>(&output.stdout).unwrap()["lists"][0].take();
    assert_eq!(output.status.success(), list["error"].is_null(), "{list}");
    list
}

#[test]
fn a_poll_takes_new_and_amended_rows_and_an_unchanged_list_is_not_sent_again() {
    let (site, desk) = following(&[FIRST, SECOND]);
    let papers = ["10.5555/100", "10.5555/200", "10.5555/201", "10.5555/300"];
    poll(&desk);
    assert_eq!(site.answers_to(PAGE), [200, 304]);

    site.serve_text(PAGE, table(&[THIRD, FIRST, &SECOND.replace("/200", "/201"), "4,No paper"]));
    let list = poll(&desk);
    let reading = ["read", "stored", "duplicates"].map(|name| list["reading"][name].clone());
    assert_eq!((reading, &list["skipped"]), ([4, 2, 1].map(Value::from), &json!(1)));
    assert_eq!(statuses(&desk, &papers), ["RETRACTED", "NO_NOTICE", "RETRACTED", "RETRACTED"]);

    // The second row is as it once was, and the third is left out.
    site.serve_text(PAGE, table(&[FIRST, SECOND]));
    poll(&desk);
    assert_eq!(statuses(&desk, &papers), ["RETRACTED", "RETRACTED", "NO_NOTICE", "RETRACTED"]);

    desk.json(&["list", "unfollow", NAME]);
    assert_eq!(desk.json(&["status"])["lists"], json!([]));
    assert!(desk.error(&["list", "poll", URL]).contains("is not followed"));
    assert_eq!(statuses(&desk, &papers[..1]), ["RETRACTED"]);
}

#[test]
fn a_failed_or_partial_download_lifts_nothing_and_leaves_the_list_as_old_as_it_was() {
    let (site, desk) = following(&[FIRST, SECOND]);
    let fresh_at = poll(&desk)["freshAt"].take();
    let whole = table(&[FIRST, SECOND]).into_bytes();
    let cut = whole[..whole.len() - 2].to_vec();
    let packed = gzip(&whole);
    let length = whole.len().to_string();
    let gzipped = [("content-encoding", "gzip")];
    for (status, headers, body, cause) in [
        (500, &[][..], Vec::new(), "500"),
        (403, &[], Vec::new(), "403"),
        (206, &[], cut.clone(), "206"),
        (200, &[("content-length", length.as_str())], cut, "cannot fetch"),
        (200, &gzipped, packed[..packed.len() - 4].to_vec(), "gzip"),
        (200, &[], Vec::new(), "empty"),
        (200, &[], format!("{COLUMNS}\n").into(), "no rows"),
        (200, &[], "<html>Sign in</html>\n".into(), "cannot read"),
        (200, &[], table(&[FIRST]).replace("/100\n", "/10").into(), "cut short"),
        (
            200,
            &[],
            format!("{COLUMNS}\n{FIRST}\n5,,1/1/2024,Reinstatement,10.5555/200").into(),
            "cut short",
        ),
    ] {
        site.serve_raw(PAGE, status, headers, body);
        let list = poll(&desk);
        assert!(list["error"].as_str().unwrap().contains(cause), "{cause}: {list}");
        assert_eq!((&list["freshAt"], &list["failing"]), (&fresh_at, &json!(true)));
    }
    assert_eq!(statuses(&desk, &["10.5555/100", "10.5555/200"]), ["RETRACTED"; 2]);
    let (said, _) = desk.text(&["check", &desk.write("references", "10.5555/999")]);
    assert!(said.contains(NAME) && said.contains("its last poll FAILED"), "{said}");

    site.serve_raw(PAGE, 200, &gzipped, gzip(table(&[FIRST, SECOND, THIRD])));
    assert_eq!(poll(&desk)["failing"], false);
    assert_eq!(statuses(&desk, &["10.5555/300"]), ["RETRACTED"]);
}

#[test]
fn a_last_row_without_its_line_end_adds_and_does_not_amend() {
    let (site, desk) = following(&[FIRST, SECOND]);
    site.serve_text(PAGE, table(&[FIRST, SECOND]).replace("/200\n", "/20"));
    assert!(poll(&desk)["reading"]["remarks"].to_string().contains("only adds"));
    site.serve_text(PAGE, table(&[FIRST, SECOND]) + THIRD);
    poll(&desk);
    assert_eq!(statuses(&desk, &["10.5555/200", "10.5555/300"]), ["RETRACTED"; 2]);
}

#[test]
fn a_poll_undoes_an_older_file_that_was_imported_by_hand() {
    let (_site, desk) = following(&[FIRST, SECOND]);
    import(&desk, table(&[&SECOND.replace("Retraction", "Correction")]));
    assert_eq!(statuses(&desk, &["10.5555/200"]), ["CORRECTED"]);
    poll(&desk);
    assert_eq!(statuses(&desk, &["10.5555/200"]), ["RETRACTED"]);
}

#[test]
fn an_unchanged_row_with_no_id_keeps_the_notice_that_it_shared_with_an_amended_one() {
    let (site, desk) = following(&[SECOND]);
    let unnumbered = &SECOND[1..];
    site.serve_text(PAGE, table(&[SECOND, unnumbered]));
    poll(&desk);
    site.serve_text(PAGE, table(&[&SECOND.replace("/200", "/201"), unnumbered]));
    poll(&desk);
    assert_eq!(statuses(&desk, &["10.5555/200", "10.5555/201"]), ["RETRACTED"; 2]);
}

#[test]
fn any_file_that_import_reads_is_followed_with_its_options() {
    let (site, desk) = near_a_site();
    let sheet =
        "claim,rating,url,date\nThe moon is cheese.,Full flop,https://desk.example/moon,2/3/2024\n";
    site.serve_text("lab.example/verdicts", sheet);
    let follow = ["list", "follow", "https://lab.example/verdicts", "--local"];
    assert!(desk.error(&follow).contains("--dates"));
    assert_eq!(desk.json(&["list", "status"])["lists"], json!([]));

    let ratings = desk.write("ratings.csv", "rating,verdict\nFull flop,DISPUTED\n");
    desk.json(&[&follow[..], &["--dates", "day-first", "--ratings", &ratings]].concat());
    site.serve_text("lab.example/verdicts", sheet.replace("moon", "sun"));
    poll(&desk);
    let records = records_of_type(&desk, "ATTESTATION");
    let sun = records.iter().find(|it| it["claimText"] == "The sun is cheese.").unwrap();
    assert_eq!(sun["verdict"], "DISPUTED");
    assert_eq!(sun["atomicEventTime"], "2024-03-02T00:00:00Z");
    assert!(desk.error(&follow[..3]).contains("already followed with --local"));

    let claims = json!({"@type": "ClaimReviewCollection", "url": "https://lab.example/", "claims": [
        {"claimText": STORY, "url": "https://lab.example/a", "primaryVerdict": "RETRACTED"},
    ]});
    site.serve_raw("lab.example/claims.json.gz", 200, &[], gzip(claims.to_string()));
    let list = desk.json(&["list", "follow", "https://lab.example/claims.json.gz"]);
    assert_eq!(list["reading"]["format"], "factcheck");
    assert_eq!(desk.status_of(STORY), "RETRACTED");
}

#[test]
fn a_running_node_polls_by_itself_across_a_restart_and_tells_a_lists_age() {
    let site = Site::start();
    site.serve_text(PAGE, table(&[FIRST]));
    let (clock, move_on) = movable_clock();
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let node = Local::start(|config| {
            site.admit(config);
            config.clock = clock;
        })
        .await;
        let wait = async |node: &Local, seconds| {
            let before = node.lists().await.unwrap()[0].polled;
            move_on(seconds);
            until("a poll", async || node.lists().await.unwrap()[0].polled != before).await;
            node.lists().await.unwrap().remove(0)
        };
        let story = NewClaim::new(STORY, "https://news.example/coffee").citing("10.5555/200");
        node.publish(story).await.unwrap();
        let first = node.follow_list(ListSource::new(URL)).await.unwrap();
        let node = node.restart(|_| {}).await;
        assert_eq!(node.lists().await.unwrap()[0].next_poll, first.next_poll);
        assert_eq!(node.status().lists[0].name, NAME);

        let dates = [
            ("date", "Thu, 01 Jan 2026 00:00:00 GMT"),
            ("retry-after", "Thu, 01 Jan 2026 05:00:00 GMT"),
        ];
        site.serve_raw(PAGE, 503, &dates, Vec::new());
        let refused = wait(&node, 4000).await;
        assert!(refused.next_poll.since(refused.polled).as_secs() >= 5 * 3600);
        assert!(refused.age.failing && !refused.age.stale);

        move_on(4000);
        let metrics = node.url("/metrics");
        let series = |name| format!("factmesh_list_{name}{{list=\"{NAME}\"}}");
        until("it is stale", async || metric(&metrics, &series("stale")).await == Some(1.0)).await;
        assert!(metric(&metrics, &series("age_seconds")).await.unwrap() >= 8000.0);
        let mut watched = NewWatchlist::new(["10.5555/200"]);
        watched.shared = Some(true);
        node.set_watchlist("news", watched).await.unwrap();
        for (path, sign) in [
            ("/node", "Stale"),
            ("/v1/pages?url=https://news.example/coffee", "could not refresh"),
            ("/v1/watchlists/news/flags", "later notices are missing"),
            ("/v1/alerts.atom?watchlist=news", "later notices are missing"),
            ("/impact?source=10.5555/999", "2 hours old"),
            ("/v1/status", "\"stale\":true"),
            ("/v1/pending", "\"stale\":true"),
            ("/v1/lists", "token"),
        ] {
            let text = web().get(node.url(path)).send().await.unwrap().text().await.unwrap();
            assert!(text.contains(sign) && !text.contains("s3cret"), "{path}: {text}");
        }
        assert_eq!(site.requests_for(PAGE), 2);

        site.serve_text(PAGE, table(&[FIRST, SECOND]));
        assert!(!wait(&node, 20_000).await.age.stale);
        node.until_status(STORY, Verdict::CascadePending).await;
        node.node.shutdown().await.unwrap();
    });
}

#[tokio::test(flavor = "multi_thread")]
async fn an_authority_is_added_and_removed_without_a_restart_and_outlasts_one() {
    let journal = person(1);
    let notice = json!({"type": "SOURCE_NOTICE", "source": "10.5555/200", "notice": "RETRACTED"});
    let relay = Local::relay(&[]).await;
    relay
        .give(&[Draft::new(&notice).unwrap().sign(&journal, Timestamp::UNIX_EPOCH).unwrap()])
        .await;
    let node = Local::start(|config| config.peers = addresses(&[&relay])).await;
    let story = NewClaim::new(STORY, "https://news.example/coffee").citing("10.5555/200");
    node.publish(story).await.unwrap();
    node.until_met(1).await;

    assert_eq!(node.command(&["authority", "add", journal.did().as_str()]).await["changed"], true);
    node.until_status(STORY, Verdict::CascadePending).await;
    let node = node.restart(|_| {}).await;
    let policy = node.command(&["policy"]).await;
    assert_eq!(policy["added_authorities"], json!([journal.did()]));

    node.remove_authority(journal.did().clone()).await.unwrap();
    let source = factmesh::PageQuery::new("https://doi.org/10.5555/200");
    assert!(!node.page(source).await.unwrap().flagged);
    assert!(node.remove_authority(node.did()).await.is_err());
}
