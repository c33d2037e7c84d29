//! The readers of other people's files, on made-up files as people save them.

use std::io::Cursor;

use factmesh_protocol::formats::{
    DateOrder, Unusable,
    read::{self, Content, Item, Options, Text},
    references,
};
use serde_json::{Value, json};

const VERDICTS: &str = "claim,rating,url,date\n\
    Café terraces dry the soil.,Mostly true,https://desk.example/a,2024-04-22\n\
    \"Tolls rose, twice.\",False,https://desk.example/b,2024-03-04\n";

fn read_with(file: impl AsRef<[u8]>, options: &Options) -> Result<Vec<Item>, Unusable> {
    let (mut input, mut items) = (Cursor::new(file.as_ref()), Vec::new());
    read::items(&mut Text::new(&mut input)?, options, &mut |item| {
        items.push(item);
        Ok(())
    })?;
    Ok(items)
}

/// Each item's draft with its publisher and day, or why it is skipped.
fn said(file: impl AsRef<[u8]>) -> Vec<Value> {
    let summary = |item: Item| {
        let mirrored = item.content.and_then(|content| match content {
            Content::Review(review) => review.mirrored(),
            Content::Notice(notice) => Ok(notice.item),
            other => panic!("{other:?}"),
        });
        mirrored.map_or_else(
            |reason| json!(reason.0),
            |item| {
                let mut draft = json!(item.draft);
                draft["origin"] = item.publisher.origin.into();
                draft["day"] = item.time.to_string()[..10].into();
                draft
            },
        )
    };
    read_with(file, &Options::default()).unwrap().into_iter().map(summary).collect()
}

fn members(items: &[Value], names: &[&str]) -> Value {
    items
        .iter()
        .map(|item| names.iter().map(|name| item[name].clone()).collect::<Value>())
        .collect()
}

