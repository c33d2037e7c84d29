//! The other pages, and what holds of all of them.

use super::*;

#[tokio::test]
async fn the_front_page_lists_corrections_with_their_reach_until_they_are_lifted() {
    let node = Local::relay(&[]).await;
    visit(&node, "/").await.says(&["holds no retraction yet"]);

    node.give(&[publish_a_chain(&node).await]).await;
    node.author(notice("RETRACTED")).await.unwrap();
    let page = visit(&node, "/").await;
    page.says(&["Retracted", "Sleep and memory", FINDING, "The Journal", "2 claims rest on this"]);
    assert!(!page.text().contains("Since lifted"));

    node.author(notice("REINSTATED")).await.unwrap();
    visit(&node, "/").await.says(&["Sleep and memory", "Since lifted", FINDING]);
}

#[tokio::test]
async fn search_finds_claims_by_words_and_filters_them() {
    let node = Local::relay(&[]).await;
    node.give(&[publish_a_chain(&node).await]).await;
    node.until_status(STORY, Verdict::CascadePending).await;

    let all = visit(&node, "/search?q=sleep&status=&topic=").await;
    assert!(all.html.contains(&claim_path(FINDING)) && all.html.contains(&claim_path(STORY)));
    let flagged = visit(&node, "/search?q=sleep&status=CASCADE_PENDING").await;
    flagged.says(&["since it rests on retracted or disputed work"]);
    assert!(flagged.text().contains(STORY) && !flagged.text().contains(FINDING));
    visit(&node, "/search?q=volcano").await.says(&["No claim on this node matches"]);
    assert_eq!(visit(&node, "/search?q=").await.status, 200);
}

#[tokio::test]
async fn search_takes_an_identifier_to_its_own_page() {
    let node = Local::relay(&[]).await;
    publish_a_chain(&node).await;
    let journal = person(1).did().to_string();
    for (typed, path) in [
        (ClaimHash::of(STORY).to_string(), claim_path(STORY)),
        ("https://doi.org/10.5555/SLEEP".into(), "/impact".into()),
        (journal.clone(), format!("/feeds/{journal}")),
    ] {
        let page = visit(&node, &format!("/search?q={typed}")).await;
        assert_eq!((page.status, page.path), (200, path));
    }
    visit(&node, "/search?q=https://example.org/").await.says(&["Claims on that page", STORY]);
}

#[tokio::test]
async fn a_sources_dependents_are_counted_by_distance_paged_and_narrowed() {
    let (node, author) = (Local::relay(&[]).await, person(1));
    let path = format!("/impact?source={PAPER}");
    visit(&node, &path).await.says(&["No retraction list counts", "No claim on this node cites"]);

    let mut records = vec![signed(&author, citing(STORY, json!([{"uri": PAPER}])))];
    let echo = |at| sign(&author, &publication(&format!("Echo {at}."), &[(&author, STORY)]));
    records.extend((0..60).map(echo));
    node.give(&records).await;
    node.author(notice("RETRACTED")).await.unwrap();
    until("the cascade settles", async || node.status().settled).await;

    let (first, second) =
        (visit(&node, &path).await, visit(&node, &format!("{path}&after=50")).await);
    first.says(&[
        "Sleep and memory",
        "Retracted",
        "61 claims rest on it",
        "directly1",
        "away60",
        "NextLast",
    ]);
    second.says(&["51 to 61 of 61", "Needs review", "FirstPrevious"]);
    assert!(first.link("Last").ends_with("after=50") && second.link("First").ends_with("after=0"));
    assert_eq!([first, second].map(|page| page.text().matches("Echo ").count()), [49, 11]);
    let narrowed = visit(&node, &format!("{path}&q=ECHO+5&status=CASCADE_PENDING")).await;
    narrowed.says(&["61 claims rest on it", "1 to 11 of 11"]);
    assert_eq!(narrowed.text().matches("Echo 5").count(), 11);
    assert!(visit(&node, &format!("{path}&q=echo")).await.html.contains("q=echo&amp;after=50"));
    visit(&node, &format!("{path}&q=echo&after=50")).await.says(&["51 to 60 of 60"]);
    visit(&node, &format!("{path}&q=&status=VERIFIED")).await.says(&["None matches"]);
    let far = visit(&node, &format!("{path}&after={}", usize::MAX)).await;
    far.says(&["The list ends before this page"]);
    visit(&node, &claim_path(STORY))
        .await
        .says(&["a paper that was retracted", "56 more not drawn"]);
}

