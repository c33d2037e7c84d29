//! Reading a site's files as people write them.

use factmesh_protocol::{
    ClaimHash, Verdict,
    site::{Document, Kind, MAX_ITEMS, SiteEvent, decode, find_link, read_events},
};
use serde_json::{Value, json};
use url::Url;

const TEXT: &str = "The café opened in 1921.";

fn read(file: &Value) -> Document {
    Document::read(&file.to_string(), Some(&"https://lab.example/factcheck.json".parse().unwrap()))
        .unwrap()
}

#[test]
fn the_first_version_reads_as_the_second() {
    let old = json!({"claimText": TEXT, "pageUrl": "/about", "sourceUrl": "10.5555/x", "status": "Verified"});
    let document = read(&json!([old]));
    let entry = document.entries[0].as_ref().unwrap();
    assert!(document.is_first_version());
    assert_eq!((entry.claim, entry.verdict), (ClaimHash::of(TEXT), Some(Verdict::Verified)));
    let new = json!({
        "claimText": TEXT, "claimType": "FACT", "url": "https://lab.example/about",
        "primaryVerdict": "VERIFIED", "sources": [{"uri": "10.5555/x"}],
    });
    assert_eq!(Value::from(document.content(entry).unwrap()), new);
}

#[test]
fn a_retraction_counts_however_its_word_is_typed() {
    for word in ["retracted", " Retracted. ", "ＲＥＴＲＡＣＴＥＤ"] {
        let document = read(&json!([{"claimText": TEXT, "primaryVerdict": word}]));
        assert_eq!(
            document.entries[0].as_ref().unwrap().verdict,
            Some(Verdict::Retracted),
            "{word}"
        );
    }
}

#[test]
fn every_usual_encoding_gives_the_same_text() {
    let text = json!([{"claimText": TEXT}]).to_string();
    let utf16 = [0xff, 0xfe].into_iter().chain(text.encode_utf16().flat_map(u16::to_le_bytes));
    let windows = text.chars().map(|c| c as u8).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16.collect(), windows] {
        assert_eq!(decode(&bytes).unwrap(), text);
    }
}

#[test]
fn a_wrong_hash_names_its_claim_only_if_it_can_mean_no_other() {
    let retracted = |stated: &[(&str, &str)], named: &str| {
        let claims: Vec<_> = stated
            .iter()
            .map(|(text, hash)| json!({"claimText": text, "claimHash": hash}))
            .collect();
        let events = json!([{"type": "retracted", "claimHash": named}]).to_string();
        match read_events(&events, &read(&json!(claims)).names).unwrap().remove(0) {
            Ok(SiteEvent::Unsigned(event)) => Some(event.claim),
            _ => None,
        }
    };
    let (one, true_hash) = (Some(ClaimHash::of("One.")), ClaimHash::of("One.").to_string());
    assert_eq!(retracted(&[("One.", "sha256:todo")], "sha256:todo"), one);
    assert_eq!(retracted(&[("One.", "sha256:todo"), ("Two.", "sha256:todo")], "sha256:todo"), None);
    assert_eq!(retracted(&[("One.", &true_hash), ("Two.", &true_hash)], &true_hash), one);
}

#[test]
fn an_entry_with_two_verdicts_is_not_guessed_at() {
    let file =
        r#"[{"claimText": "One.", "primaryVerdict": "RETRACTED", "primaryVerdict": "VERIFIED"}]"#;
    assert!(Document::read(file, None).unwrap().entries[0].is_err());
}

#[test]
fn a_list_past_the_limit_is_refused() {
    let file = format!("[{}0]", "0,".repeat(MAX_ITEMS));
    assert!(Document::read(&file, None).unwrap_err().0.contains("over 200000 items"));
}

#[test]
fn a_date_alone_stands_for_its_whole_day() {
    let document = read(&json!({"datePublished": "2026-04-25", "claims": []}));
    let predates = |time: &str| document.predates(time.parse().unwrap());
    assert_eq!(["2026-04-25T23:59:59Z", "2026-04-26T00:00:00Z"].map(predates), [false, true]);
}

#[test]
fn a_sites_files_are_told_from_others_by_their_start() {
    for (head, kind) in [
        (r#"{"@type": "ClaimReviewCollection", "cla"#, Some(Kind::Claims)),
        (r#"{"claims": [{"claimText": "One."}, {"cl"#, Some(Kind::Claims)),
        (r#"[{"type": "RETRACTED", "claimHash": "sha256:"}, "#, Some(Kind::Events)),
        (r#"[{"schema": "factmesh/1", "type": "RETRACTED", "claimHash": "sha256:"}]"#, None),
        (r#"{"claims": [{"text": "One.", "claimReview": []}]}"#, None),
        (r#"{"@type": "ClaimReview", "claimReviewed": "One."}"#, None),
    ] {
        assert_eq!(Kind::sniff(head), kind, "{head}");
    }
}

#[test]
fn only_a_link_in_the_head_counts() {
    let page: Url = "https://lab.example/news/story".parse().unwrap();
    let found = |html: &str| find_link(html, &page).map(String::from);
    let tag = "<link rel=factcheck href=claims.json>";
    assert_eq!(found(tag).unwrap(), "https://lab.example/news/claims.json");
    assert_eq!(
        found(&format!("<base href=/a/>{tag}")).unwrap(),
        "https://lab.example/a/claims.json"
    );
    for around in ["<!-- @ -->", "<script>'@'</script>", "<body>@"] {
        assert_eq!(found(&around.replace('@', tag)), None, "{around}");
    }
}
