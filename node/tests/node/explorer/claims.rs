//! A claim's page.

use super::*;

fn check(verdict: &str, domain: &str, rating: &str) -> Value {
    json!({
        "type": "ATTESTATION", "claimText": STORY, "verdict": verdict, "consensusDomain": domain,
        "rating": rating, "url": "https://checker.example/sleep",
    })
}

#[tokio::test]
async fn a_flagged_claim_says_why_and_draws_the_path_to_its_cause() {
    let node = Local::relay(&[]).await;
    let retraction = publish_a_chain(&node).await;
    let calm = visit(&node, &claim_path(ADVICE)).await;
    assert!(!calm.text().contains("Needs review") && !calm.html.contains("on-path"));

    node.give(&[retraction]).await;
    node.until_status(ADVICE, Verdict::CascadePending).await;
    let page = visit(&node, &claim_path(ADVICE)).await;
    page.says(&[
        "Needs review",
        "It rests on a claim that was retracted.",
        STORY,
        "The Newsroom",
        FINDING,
        "Retracted",
        "The data was invented.",
        "History",
    ]);
    assert_eq!(page.html.matches("<path class=\"on-path").count(), 2);

    visit(&node, &claim_path(FINDING)).await.says(&[
        "Its author has retracted it.",
        "2 claims rest on this",
        "Cited by",
        STORY,
        "In turn cited by",
        ADVICE,
    ]);
}

#[tokio::test]
async fn a_long_circular_chain_is_drawn_with_its_start_and_its_cause() {
    let (node, author) = (Local::relay(&[]).await, person(1));
    let text = |at: usize| format!("Link number {at}.");
    let link = |at| sign(&author, &publication(&text(at), &[(&author, &text((at + 1) % 20))]));
    node.give(&(0..20).map(link).collect::<Vec<_>>()).await;
    node.give(&[sign(&author, &retraction(&text(19)))]).await;
    node.until_status(&text(0), Verdict::CascadePending).await;

    let page = visit(&node, &claim_path(&text(0))).await;
    page.says(&[
        &text(1),
        "through further steps",
        &text(19),
        "Further back",
        &text(19),
        "This claim",
    ]);
    assert_eq!(page.html.matches("skips").count(), 1);
}

#[tokio::test]
async fn a_strangers_retraction_of_the_same_sentence_does_not_lead_the_page() {
    let (node, stranger) = (Local::relay(&[]).await, person(9));
    node.author(publication(STORY, &[])).await.unwrap();
    node.give(&[publish(&stranger, STORY), sign(&stranger, &retraction(STORY))]).await;

    visit(&node, &claim_path(STORY)).await.says(&[
        "Supported",
        "Retracted",
        "not followed by this node",
    ]);
    let theirs = visit(&node, &format!("{}?author={}", claim_path(STORY), stranger.did())).await;
    theirs.says(&["not followed by this node", "has retracted it", "No flag on it is known"]);
}

#[tokio::test]
async fn the_verdict_follows_the_chosen_profile_and_checkers_keep_their_words() {
    let [checker, laboratory, stranger] = [1, 2, 9].map(person);
    let trusted = vec![checker.did().clone(), laboratory.did().clone()];
    let node = Local::start(|config| (config.relay, config.trust) = (true, trusted)).await;
    let mut finding = check("DISPUTED", "scientific-default", "Not replicated");
    finding["subject"] = "FACTUAL_INACCURACY".into();
    node.give(&[
        signed(&stranger, check("VERIFIED", "journalism-default", "Proven!")),
        signed(&checker, check("SUPPORTED", "journalism-default", "Mostly true")),
        signed(&laboratory, finding),
    ])
    .await;
    let path = claim_path(STORY);

    let page = visit(&node, &path).await;
    page.says(&["Mostly true", "Proven!", "not counted", "verdictNo single verdict", "contested"]);
    page.says(&["Quorum", "Factual inaccuracy", "Not reached", "Checkers13"]);
    assert!(page.html.contains("href=\"https://checker.example/sleep\""));
    visit(&node, &format!("{path}?profile=newsroom"))
        .await
        .says(&["verdictQualified", "score 0.53"]);
    visit(&node, &format!("{path}?profile=science&mode=wild"))
        .await
        .says(&["verdictDisputed", "Checkers15"]);

    let profile = include_str!("../../../../protocol/src/trust/cpml/starters/science.json");
    let journalism = profile.replace("scientific-default", "journalism-default");
    submit(&node, &path, "profile", &journalism).await.says(&["verdictSupported"]);
    let refused = submit(&node, &path, "profile", "{}").await;
    assert_eq!(refused.status, 400);
    refused.says(&["That profile cannot be used", "BADPROFILE"]);
}

