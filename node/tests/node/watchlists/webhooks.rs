//! Deliveries, and receivers that fail.

use std::process::Command;

use factmesh::view::{AlertKind, Webhook, WebhookFormat, WebhookState};

use super::*;

async fn until_webhook(node: &Node, holds: impl Fn(&Webhook) -> bool) -> Webhook {
    let webhook = async || node.watchlist(LIST).await.unwrap().webhook.unwrap();
    until("the webhook's state", async || holds(&webhook().await)).await;
    webhook().await
}

fn sources(deliveries: &[Delivery]) -> Vec<String> {
    deliveries.iter().map(|delivery| alert_in(delivery).source.unwrap()).collect()
}

#[tokio::test]
async fn what_is_already_retracted_is_sent_once_when_it_is_added() {
    let (node, receiver) = (relay().await, Receiver::start());
    node.give(&[notice(1, "RETRACTED", 1), notice(2, "RETRACTED", 1)]).await;
    let secret = watch_with(&node, &receiver, [doi(1)]).await.secret;
    receiver.until_taken(1).await;
    assert_eq!(watch_with(&node, &receiver, [doi(1), doi(2)]).await.secret, secret);
    receiver.until_taken(2).await;
    watch(&node, [doi(2)]).await;
    let taken = receiver.until_taken(3).await;
    assert_eq!(sources(&taken), [doi(1), doi(2), doi(1)]);
    assert_eq!(taken[0].id(), alert_in(&taken[0]).id);
    // Taking an entry off the list does not clear it.
    assert_eq!(
        (alert_in(&taken[2]).kind, alert_in(&taken[2]).flagged),
        (AlertKind::Untracked, true)
    );
}

#[tokio::test]
async fn messages_wait_in_order_through_failures_and_a_restart() {
    let (node, receiver) = (relay().await, Receiver::start());
    receiver.answer_with(503);
    watch_with(&node, &receiver, (1..=3).map(doi)).await;
    for paper in 1..=3 {
        node.give(&[notice(paper, "RETRACTED", 1)]).await;
        until_webhook(&node, |webhook| webhook.queued == paper as u64).await;
    }
    let failing = until_webhook(&node, |webhook| webhook.failures >= 2).await;
    assert_eq!(failing.state, WebhookState::Failing);
    assert!(failing.last_error.unwrap().contains("503"));
    let metrics = node.url("/metrics");
    assert_eq!(metric(&metrics, "factmesh_webhooks_failing").await, Some(1.0));
    assert_eq!(metric(&metrics, "factmesh_webhook_queue").await, Some(3.0));
    let shown = node.command(&["watchlist", "show"]).await.to_string();
    assert!(shown.contains("503") && !shown.contains("secret-path"), "{shown}");
    let attempts = receiver.attempts();
    assert!(attempts.iter().all(|attempt| attempt.id() == attempts[0].id()));

    let node = node.restart(|_| receiver.answer_with(200)).await;
    until_webhook(&node, |webhook| webhook.queued == 0).await;
    assert_eq!(sources(&receiver.taken()), [doi(1), doi(2), doi(3)]);
    assert_eq!(receiver.taken()[0].id(), attempts[0].id());
}

#[tokio::test]
async fn a_410_stops_deliveries_until_a_test_is_taken() {
    let (node, receiver) = (relay().await, Receiver::start());
    receiver.answer_with(410);
    watch_with(&node, &receiver, [doi(1), doi(2)]).await;
    node.give(&[notice(1, "RETRACTED", 1)]).await;
    until_webhook(&node, |webhook| webhook.state == WebhookState::Stopped).await;
    let node = node.restart(|_| {}).await;
    node.give(&[notice(2, "RETRACTED", 1)]).await;
    until_webhook(&node, |webhook| webhook.queued == 2).await;
    assert_eq!(receiver.attempts().len(), 1);
    assert_eq!(metric(&node.url("/metrics"), "factmesh_webhooks_stopped").await, Some(1.0));
    assert!(!node.test_webhook(LIST).await.unwrap().delivered);

    receiver.answer_with(200);
    assert!(node.test_webhook(LIST).await.unwrap().delivered);
    let taken = receiver.until_taken(3).await;
    assert_eq!(taken[0].json()["type"], "watchlist.test");
    assert_eq!(sources(&taken[1..]), [doi(1), doi(2)]);
}