#[tokio::test]
async fn a_list_is_narrowed_by_words_in_any_order_from_anywhere_in_a_claim() {
    let (node, author) = (Local::relay(&[]).await, person(1));
    let long = format!("{} And naps help.", "It goes on. ".repeat(40));
    let resting =
        [STORY, ADVICE, &long].map(|text| signed(&author, citing(text, json!([{"uri": PAPER}]))));
    node.give(&resting).await;
    node.give(&[named(&author, "The Newsroom")]).await;
    let did = author.did().as_str();
    for (typed, heading) in [
        ("sleep, STUDENT", "1 to 1 of 1"),
        ("late newsroom", "1 to 1 of 1"),
        ("naps goes", "1 to 1 of 1"),
        ("sleep late", "None matches"),
        (&format!("key…{}", &did[did.len() - 10..]), "Nearest first"),
    ] {
        visit(&node, &format!("/impact?source={PAPER}&q={typed}")).await.says(&[heading]);
    }
}

#[tokio::test]
async fn a_source_that_is_no_doi_or_url_has_its_notices_and_dependents_too() {
    let (node, book) = (Local::relay(&[]).await, "isbn:9780000000002");
    node.give(&[signed(&person(1), citing(STORY, json!([{"uri": book}])))]).await;
    let notice = json!({"type": "SOURCE_NOTICE", "source": book, "notice": "RETRACTED"});
    node.author(Draft::new(&notice).unwrap()).await.unwrap();

    let page = visit(&node, &format!("/impact?source={book}")).await;
    page.says(&[book, "Retracted", "1 claim rests on it", STORY]);
}

#[tokio::test]
async fn the_verify_page_passes_a_record_and_fails_a_forgery() {
    let node = Local::relay(&[]).await;
    assert_eq!(visit(&node, "/verify").await.status, 200);
    let good = submit(&node, "/verify", "text", publish(&person(1), STORY).json()).await;
    good.says(&["PASS", person(1).did().as_str()]);
    assert!(good.html.contains(&claim_path(STORY)));
    submit(&node, "/verify", "text", &forged_retraction(&person(1), STORY))
        .await
        .says(&["FAIL", "Wrong signature"]);
    assert_eq!(submit(&node, "/verify", "text", &"x".repeat(300_000)).await.status, 413);
    assert_eq!(visit(&node, &claim_path(STORY)).await.status, 404);
}

#[tokio::test]
async fn the_nodes_page_lists_peers_without_naming_them() {
    let node = Local::relay(&[]).await;
    visit(&node, "/node").await.says(&["No peers", "Connected0"]);

    let peer = Local::relay(&[&node]).await;
    node.until_met(1).await;
    let page = visit(&node, "/node").await;
    page.says(&["Connected1", "that dialled in", "Synced"]);
    assert!(!page.html.contains(&peer.status().peer_id.unwrap()));
}

#[tokio::test]
async fn errors_are_pages_except_in_the_api() {
    let node = Local::relay(&[]).await;
    let unknown = claim_path(STORY);
    for (path, status, phrase) in [
        (unknown.as_str(), 404, "does not know that claim"),
        (&format!("{unknown}?profile=mine"), 400, "open, newsroom"),
        ("/claims/sha256:12", 400, "64 lowercase hex digits"),
        ("/feeds/did:web:nobody.example", 404, "does not hold that feed"),
        ("/impact", 400, "Nothing is given for source."),
        ("/impact?source=a&source=b", 400, "More than one value is given for source."),
        ("/feeds?after=x", 400, "expected a whole number"),
        ("/search?q=a&status=FALSE", 400, "no such status"),
        ("/assets/none.css", 404, "no page here"),
        ("/nowhere", 404, "no page here"),
    ] {
        let page = Shown::from(web().get(node.url(path)).header("accept", "text/html")).await;
        assert_eq!(page.status, status, "{path}");
        page.says(&[phrase]);
        for jargon in ["deserialize", "Invalid URL", "BADREQUEST", "NOCLAIM", "NOROUTE", "`"] {
            assert!(!page.text().contains(jargon), "{path} has {jargon}");
        }
    }
    let api =
        web().get(node.url("/v1/nowhere")).header("accept", "text/html").send().await.unwrap();
    assert_eq!(api.headers()["content-type"], "application/problem+json");
}

#[tokio::test]
async fn markup_and_script_links_stay_text_on_every_page() {
    let node = Local::relay(&[]).await;
    let mut pages = vec![submit(&node, "/verify", "text", MARKUP).await];
    for path in publish_hostile_fields(&node).await {
        pages.push(visit(&node, &path).await);
    }
    for Shown { status, path, html } in pages {
        assert!(status == 200 && html.contains("&lt;img src=x"), "{path}: {html}");
        for danger in ["<img src=x", "<script>", "=\"javascript:", " style=", "<style"] {
            assert!(!html.contains(danger), "{path} has {danger}");
        }
    }
}
