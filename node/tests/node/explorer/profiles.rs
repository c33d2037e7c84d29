//! The reader's choice of profile, and a profile of their own.

use super::*;

const SCIENCE: &str = include_str!("../../../../protocol/src/trust/cpml/starters/science.json");

/// Under the node's profile the checks of `STORY` disagree. The one returned hears only the first.
pub(super) async fn publish_a_disagreement(node: &Local) -> String {
    let mut finding = check("DISPUTED", "scientific-default", "Not replicated");
    finding["subject"] = "FACTUAL_INACCURACY".into();
    for draft in [check("SUPPORTED", "journalism-default", "Mostly true"), finding] {
        node.author(Draft::new(&draft).unwrap()).await.unwrap();
    }
    SCIENCE.replace("scientific-default", "journalism-default")
}

/// Where a pasted profile leads, and the cookie that it sets.
async fn paste(node: &Local, profile: &str) -> (String, String) {
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    let client = client.redirect(reqwest::redirect::Policy::none()).build().unwrap();
    let form = url::form_urlencoded::Serializer::new(String::new())
        .append_pair("profile", profile)
        .finish();
    let answer = client.post(node.url(&claim_path(STORY))).body(form).send().await.unwrap();
    assert_eq!(answer.status(), 303);
    ["location", "set-cookie"]
        .map(|name| answer.headers()[name].to_str().unwrap().to_owned())
        .into()
}

async fn visit_with(node: &Local, path: &str, cookie: &str) -> Shown {
    let cookie = format!("other=1; {}", cookie.split(';').next().unwrap());
    Shown::from(web().get(node.url(path)).header("cookie", cookie)).await
}

#[tokio::test]
async fn a_pasted_profile_is_kept_by_every_link_and_no_one_else_gets_another_verdict() {
    let node = Local::relay(&[]).await;
    publish_a_chain(&node).await;
    let profile = publish_a_disagreement(&node).await;
    let (address, cookie) = paste(&node, &profile).await;
    assert!(!address.contains("cpml"), "{address}");

    let page = visit_with(&node, &address, &cookie).await;
    assert!(page.html.contains("data-stream"));
    for link in ["Your own", "Graph", "Wild"] {
        visit_with(&node, &page.link(link), &cookie).await.says(&["verdictSupported"]);
    }
    visit_with(&node, &page.link("This node’s"), &cookie).await.says(&["verdictNo single verdict"]);

    let (_, later) = paste(&node, SCIENCE).await;
    let damaged = &cookie[..cookie.find(';').unwrap() - 40];
    for other in ["none=1", &later, damaged] {
        visit_with(&node, &address, other).await.says(&["verdictNeeds a profile"]);
    }
    let (address, forgetting) = paste(&node, "").await;
    assert!(!address.contains("profile=") && forgetting.contains("Max-Age=0"));
}

#[tokio::test]
async fn a_built_in_profile_is_kept_by_links_to_the_graph_and_to_other_claims() {
    let node = Local::relay(&[]).await;
    node.give(&[publish_a_chain(&node).await]).await;
    node.until_status(ADVICE, Verdict::CascadePending).await;
    let page = visit(&node, &format!("{}?profile=science", claim_path(ADVICE))).await;
    assert!(page.link("Graph").contains("profile=science"));
    let to_story: Vec<_> = page.html.split(&claim_path(STORY)).skip(1).collect();
    assert_eq!(to_story.len(), 3, "the chain, the list of sources and the graph");
    assert!(
        to_story.iter().all(|rest| rest.split('"').next().unwrap().contains("profile=science"))
    );
}

#[tokio::test]
async fn a_profile_that_is_wrong_or_too_large_to_keep_says_so_on_the_claims_page() {
    let node = Local::relay(&[]).await;
    let profile = publish_a_disagreement(&node).await;
    let path = claim_path(STORY);
    for (pasted, reason) in [
        ("{}", "@context is missing"),
        ("my profile", "cannot be read as JSON"),
        (&profile[..60], "breaks off"),
        (&profile.replace("\"weight\": 1", "\"weight\": \"high\""), "expected a number"),
    ] {
        let page = submit(&node, &path, "profile", pasted).await;
        assert_eq!(page.status, 400);
        page.says(&["verdictNeeds a profile", "That profile cannot be used", reason]);
    }

    let mut large: Value = serde_json::from_str(&profile).unwrap();
    large["validators"]["distrust"] = (0..200).map(|number| json!(person(number).did())).collect();
    let page = submit(&node, &path, "profile", &large.to_string()).await;
    page.says(&["Not live", "verdictSupported", "too large for your browser to keep"]);
    assert!(!page.html.contains("data-stream"));
}