#[tokio::test]
async fn a_receiver_that_never_answers_holds_up_no_other() {
    let (node, receiver) = (relay().await, Receiver::start());
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let webhook = NewWebhook::new(format!("http://{}/", silent.local_addr().unwrap()));
    for number in 0..20 {
        let list = NewWatchlist::new([doi(1), doi(2)]).with_webhook(webhook.clone());
        node.set_watchlist(&format!("dead-{number}"), list).await.unwrap();
    }
    watch_with(&node, &receiver, [doi(1), doi(2)]).await;
    for paper in 1..=2 {
        node.give(&[notice(paper, "RETRACTED", 1)]).await;
        receiver.until_taken(paper).await;
    }
    let lists = node.watchlists().await.unwrap().watchlists;
    assert!(lists.iter().all(|list| list.webhook.as_ref().unwrap().failures == 0));
    node.node.shutdown().await.unwrap();
}

#[tokio::test]
async fn a_flag_that_comes_back_is_not_taken_for_a_repeat() {
    let (node, receiver) = (relay().await, Receiver::start());
    node.give(&[notice(1, "RETRACTED", 1)]).await;
    watch_with(&node, &receiver, [doi(1)]).await;
    for (taken, paper) in [(1, 2), (2, 1)] {
        receiver.until_taken(taken).await;
        watch(&node, [doi(paper)]).await;
    }
    let taken = receiver.until_taken(3).await;
    assert_eq!(alert_in(&taken[0]).id, alert_in(&taken[2]).id);
    assert_ne!(taken[0].id(), taken[2].id());
}

#[tokio::test]
async fn a_flag_that_ended_before_it_was_queued_is_still_cleared() {
    let (node, receiver) = (relay().await, Receiver::start());
    watch_with(&node, &receiver, [doi(1)]).await;
    node.give(&[notice(1, "RETRACTED", 1), notice(1, "REINSTATED", 2)]).await;
    let is_cleared = |it: &Delivery| alert_in(it).kind == AlertKind::SourceCleared;
    until("the flag is cleared", async || receiver.taken().last().is_some_and(is_cleared)).await;
}

#[tokio::test]
async fn an_erased_text_leaves_the_queue_and_its_page_is_still_told() {
    let (node, receiver) = (relay().await, Receiver::start());
    receiver.answer_with(410);
    node.give(&[story(1, 1), notice(1, "RETRACTED", 1)]).await;
    watch_with(&node, &receiver, [page(1)]).await;
    until_webhook(&node, |webhook| webhook.state == WebhookState::Stopped).await;
    let claim = ClaimHash::of(&text(1));
    let erasure = json!({"type": "RETRACTED", "claimHash": claim, "erases": [story(1, 1).hash()]});
    node.give(&[signed(&desk(), 1, erasure)]).await;
    until_webhook(&node, |webhook| webhook.queued >= 2).await;

    receiver.answer_with(200);
    watch_with(&node, &receiver, [page(1)]).await;
    let taken = receiver.until_taken(2).await;
    assert!(taken.iter().all(|delivery| !delivery.body.contains("Story 1")));
    let last = alert_in(&taken[1]);
    assert_eq!((last.flagged, last.watched_directly), (true, vec![page(1)]));
}

#[tokio::test]
async fn nobodys_words_become_a_slack_mention_or_link() {
    let (node, receiver) = (relay().await, Receiver::start());
    let words = "<!channel> @here #general <https://bad.example|click> www.bad.example & <@U1>";
    let claim = ClaimHash::of(words);
    node.give(&[
        signed(&desk(), 0, stating(words, &page(1), json!([]))),
        signed(&desk(), 1, json!({"type": "RETRACTED", "claimHash": claim, "rationale": words})),
        notice(1, "RETRACTED", 1),
    ])
    .await;
    let mut webhook = NewWebhook::new(receiver.url());
    webhook.format = Some(WebhookFormat::Slack);
    let list = NewWatchlist::new([page(1), doi(1)]).with_webhook(webhook);
    node.set_watchlist(LIST, list).await.unwrap();
    let mut links = Vec::new();
    for message in receiver.until_taken(2).await.iter().map(Delivery::json) {
        let (words, link) = message["text"].as_str().unwrap().rsplit_once('\n').unwrap();
        for markup in ["<", ">", "@here", "#general", "://", "bad.example", "& "] {
            assert!(!words.contains(markup), "{markup} in {words}");
        }
        assert_eq!(message["mrkdwn"], false);
        links.push(link.to_owned());
    }
    links.sort();
    assert_eq!(links, [format!("https://doi.org/{}", doi(1)), page(1)]);
    let saved_again = watch_with(&node, &receiver, [page(1)]).await;
    assert_eq!(saved_again.webhook.unwrap().format, WebhookFormat::Slack);
}

