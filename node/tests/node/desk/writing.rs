//! The desk's forms.

use factmesh::Verdict;

use super::*;

const FACT_CHECK: &str = "/desk/write/fact-check";
const SIGN: &[(&str, &str)] = &[("step", "sign")];

async fn checks(node: &Local) -> Vec<factmesh::view::Attestation> {
    node.claim(ClaimHash::of(CLAIM)).await.map(|claim| claim.attestations).unwrap_or_default()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_form_sent_many_times_signs_once_and_the_audit_log_says_who_did() {
    let node = Local::start(|_| ()).await;
    let ana = Visitor::staff(&node, "ana").await;
    let preview = ana.preview(FACT_CHECK, &[("text", CLAIM), ("rating", "False")]).await;
    preview.has(200, &["What will be signed", "FACTUAL_INACCURACY"]);
    assert!(checks(&node).await.is_empty());

    let mut answers =
        futures::future::join_all((0..5).map(|_| ana.submit(&preview, FACT_CHECK, SIGN))).await;
    answers.push(ana.submit(&preview, FACT_CHECK, SIGN).await);
    let receipt = answers[0].header("location");
    assert!(answers.iter().all(|answer| answer.header("location") == receipt));
    ana.get(receipt).await.has(200, &["The fact check is published"]);
    let signed = checks(&node).await;
    assert_eq!(signed.len(), 1);

    let log = node.command(&["audit", "--who", "ana"]).await["entries"].take();
    assert_eq!((&log[0]["did"], &log[1]["did"]), (&json!("attest"), &json!("sign in")));
    assert!(log[0]["subject"].as_str().unwrap().contains(&signed[0].hash.to_string()));
    assert!(!log.to_string().contains("Tea"), "it holds no text that could be erased");
}

#[tokio::test]
async fn a_failed_save_keeps_what_was_typed_even_across_a_new_sign_in() {
    let node = Local::start(|_| ()).await;
    let ana = Visitor::staff(&node, "ana").await;
    let typed = [
        ("text", "</textarea> Tea & colds."),
        ("rating", "Three teapots"),
        ("sources", "pmid:1\r\npmid:2"),
        ("title", "On tea"),
    ];
    let kept = [
        "&lt;/textarea&gt; Tea &amp; colds.</textarea>",
        "value=\"Three teapots\"",
        "pmid:1\npmid:2</textarea>",
        "<details open>",
    ];
    let failed = ana.preview(FACT_CHECK, &typed).await;
    failed.has(400, &["does not imply a verdict"]);
    failed.has(400, &kept);

    let node = node.restart(|_| ()).await;
    let ended = Visitor { origin: node.url(""), ..ana };
    let sign_in = ended.submit(&failed, FACT_CHECK, &typed).await;
    sign_in.has(401, &["Your session has ended"]);
    let mistyped = ended.submit(&sign_in, "/desk/sign-in", &[("token", "oops")]).await;
    let resumed = ended.submit(&mistyped, "/desk/sign-in", &[("token", &node.token())]).await;
    resumed.has(200, &[&format!("action=\"{FACT_CHECK}\"")]);
    ended.keeping(&resumed).submit(&resumed, FACT_CHECK, &[]).await.has(200, &kept);
}

#[tokio::test]
async fn a_review_acknowledges_only_what_its_preview_showed() {
    let node = Local::start(|_| ()).await;
    let ana = Visitor::staff(&node, "ana").await;
    let check = node
        .command(&[
            "attest",
            CLAIM,
            "--rating",
            "False",
            "--source",
            PAPER,
            "--source",
            "10.5555/later",
        ])
        .await;
    node.command(&["notice", PAPER, "--status", "RETRACTED"]).await;
    let path = format!("/desk/write/uphold?of={}", check["hash"].as_str().unwrap());
    let preview = ana.preview(&path, &[("reason", "It holds.")]).await;
    assert!(!preview.html.contains("impact?source=doi:10.5555%2Flater"));

    node.command(&["notice", "10.5555/later", "--status", "RETRACTED"]).await;
    let changed = ana.submit(&preview, &path, SIGN).await;
    changed.has(
        409,
        &["has changed since you saw it", "impact?source=doi:10.5555%2Flater", "It holds."],
    );
    assert!(checks(&node).await[0].under_review);
    ana.submit(&changed, &path, SIGN).await.has(303, &[]);
    assert_eq!(checks(&node).await[0].acknowledges.len(), 2);
}

#[tokio::test]
async fn a_retractions_preview_lists_what_it_will_flag() {
    let node = Local::relay(&[]).await;
    let ana = Visitor::staff(&node, "ana").await;
    node.command(&["publish", "A finding.", "--url", "https://lab.example/"]).await;
    node.command(&[
        "publish",
        "A story.",
        "--url",
        "https://news.example/",
        "--source",
        "A finding.",
    ])
    .await;
    node.command(&["attest", CLAIM, "--rating", "False", "--source", "A story."]).await;
    let path = format!("/desk/write/retract?of={}", ClaimHash::of("A finding."));
    ana.preview(&path, &[]).await.has(400, &["Fill in “Why”"]);
    let preview = ana.preview(&path, &[("reason", "Miscoded.")]).await;
    preview.has(
        200,
        &["<strong>1 claim</strong> and <strong>1 fact check</strong>", "A story.", CLAIM],
    );

    ana.submit(&preview, &path, SIGN).await.has(303, &[]);
    node.until_status("A story.", Verdict::CascadePending).await;
    ana.get("/desk")
        .await
        .has(200, &["Our claim", "A story.", "Miscoded.", "Our fact check", CLAIM]);
    ana.get("/desk/work?q=STORY").await.has(200, &["A story.", "Stand by it"]);
}

#[tokio::test]
async fn a_claims_caveats_and_method_are_set_kept_and_removed() {
    let node = Local::start(|_| ()).await;
    let ana = Visitor::staff(&node, "ana").await;
    let stated = [("text", CLAIM), ("url", "https://news.example/tea"), ("checker", "The desk")];
    let details = [
        ("qualifications", "In adults."),
        ("method", "A trial."),
        ("artefacts", "https://lab.example/data.csv\r\n"),
        ("confidence", "0,8"),
        ("disputes", "A reader objects."),
    ];
    let preview = ana.preview("/desk/write/claim", &[&stated[..], &details].concat()).await;
    preview.has(200, &["In adults.", "A trial.", "data.csv", "The desk", "A reader objects."]);
    ana.submit(&preview, "/desk/write/claim", SIGN).await.has(303, &[]);

    let path = format!("/desk/write/update?of={}", ClaimHash::of(CLAIM));
    ana.get(&path).await.has(200, &["In adults.", "A trial.", "value=\"0.8\""]);
    let changes = [("qualifications", "In adults only."), ("confidence", "0.8")];
    let preview = ana.preview(&path, &[&stated[..], &changes].concat()).await;
    ana.submit(&preview, &path, SIGN).await.has(303, &[]);
    let held = node.claim(ClaimHash::of(CLAIM)).await.unwrap().assertions.remove(0).details;
    let expected = json!({
        "qualifications": "In adults only.", "checkerIdentity": {"name": "The desk"},
        "confidenceScore": 0.8, "disputeLog": ["A reader objects."],
    });
    assert_eq!(json!(held), expected);
}

#[tokio::test]
async fn a_claims_preview_says_if_it_will_be_flagged_at_once() {
    let node = Local::start(|_| ()).await;
    let ana = Visitor::staff(&node, "ana").await;
    node.command(&["notice", PAPER, "--status", "RETRACTED"]).await;
    for (source, is_warned_of) in [(PAPER, true), ("10.5555/tea.2", false)] {
        let typed = [("text", CLAIM), ("url", "https://news.example/"), ("sources", source)];
        let preview = ana.preview("/desk/write/claim", &typed).await;
        assert_eq!(preview.html.contains("will be flagged for review"), is_warned_of);
    }
}
