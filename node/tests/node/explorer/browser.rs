//! Headless Chromium on two real nodes. The steps are in `tests/browser/explore.mjs`.

use super::*;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Chromium and what .ci/tools/browser installs"]
async fn a_reader_searches_and_sees_a_retraction_arrive_in_a_real_browser() {
    let node = Local::relay(&[]).await;
    let peer = Local::relay(&[&node]).await;
    let retraction = publish_a_chain(&node).await;
    node.give(&[publish(&person(4), "ينام الطلاب أربع ساعات (فقط).")]).await;
    let hostile_pages = publish_hostile_fields(&node).await;
    node.author(notice("RETRACTED")).await.unwrap();
    peer.until_synced(1).await;

    let scene = json!({
        "node": node.url(""), "peer": peer.url(""), "retraction": retraction.json(),
        "finding": FINDING, "advice": ADVICE, "markup": MARKUP, "hostilePages": hostile_pages,
        "laterRetraction": sign(&person(2), &crate::harness::retraction(STORY)).json(), "story": STORY,
        "paper": PAPER,
    });
    in_browser("explore.mjs", &scene).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Chromium and what .ci/tools/browser installs"]
async fn pages_stay_live_under_a_pasted_profile_and_far_from_their_subject() {
    let node = Local::relay(&[]).await;
    let author = person(1);
    let profile = profiles::publish_a_disagreement(&node).await;
    let step = |at: usize| format!("Step number {at}.");
    let link = |at| sign(&author, &publication(&step(at), &[(&author, &step(at + 1))]));
    node.give(&Vec::from_iter((0..9).map(link))).await;
    node.give(&[
        sign(&author, &retraction(&step(9))),
        signed(&author, citing(STORY, json!([{"uri": PAPER}]))),
    ])
    .await;
    node.until_status(&step(0), Verdict::CascadePending).await;

    let scene = json!({
        "node": node.url(""), "profile": profile, "paper": PAPER, "advice": ADVICE,
        "storyPage": claim_path(STORY), "longChainPage": claim_path(&step(0)),
        "citer": sign(&person(2), &publication(ADVICE, &[(&author, STORY)])).json(),
        "citersRetraction": sign(&person(2), &retraction(ADVICE)).json(),
    });
    in_browser("live.mjs", &scene).await;
}