#[tokio::test]
async fn only_the_owner_of_a_node_that_allows_it_may_name_a_local_address() {
    let (node, receiver) = (relay().await, Receiver::start());
    let put = async |node: &Local, token: &str, url: String| {
        let request = web().put(node.url("/v1/watchlists/news")).bearer_auth(token);
        let list = json!({"sources": [doi(1)], "webhook": {"url": url}});
        request.json(&list).send().await.unwrap().status()
    };
    let port = receiver.address.port();
    let spellings = ["http://127.0.0.1", "https://127.0.0.1", "https://localhost"];
    let spellings = spellings.map(|start| format!("{start}:{port}/"));
    let staff = node.command(&["token", "create", "staff"]).await["token"].take();
    for url in spellings.clone() {
        assert_eq!(put(&node, staff.as_str().unwrap(), url).await, 400);
    }
    assert_eq!(put(&node, &node.token(), receiver.url()).await, 200);

    let node = node.restart(|config| config.allow_private = false).await;
    for url in spellings {
        assert_eq!(put(&node, &node.token(), url).await, 400);
    }
    assert!(!node.test_webhook(LIST).await.unwrap().delivered);
    assert!(receiver.attempts().is_empty());
}

#[test]
fn a_webhook_goes_over_https_and_follows_no_redirect() {
    let (site, desk) = (Site::start(), Desk::new());
    site.introduce(&desk, "");
    let _node = desk.run(&[]);
    site.serve_text("desk.example/hook", "");
    site.redirect("desk.example/moved", "https://desk.example/hook");
    let list = desk.write("list.txt", doi(1));
    desk.json(&["watchlist", "set", LIST, &list, "--webhook", "https://desk.example/moved"]);
    assert!(desk.error(&["watchlist", "test", LIST]).contains("302"));
    assert_eq!(site.requests_for("desk.example/hook"), 0);
    desk.json(&["watchlist", "set", LIST, &list, "--webhook", "https://desk.example/hook"]);
    assert_eq!(desk.json(&["watchlist", "test", LIST])["delivered"], true);
}

#[test]
fn a_row_added_to_a_served_list_reaches_the_webhook() {
    let (site, desk, receiver) = (Site::start(), Desk::new(), Receiver::start());
    let columns = "Record ID,Title,RetractionDate,RetractionNature,OriginalPaperDOI";
    let rows = format!("{columns}\n1,Sleep,3/14/2022,Retraction,{}\n", doi(1));
    site.serve_text("lab.example/rows.csv", &rows);
    site.introduce(&desk, "");
    let _node = desk.run(&["--allow-private"]);
    desk.json(&["publish", &text(2), "--url", &page(2), "--source", &doi(2)]);
    desk.json(&["list", "follow", "https://lab.example/rows.csv", "--every", "1"]);
    let stories = desk.write("stories.txt", page(2));
    let list = desk.json(&["watchlist", "set", LIST, &stories, "--webhook", &receiver.url()]);
    assert_eq!(list["flagged"], 0);

    let row = format!("2,Coffee,3/15/2022,Retraction,{}\n", doi(2));
    site.serve_text("lab.example/rows.csv", rows + &row);
    desk.until("the webhook comes", |_| !receiver.taken().is_empty());
    let alert = alert_in(&receiver.taken()[0]);
    assert_eq!((alert.kind, alert.url), (AlertKind::ClaimFlagged, Some(page(2))));
    assert!(alert.summary.contains("“Coffee”, 10.5555/paper.2, retracted on 2022-03-15"));
}

#[tokio::test]
#[ignore = "needs Node, and `npm install` in node/tests/interop"]
async fn the_reference_library_verifies_our_signatures() {
    let (node, receiver) = (relay().await, Receiver::start());
    let words = "Un café “très” fort 😀";
    let publication = stating(words, &page(1), json!([{"uri": doi(1)}]));
    node.give(&[signed(&desk(), 0, publication), notice(1, "RETRACTED", 1)]).await;
    let secret = watch_with(&node, &receiver, [page(1)]).await.secret.unwrap();
    let sent = receiver.until_taken(1).await.remove(0);
    let altered = Delivery { body: sent.body.replace("fort", "mort"), ..sent.clone() };
    let output = Command::new("node")
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/interop/webhooks.mjs"))
        .args([secret, json!([sent, altered]).to_string()])
        .output()
        .unwrap();
    let found: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    assert_eq!(found, json!([words, "No matching signature found"]));
}