#[tokio::test]
async fn a_mirror_is_never_shown_as_its_publisher() {
    let (node, [operator, mirror]) = (Local::relay(&[]).await, [1, 2].map(person));
    node.give(&[
        named(&operator, "The Archive"),
        signed(
            &operator,
            json!({"type": "SITE", "origin": "https://daily.example", "did": mirror.did()}),
        ),
        signed(
            &mirror,
            json!({"type": "PROFILE", "name": "The Daily", "operator": operator.did()}),
        ),
        publish(&mirror, FINDING),
        sign(&mirror, &publication(STORY, &[(&mirror, FINDING)])),
        signed(&mirror, check("SUPPORTED", "journalism-default", "True")),
        sign(&mirror, &retraction(FINDING)),
    ])
    .await;
    node.until_status(STORY, Verdict::CascadePending).await;

    let impact = format!("/impact?source={}", ClaimHash::of(FINDING));
    for path in
        ["/", "/feeds", "/search?q=sleep", &claim_path(STORY), &claim_path(FINDING), &impact]
    {
        let text = visit(&node, path).await.text();
        let mirrored = text.matches("The Daily daily.example mirrored by The Archive key…").count();
        assert!(mirrored > 0 && mirrored == text.matches("The Daily").count(), "{path}: {text}");
    }
    visit(&node, &format!("/feeds/{}", mirror.did())).await.says(&[
        "Mirror of The Daily",
        "mirrored by The Archive",
        "The publisher has signed none of it.",
    ]);
}

#[tokio::test]
async fn a_mirror_is_still_called_one_where_its_operators_feed_is_not_held() {
    let [operator, mirror] = [1, 2].map(person);
    let node = Local::follower(&mirror, &[]).await;
    let withdrawal = sign(&mirror, &retraction(FINDING));
    node.give(&[
        signed(
            &mirror,
            json!({"type": "PROFILE", "name": "The Daily", "operator": operator.did()}),
        ),
        publish(&mirror, FINDING),
        withdrawal.clone(),
    ])
    .await;

    let byline = ["The Daily", "mirrored by an unconfirmed operator"];
    let page = visit(&node, &claim_path(FINDING)).await;
    page.says(&byline);
    page.says(&["The mirror reports that its publisher has retracted it."]);
    submit(&node, "/verify", "text", withdrawal.json()).await.says(&byline);
    let feed = visit(&node, &format!("/feeds/{}", mirror.did())).await;
    feed.says(&["Mirror of The Daily", "The publisher has signed none of it."]);
    let shown = node.command(&["show", FINDING]).await;
    assert_eq!(shown["authors"][mirror.did().as_str()]["unconfirmedMirror"], true);
}

#[tokio::test]
async fn erased_text_leaves_every_page() {
    let (node, author) = (Local::relay(&[]).await, person(1));
    let published = publish(&author, FINDING);
    let erasure = json!({
        "type": "RETRACTED", "claimHash": ClaimHash::of(FINDING), "erases": [published.hash()],
    });
    node.give(&[published, sign(&author, &publication(STORY, &[(&author, FINDING)]))]).await;
    node.give(&[signed(&author, erasure)]).await;
    node.until_status(STORY, Verdict::CascadePending).await;

    for path in ["/", &claim_path(FINDING), &claim_path(STORY), &format!("/feeds/{}", author.did())]
    {
        let page = visit(&node, path).await;
        page.says(&["text not held"]);
        assert!(!page.html.contains(FINDING), "{path}");
    }
}