fn refusal(file: impl AsRef<[u8]>) -> String {
    read_with(file, &Options::default()).unwrap_err().0
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn review(claim: &str, url: &str) -> Value {
    json!({
        "@type": "ClaimReview", "claimReviewed": claim, "url": url,
        "reviewRating": {"alternateName": "False"},
    })
}

fn script(json: Value) -> String {
    format!("<script type=\"application/ld+json\">{json}</script>")
}

#[test]
fn a_sheet_says_the_same_however_it_was_saved() {
    let clean = said(VERDICTS);
    assert_eq!(
        members(&clean, &["claimText", "verdict", "origin", "day"]),
        json!([
            ["Café terraces dry the soil.", "SUPPORTED", "https://desk.example", "2024-04-22"],
            ["Tolls rose, twice.", "DISPUTED", "https://desk.example", "2024-03-04"],
        ])
    );
    let split_by =
        |mark: &str| VERDICTS.replace(',', mark).replace(&format!("rose{mark}"), "rose,");
    let dated = |first, second| VERDICTS.replace("2024-04-22", first).replace("2024-03-04", second);
    let (header, rows) = VERDICTS.split_once('\n').unwrap();
    for variant in [
        format!("\u{feff}{}", VERDICTS.replace('\n', "\r\n")).into_bytes(),
        VERDICTS.replace('\n', "\r").into_bytes(),
        utf16(&format!("\u{feff}{}", split_by("\t")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{VERDICTS}"), u16::to_be_bytes),
        VERDICTS.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        format!("sep=;\n{}", split_by(";")).into_bytes(),
        split_by(", ").into_bytes(),
        format!("Our verdicts\n\n{}\n,,,\n{rows}\n\n", header.to_uppercase()).into_bytes(),
        dated("22/4/2024", "4/3/2024").into_bytes(),
        dated("4/22/2024", "3/4/2024 0:00").into_bytes(),
        dated("22 Apr 2024", "04.03.2024").into_bytes(),
    ] {
        assert_eq!(said(&variant), clean, "{}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn a_date_that_reads_two_ways_needs_the_users_word() {
    let doubtful = VERDICTS.replace("2024-03-04", "4/3/2024");
    assert!(refusal(&doubtful).starts_with("line 3 has the date \"4/3/2024\", which could be"));
    let options = Options { dates: Some(DateOrder::DayFirst), ..Options::default() };
    assert_eq!(read_with(doubtful, &options), read_with(VERDICTS, &options));
}

#[test]
fn a_file_that_is_not_read_is_named_for_what_it_is() {
    for (file, cause) in [
        (&b"PK\x03\x04"[..], "workbook"),
        (b"%PDF-1.7", "PDF"),
        (b"\x7fELF\x02\x01\x01\0\0\0", "not text"),
        (b"claim,note\na,b", "lacks `url`"),
        (b"claim,rating\n", "no rows"),
        (b"[{\"a\": 1} {}]", "expected a comma"),
    ] {
        assert!(refusal(file).contains(cause), "{}", refusal(file));
    }
}

#[test]
fn a_file_cut_inside_a_character_is_read_up_to_the_cut() {
    for text in (1..300).map(|length| "a".repeat(length)) {
        let mut cut = Cursor::new(utf16(&format!("\u{feff}{text}b"), u16::to_be_bytes));
        cut.get_mut().pop();
        assert_eq!(Text::new(&mut cut).unwrap().whole(), Ok(format!("{text}\u{fffd}")));
    }
}

#[test]
fn an_unclosed_quote_is_reported_and_not_read_as_a_claim() {
    let swallowed =
        said(VERDICTS.replace("twice.\"", "twice.") + "Next.,True,https://a.example,\n");
    assert!(swallowed[1].as_str().unwrap().starts_with("a quote is not closed"), "{swallowed:?}");
}

#[test]
fn a_relative_address_is_completed_only_by_its_own_page() {
    let canonical = |site| format!("<link rel=canonical href='https://{site}/checks/1'>");
    let relative = script(review("One.", "/checks/1"));
    let completed = said(format!("{relative}{}", canonical("www.desk.example")));
    assert_eq!(
        members(&completed, &["url", "origin"]),
        json!([["https://www.desk.example/checks/1", "https://desk.example"]])
    );
    for page in [relative.clone(), relative + &canonical("a.example") + &canonical("b.example")] {
        assert!(said(page)[0].as_str().unwrap().ends_with("the publisher is unknown"));
    }
}

#[test]
fn a_feed_too_large_to_parse_whole_gives_every_item() {
    let item = |number| {
        let review = review(&format!("Claim {number}."), "https://desk.example/");
        json!({"@type": "DataFeedItem", "item": [review], "padding": "[\"".repeat(50_000)})
    };
    let mut items: Vec<_> = (0..40).map(item).collect();
    items.push(json!({"@type": "DataFeedItem", "item": null}));
    let found = said(json!({"@type": "DataFeed", "dataFeedElement": items}).to_string());
    assert_eq!((found.len(), &found[39]["claimText"]), (41, &json!("Claim 39.")));
    assert_eq!(found[40], "the feed's item holds no ClaimReview");
}

#[test]
fn each_review_in_a_google_reply_is_its_own_publishers() {
    let reply = json!({"claims": [
        {"text": "One.", "claimReview": [
            {"publisher": {"site": "a.example"}, "textualRating": "زائف", "reviewDate": "2024-01-02T00:00:00Z"},
            {"url": "https://b.example/1", "textualRating": "We explain"},
        ]},
        {"text": "Two."},
    ]});
    let found = said(reply.to_string());
    assert_eq!(
        members(&found[..2], &["origin", "verdict", "day"]),
        json!([
            ["https://a.example", "DISPUTED", "2024-01-02"],
            ["https://b.example", "UNVERIFIED", "1970-01-01"]
        ])
    );
    assert_eq!(found[2], "the claim has no `claimReview`");
}

#[test]
fn a_paper_never_retracts_its_own_retraction_notice() {
    let entry = |doi, source| json!({"DOI": doi, "type": "retraction", "source": source, "updated": {"date-parts": [[2020, 6]]}});
    let paper = json!({"message": {
        "DOI": "10.5555/paper",
        "updated-by": [entry("10.5555/notice", "retraction-watch")],
        "update-to": [entry("10.5555/notice", "publisher")],
    }});
    let notice = json!({
        "DOI": "10.5555/notice",
        "updated-by": [entry("10.5555/paper", "publisher")],
        "update-to": [entry("10.5555/paper", "retraction-watch")],
    });
    let found = said(json!([paper, notice]).to_string());
    let (notices, skipped): (Vec<_>, Vec<_>) = found.into_iter().partition(Value::is_object);
    let retraction = json!(["10.5555/paper", "RETRACTED", "2020-06-01"]);
    assert_eq!(members(&notices, &["source", "notice", "day"]), json!([retraction, retraction]));
    assert!(skipped.iter().all(|reason| reason.as_str().unwrap().contains("each claim to update")));
}

#[test]
fn a_row_past_the_limit_ends_the_reading_before_any_item() {
    let mut items = 0;
    let mut input = Cursor::new(format!("{VERDICTS}\"{}", "a".repeat(33 << 20)));
    let ended = read::items(&mut Text::new(&mut input).unwrap(), &Options::default(), &mut |_| {
        items += 1;
        Ok(())
    });
    assert!(ended.unwrap_err().0.contains("over 32 MiB"));
    assert_eq!(items, 0);
}

#[test]
fn a_list_gives_the_same_references_in_every_form() {
    for list in [
        "# Sources\n10.5555/a_1\n\nPMID: 12\nAn almanac\n",
        "[1] Doe (2019). Sleep. doi:10.5555/a_1.\n12\nAn almanac",
        "My list\nTitle;Paper DOI;PMID\nSleep;10.5555/a_1;\nSoil;;12\nAn almanac;;\n",
        "@string{j = {J}}\n@article{a, doi = {10.5555/a\\_1}, note = {see 10.5555/b}}\n\
         @misc{b, pmid = 12}\n@book{c, title = {An {almanac}}}",
        "TY  - JOUR\nDO  - 10.5555/a_1\nER  -\nTY  - JOUR\nUR  - pmid:12\nTY  - BOOK\nTI  - An almanac\n",
    ] {
        let found = references::read(&mut Cursor::new(list)).unwrap().references;
        let sources: Vec<_> =
            found.iter().map(|one| one.source.trim_start_matches("doi:")).collect();
        assert_eq!(sources, ["10.5555/a_1", "pmid:12", "An almanac"], "{list}");
    }
}
