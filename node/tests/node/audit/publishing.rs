//! What `publish`, `notice` and `pending` say of sources and pages.

use factmesh::NewClaim;

use super::*;

const PAPER: &str = "10.5555/sleep.2019.4";
const CLAIM: &str = "Short sleep doubles memory.";

fn publish_at(desk: &Desk, text: &str, url: &str, more: &[&str]) -> String {
    desk.text(&[&["publish", text, "--url", url], more].concat()).1
}

#[test]
fn pending_lists_a_debunk_whose_source_is_retracted_until_it_is_reviewed() {
    let desk = informed_desk();
    publish_at(
        &desk,
        CLAIM,
        "https://news.example/a",
        &["--verdict", "DISPUTED", "--source", PAPER],
    );
    let due = &desk.json(&["pending"])["pending"][0];
    assert_eq!(due["status"], "DISPUTED");
    assert_eq!(due["causes"][0]["event"]["type"], "SOURCE_NOTICE");
    desk.json(&["retract", CLAIM, "--reason", "The study was retracted."]);
    assert_eq!(desk.json(&["pending"])["pending"], json!([]));
}

#[test]
fn the_same_text_on_a_second_page_says_what_it_replaces_and_which_flag_it_drops() {
    let desk = informed_desk();
    let cite = |url, source| publish_at(&desk, CLAIM, url, &["--source", source]);
    assert!(!cite("https://news.example/a", PAPER).contains("replaces"));
    assert!(!cite("https://news.example/a/", "pmid:777").contains("replaces"));
    let kept = cite("https://news.example/b", PAPER);
    assert!(kept.contains("published for https://news.example/a") && !kept.contains("drops"));
    let dropped = cite("https://news.example/c", "10.5555/fine.1").to_lowercase();
    assert!(dropped.contains("drops its flag for") && dropped.contains(PAPER), "{dropped}");

    cite("https://news.example/d", PAPER);
    let sheet = desk.write("sheet.csv", format!("claim,url\n{CLAIM},https://news.example/e\n"));
    let (results, remarks) = desk.text(&["import", "--as-mine", &sheet]);
    let said = results + &remarks;
    assert!(said.contains("published for https://news.example/d, and drops its flag"), "{said}");
}

#[tokio::test]
async fn the_library_is_told_of_a_replacement_too() {
    let node = Local::start(|_| {}).await;
    node.publish(NewClaim::new("A finding.", "https://lab.example/1")).await.unwrap();
    node.retract(factmesh::ClaimHash::of("A finding."), "Miscoded.").await.unwrap();
    let first = NewClaim::new(CLAIM, "https://news.example/a").citing("A finding.");
    let warnings = node.publish(first).await.unwrap().warnings;
    assert!(warnings.len() == 1 && warnings[0].contains("rests on something retracted"));
    node.until_status(CLAIM, factmesh::Verdict::CascadePending).await;
    let second = node.publish(NewClaim::new(CLAIM, "https://news.example/b")).await.unwrap();
    assert!(second.warnings[0].ends_with("drops its flag for “A finding.” (RETRACTED)"));
}

#[test]
fn a_page_that_is_cited_before_it_has_a_claim_links_when_one_arrives() {
    let desk = Desk::new();
    let said = publish_citing(&desk, CLAIM, "https://lab.example/trial.");
    assert!(said.contains("nothing yet") && said.contains("it will link to any claim"), "{said}");
    assert_eq!(desk.json(&["pending"])["coverage"]["unlinked"], 1);
    publish_at(&desk, "A finding.", "http://www.lab.example/trial/", &[]);
    assert_eq!(desk.json(&["pending"])["coverage"]["unlinked"], 0);
    desk.json(&["retract", "A finding.", "--reason", "Miscoded."]);
    assert_eq!(desk.status_of(CLAIM), "CASCADE_PENDING");

    let own = ["--source", "https://lab.example/trial"];
    assert!(publish_at(&desk, "A second.", own[1], &own).contains("the claim's own page"));
    assert_eq!(desk.status_of("A second."), "UNVERIFIED");
}

#[test]
fn a_claim_that_quotes_an_address_is_still_cited_as_a_claim() {
    let desk = Desk::new();
    let quoting = "The data at https://data.example/set are complete.";
    desk.publish(quoting, &[]);
    publish_citing(&desk, CLAIM, quoting);
    desk.json(&["retract", quoting, "--reason", "Two years are missing."]);
    assert_eq!(desk.status_of(CLAIM), "CASCADE_PENDING");
    assert_eq!(statuses(&audit(&desk, quoting)), ["RETRACTED"]);
}

#[test]
fn a_notice_on_a_publishers_link_names_its_doi_or_asks_for_it() {
    let desk = Desk::new();
    let notice = |source| ["notice", source, "--status", "RETRACTED"];
    desk.json(&notice("https://journal.example/doi/10.5555/kelp/abc123/full"));
    let list = "10.5555/kelp/abc123\n\nhttps://journal.example/doi/10.5555/kelp/abc124/full";
    assert_eq!(statuses(&audit(&desk, list)), ["RETRACTED", "NO_NOTICE"]);
    let refusal = desk.error(&notice("https://journal.example/10.5555/kelp/abc125/5812345"));
    assert!(refusal.contains("doi:10.5555/kelp/abc125 or"), "{refusal}");
    assert!(desk.error(&notice("10.5555/a.1, 10.5555/b.2")).contains("one source"));
}

#[test]
fn a_row_that_cites_another_rows_page_is_flagged_with_it_in_either_order() {
    let cited = format!("A finding.,https://lab.example/trial,{PAPER}");
    for citing_page in
        ["https://lab.example/blog", "https://blog.example/a", "https://news.example/a"]
    {
        let citing = format!("A story.,{citing_page},http://www.lab.example/trial/?utm_source=x");
        for (flags, rows) in [&[][..], &["--as-mine"]]
            .into_iter()
            .flat_map(|flags| [(flags, [&cited, &citing]), (flags, [&citing, &cited])])
        {
            let desk = Desk::new();
            let sheet = format!("claim,url,sources\n{}\n{}\n", rows[0], rows[1]);
            let sheet = desk.write("sheet.csv", sheet);
            let import = [&["import", &sheet], flags].concat();
            assert_eq!(desk.json(&import)["stored"], 2);
            assert_eq!(desk.json(&import)["stored"], 0, "{flags:?} {rows:?}");
            desk.json(&["notice", PAPER, "--status", "RETRACTED"]);
            let found = audit(&desk, "A finding.\n\nA story.");
            assert_eq!(statuses(&found), ["CASCADE_PENDING"; 2], "{flags:?} {rows:?}");
        }
    }
}

#[test]
fn a_sites_source_that_is_a_whole_citation_links_to_its_paper() {
    let desk = informed_desk();
    let claims = json!([{
        "claimText": CLAIM, "claimType": "FACT", "url": "https://news.example/a",
        "primaryVerdict": "SUPPORTED", "sources": [{"uri": format!("Doe J. Sleep (doi: {PAPER}).")}],
    }]);
    let file = desk.write("factcheck.json", claims.to_string());
    assert_eq!([0, 1].map(|_| desk.json(&["import", &file])["stored"].clone()), [1, 0]);
    assert_eq!(desk.status_of(CLAIM), "CASCADE_PENDING");
}
