//! Headless Chromium on real nodes. The steps are in `tests/browser/desk.mjs` and `operate.mjs`.

use super::*;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Chromium and what .ci/tools/browser installs"]
async fn a_desk_goes_from_an_empty_node_to_a_correction_and_a_second_node_sees_each_step() {
    let desk = Local::start(|_| ()).await;
    let reader = Local::start(|config| {
        config.peers = addresses(&[&desk]);
        (config.authorities, config.trust) = (vec![desk.did()], vec![desk.did()]);
    })
    .await;
    reader.until_met(1).await;
    let scene = json!({
        "node": desk.url(""),
        "reader": reader.url(""),
        "link": desk.command(&["desk"]).await["url"],
        "claim": CLAIM,
        "claimHash": ClaimHash::of(CLAIM),
        "paper": PAPER,
    });
    in_browser("desk.mjs", &scene).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Chromium and what .ci/tools/browser installs"]
async fn an_operator_finds_a_flooder_purges_it_and_undoes_that() {
    let [flooder, paper, newcomer] = [1, 2, 3].map(person);
    let relay = Local::start(|config| (config.relay, config.max_feed_disk) = (true, 1 << 20)).await;
    let named = |author, name: &str| {
        sign(author, &factmesh::Draft::new(&json!({"type": "PROFILE", "name": name})).unwrap())
    };
    let offer = |number| format!("Buy now, offer {number}.");
    relay
        .give(&[
            named(&paper, "The Paper"),
            sign(&paper, &publication("The offer is real.", &[(&flooder, &offer(0))])),
        ])
        .await;
    let carrier = Local::relay(&[&relay]).await;
    let mut flood: Vec<_> = (0..298).map(|number| publish(&flooder, &offer(number))).collect();
    flood.extend([
        named(&flooder, "<img src=x onerror=alert(1)> Deals"),
        sign(&flooder, &retraction(&offer(0))),
    ]);
    carrier.give(&flood).await;
    relay.until_holds(302).await;
    relay.until_status("The offer is real.", factmesh::Verdict::CascadePending).await;
    let peer = carrier.peer_id().to_string();
    // So that only the relay's own copy can bring the records back.
    carrier.node.shutdown().await.unwrap();

    let scene = json!({
        "node": relay.url(""),
        "token": relay.token(),
        "flooder": flooder.did(),
        "newcomer": newcomer.did(),
        "peer": peer,
        "spamHash": ClaimHash::of(&offer(1)),
    });
    in_browser("operate.mjs", &scene).await;
}
