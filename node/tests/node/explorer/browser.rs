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
