//! A claim's page.

use super::*;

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
    page.says(&[&text(18), "Steps left out", &text(3)]);
}

#[tokio::test]
async fn a_citation_by_address_is_drawn_as_one_step() {
    let (node, author) = (Local::relay(&[]).await, person(1));
    let by_address = citing(STORY, json!([{"uri": "https://example.org/"}]));
    node.give(&[publish(&author, FINDING), signed(&author, by_address)]).await;
    node.give(&[sign(&author, &retraction(FINDING))]).await;
    node.until_status(STORY, Verdict::CascadePending).await;
    let page = visit(&node, &claim_path(STORY)).await;
    assert!(page.html.contains("<path class=\"on-path") && !page.html.contains("skips"));
}

#[tokio::test]
async fn the_graph_says_what_was_last_noticed_of_a_source() {
    let node = Local::relay(&[]).await;
    node.give(&[signed(&person(1), citing(STORY, json!([{"uri": PAPER}])))]).await;
    let says = async |badge: &str| {
        visit(&node, &claim_path(STORY)).await.says(&[&format!("Its sources{badge}")]);
    };
    says("No notice held").await;
    node.give(&[sign(&person(9), &notice("RETRACTED"))]).await;
    says("No notice that counts").await;
    for (kind, badge) in [
        ("CORRECTED", "Corrected"),
        ("RETRACTED", "Retracted"),
        ("DISPUTED", "Retracted"),
        ("REINSTATED", "Reinstated"),
    ] {
        node.author(notice(kind)).await.unwrap();
        says(badge).await;
    }
}

#[tokio::test]
async fn a_claim_is_marked_with_its_language_and_never_with_the_pages() {
    let (node, author) = (Local::relay(&[]).await, person(1));
    let (spanish, hindi) = ("Dormir poco mejora la memoria.", "कम सोने से याददाश्त बढ़ती है।");
    let stated = |text, language: &str, sources| {
        let mut draft = citing(text, sources);
        draft["claim"]["language"] = language.into();
        signed(&author, draft)
    };
    let mut review = check("DISPUTED", "journalism-default", "False");
    review["claimText"] = hindi.into();
    review["language"] = "hi".into();
    node.give(&[
        stated(spanish, "es_MX", json!([{"uri": PAPER}])),
        stated(STORY, "English\"", json!([{"claimHash": ClaimHash::of(spanish)}])),
        signed(&author, review),
    ])
    .await;
    node.author(notice("RETRACTED")).await.unwrap();
    node.until_status(STORY, Verdict::CascadePending).await;

    let feed = format!("/feeds/{}", author.did());
    let impact = format!("/impact?source={PAPER}");
    for (text, language, paths) in [
        (spanish, "es-MX", vec![claim_path(spanish), claim_path(STORY), feed.clone(), impact]),
        (hindi, "hi", vec![claim_path(hindi), feed, format!("/search?q={hindi}")]),
        (STORY, "", vec![claim_path(STORY)]),
    ] {
        for path in paths {
            let html = visit(&node, &path).await.html;
            let marked = html.matches(&format!("lang=\"{language}\">{text}</bdi>")).count();
            assert!(
                marked > 0 && marked == html.matches(&format!("{text}</bdi>")).count(),
                "{path}"
            );
        }
    }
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

    visit(&node, &format!("{path}?profile=science")).await.says(&[
        "How it was worked out",
        "says “Disputed” in Science. That counts in full.",
        "says “Supported” in Journalism. That does not count: the profile does not listen",
    ]);
    page.says(&["says “Verified” in Journalism. That does not count: nobody whom this node"]);
    for code in ["DISPUTED", "-default", "show-disagreement", "urn:cpml", "attestation"] {
        assert!(!page.text().contains(code), "{code}");
    }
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
