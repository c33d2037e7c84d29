//! `/check`, and what a source's page says when the node cannot tell.

use super::*;

const LIST: &str = "10.5555/sleep\n\n10.5555/fine.1\n\nDoe J. Sleep and memory. Sleep 4.\n";

fn form(node: &Local, fields: &[(&str, &str)]) -> reqwest::RequestBuilder {
    let part = |(name, value): &(&str, &str)| {
        format!("--part\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
    };
    let body = fields.iter().map(part).collect::<String>() + "--part--\r\n";
    let request = web().post(node.url("/check"));
    request.header("content-type", "multipart/form-data; boundary=part").body(body)
}

#[tokio::test]
async fn a_pasted_or_uploaded_list_is_checked_and_nothing_is_stored() {
    let node = Local::start(|config| config.declare_cascades = false).await;
    node.author(notice("RETRACTED")).await.unwrap();
    for fields in [[("text", LIST), ("file", "")], [("text", ""), ("file", LIST)]] {
        Shown::from(form(&node, &fields)).await.says(&[
            "1 reference flagged",
            "holds 1 notice",
            "RetractedLine 1",
            "Possible matchLine 5",
            "It has the title of doi:10.5555/sleep",
            "1 reference with no notice here",
        ]);
    }
    let download = form(&node, &[("file", LIST), ("report", "csv")]).send().await.unwrap();
    assert!(download.headers()["content-disposition"].to_str().unwrap().starts_with("attachment"));
    assert_eq!(download.text().await.unwrap().lines().count(), 4);
    let log = node.changes(Default::default(), Default::default()).await.unwrap();
    assert!(!serde_json::to_string(&log).unwrap().contains("fine.1"));

    let both = visit(&node, "/search?q=10.5555/sleep,10.5555/fine.1").await;
    assert_eq!(both.path, "/check");
    both.says(&["1 reference flagged"]);
}

#[tokio::test]
async fn a_list_that_cannot_be_used_gets_the_form_again_with_the_reason() {
    let node = Local::start(|_| {}).await;
    for (fields, reason) in [
        (&[("text", " ")][..], "Paste a list"),
        (&[("text", LIST), ("file", LIST)], "not both"),
        (&[("text", LIST), ("depth", "9")], "from 1 to 4"),
    ] {
        let page = Shown::from(form(&node, fields)).await;
        assert_eq!(page.status, 400);
        page.says(&["Nothing was checked", reason, "Or choose a file"]);
    }
    submit(&node, "/check", "text", LIST).await.says(&["No reference could be checked"]);
}

#[tokio::test]
async fn a_notice_from_someone_who_is_no_authority_is_shown_with_who() {
    let node = Local::relay(&[]).await;
    node.give(&[named(&person(1), "The Watcher"), sign(&person(1), &notice("RETRACTED"))]).await;
    let told = ["Retracted", "says The Watcher", "Not followed", "no authority here"];
    let page = visit(&node, &format!("/search?q={PAPER}.")).await;
    page.says(&told);
    assert!(!page.text().contains("holds no notice"));
    submit(&node, "/check", "text", PAPER).await.says(&told);
}
