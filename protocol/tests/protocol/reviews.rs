//! ClaimReview as it is really published, and files in other encodings than UTF-8.

use std::io::Cursor;

use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1254};
use factmesh_protocol::{
    Verdict,
    formats::{
        ratings,
        read::{self, Content, Options, Text},
    },
};
use serde_json::{Value, json};

const CLAIM: &str = "The pier is new.";
const PAGE: &str = "https://checker.example/pier";

/// Each review's draft with its origin, time and warnings, or why it is skipped; and the remarks.
fn read(file: impl AsRef<[u8]>) -> (Vec<Value>, String) {
    let mut input = Cursor::new(file.as_ref());
    let mut text = Text::new(&mut input).unwrap();
    let mut found = Vec::new();
    let mut take = |item: read::Item| {
        let summary = item.content.and_then(|content| {
            let Content::Review(review) = content else { return Ok(json!("a claim")) };
            let mut summary = json!(review.draft);
            summary["warnings"] = review.warnings.join(" ").into();
            let mirrored = review.mirrored()?;
            summary["origin"] = mirrored.publisher.origin.into();
            summary["time"] = json!(mirrored.time);
            Ok(summary)
        });
        found.push(summary.unwrap_or_else(|reason| reason.0.into()));
        Ok(())
    };
    read::items(&mut text, &Options::default(), &mut take).unwrap();
    (found, text.remarks().join("\n"))
}

fn review(changes: Value) -> Value {
    let mut review = json!({
        "@type": "ClaimReview", "url": PAGE, "datePublished": "2024-05-02",
        "claimReviewed": CLAIM, "reviewRating": {"alternateName": "False"},
    });
    review.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    review
}

fn one(changes: Value) -> Value {
    let (found, _) = read(review(changes).to_string());
    assert_eq!(found.len(), 1, "{found:?}");
    found[0].clone()
}

fn script(body: impl std::fmt::Display) -> String {
    format!("<script type=\"application/ld+json\">{body}</script>")
}

fn verdict(rating: &str) -> Option<Verdict> {
    ratings::meaning(rating).map(|meaning| meaning.verdict)
}

#[test]
fn a_label_that_the_rest_may_take_back_is_not_mapped() {
    for label in ["True", "Mostly true", "Correct", "Vrai", "Rating: True"] {
        for mark in [": ", " - ", " – ", " — ", ". ", ", ", " "] {
            for rest in [
                "but misleading",
                "No",
                "false",
                "the photo is real, the caption is false",
                "it isn't new",
                "however, it is old",
                "mais trompeur",
                "missing context",
                "or is it?",
            ] {
                let rating = format!("{label}{mark}{rest}");
                assert_eq!(verdict(&rating), None, "{rating}");
            }
        }
    }
    for rating in ["True: in 2010", "Fake: No", "Misleading - nein", "False: True", "Claim: True"] {
        assert_eq!(verdict(rating), None, "{rating}");
    }
}

#[test]
fn a_label_is_found_in_capitals_after_a_heading_and_before_its_reasons() {
    for rating in [
        "YANLIŞ",
        "TEİLWEİSE FALSCH",
        "GRÖSSTENTEILS FALSCH",
        "Our verdict - False",
        "Fact-check: False. No such law exists.",
        "查核結果：錯誤",
    ] {
        assert_eq!(verdict(rating), Some(Verdict::Disputed), "{rating}");
    }
    for rating in ["DOĞRU", "Verdict: True", "True: correct", "True. The law passed in May."] {
        assert_eq!(verdict(rating), Some(Verdict::Verified), "{rating}");
    }
}

#[test]
fn every_spelling_of_a_review_gives_the_same_attestation() {
    let clean = one(json!({}));
    assert_eq!([&clean["claimText"], &clean["verdict"]], [CLAIM, "DISPUTED"]);
    for changes in [
        json!({"claimReviewed": "<P class='x'>The <b>pi</b>er<br/>is new.</P>\n"}),
        json!({"claimReviewed": "&lt;p&gt;The pier is new&#46;&lt;/p&gt;"}),
        json!({"claimReviewed": "The pier is new&amp;#x2e;"}),
        json!({"claimReviewed": [{"@type": "Claim", "name": CLAIM}]}),
        json!({"claimReviewed": {"@value": CLAIM}}),
        json!({"claimReviewed": null, "itemReviewed": {"@type": "Claim", "text": CLAIM}}),
        json!({"reviewRating": ["<b>False</b>"]}),
        json!({"reviewRating": {"ratingValue": "False"}}),
        json!({"reviewRating": {"alternateName": false, "ratingValue": 5}}),
        json!({"reviewRating": {"alternateName": {"en": "False", "fr": "Faux"}}}),
        json!({"reviewRating": "#r", "about": {"@id": "#r", "name": "False"}}),
        json!({"url": null, "mainEntityOfPage": {"@id": PAGE}}),
        json!({"datePublished": null, "dateModified": "2024-05-02"}),
        json!({"dateModified": "2024-05-02", "citation": []}),
        json!({"datePublished": "2024-05-02 05:30:00 GMT+0530"}),
        json!({"datePublished": "May 2, 2024 12:00 AM EDT"}),
    ] {
        assert_eq!(one(changes.clone()), clean, "{changes}");
    }
}

#[test]
fn signs_that_are_no_markup_stay_in_a_claim() {
    for claim in ["1 < 2 > 0", "The <b> tag is old.", "R&D at AT&T; <name> said so"] {
        assert_eq!(one(json!({"claimReviewed": claim}))["claimText"], claim);
    }
    assert_eq!(one(json!({"claimReviewed": "<p></p>"})), "the claim's text is only markup");
}

#[test]
fn each_language_of_a_claim_is_attested() {
    let claims = json!({"claimReviewed": {"en": CLAIM, "id": "Dermaga itu baru."}});
    let (found, _) = read(review(claims).to_string());
    assert_eq!([&found[0]["language"], &found[1]["language"]], ["en", "id"]);
    let claims: Vec<_> = (0..101).map(|number| format!("Claim {number}.")).collect();
    assert_eq!(one(json!({"claimReviewed": claims})), "the review has over 100 claims");
}

#[test]
fn what_is_left_out_of_a_review_comes_with_a_warning() {
    for (changes, warning, verdict) in [
        (json!({"citation": {"name": "A phone call"}}), "citations have no DOI", "DISPUTED"),
        (json!({"dateModified": "lately"}), "\"lately\"", "DISPUTED"),
        (json!({"reviewRating": {"@id": "#gone"}}), "#gone", "UNVERIFIED"),
        (json!({"reviewRating": ["True", "False"]}), "disagree", "UNVERIFIED"),
        (json!({"reviewRating": ["True", "Old photo"]}), "disagree", "UNVERIFIED"),
    ] {
        let found = one(changes);
        assert!(found["warnings"].as_str().unwrap().contains(warning), "{found}");
        assert_eq!(found["verdict"], verdict);
    }
}

#[test]
fn a_page_on_someone_elses_site_does_not_name_the_publisher() {
    for (url, home, origin) in [
        (PAGE, "https://social.example/pierwatch", "https://checker.example"),
        (PAGE, "https://www.facebook.com/", "https://checker.example"),
        (PAGE, "https://en.checker.example/about", "https://en.checker.example"),
        (PAGE, "https://parent.example/", "https://parent.example"),
        (PAGE, "https://pierwatch.example/about", "https://pierwatch.example"),
        ("https://bit.ly/1", "https://desk.example/about", "https://desk.example"),
        ("https://medium.com/p/1", "https://medium.com/@Watch/", "https://medium.com/@watch"),
    ] {
        let author = json!({"@type": "Organization", "name": "Pier Watch", "url": home});
        assert_eq!(one(json!({"url": url, "author": author}))["origin"], origin, "{home}");
    }
}

#[test]
fn a_script_is_read_however_a_template_wrapped_it() {
    let json = format!("{:#}", review(json!({})));
    let clean = read(script(&json));
    assert_eq!(clean.0[0]["url"], PAGE);
    for body in [
        format!("//<![CDATA[ {} //]]>", review(json!({}))),
        format!("/* <![CDATA[ */ {json} /* ]]> */"),
        format!("<!--\n[{json}]\n-->"),
        format!("<!-- [plugin] -->\n// {{v2}}\n{json};<!-- end -->"),
        json.replace('"', "&#34;"),
        json.replace("\"False\"", "\"False\", // ours\n"),
        json.replace("pier is", "pier\nis"),
    ] {
        assert_eq!(read(script(&body)), clean, "{body}");
    }
}

#[test]
fn bare_quotes_are_kept_in_the_text_or_the_script_is_refused() {
    let page = |claim: &str| script(review(json!({})).to_string().replace(CLAIM, claim));
    for claim in [r#""New", he said"#, r#"He said "new""#] {
        let (found, remarks) = read(page(claim));
        assert_eq!(found[0]["claimText"], claim);
        assert!(remarks.contains("script 1 has quotation marks"), "{remarks}");
    }
    let (found, _) = read(page(r#"It is "new", "free" and long."#));
    assert!(found[0].as_str().unwrap().starts_with("bad JSON"), "{found:?}");
}

#[test]
fn microdata_and_rdfa_say_what_json_ld_does() {
    let clean = read(review(json!({})).to_string());
    let microdata = format!(
        "<link rel=canonical href={PAGE}><div itemscope itemtype=http://schema.org/ClaimReview>\
         <meta itemprop=datePublished content=2024-05-02>\
         <div itemprop=itemReviewed itemscope><a itemprop=url href=https://a.example/>A</a></div>\
         <p itemprop=claimReviewed>The <i>pier</i><br>is new.<script>x</script>\
         <p itemprop=reviewRating itemscope><img src=x><b itemprop=alternateName> False </b></div>"
    );
    let rdfa = microdata.replace("itemprop", "property").replace("itemscope itemtype", "typeof");
    for page in [&microdata, &rdfa, microdata.trim_end_matches("</div>")] {
        assert_eq!(read(page), clean, "{page}");
    }
    let (found, remarks) = read(microdata.replace("new.", "new") + &script(review(json!({}))));
    assert_eq!(found, clean.0);
    assert!(remarks.contains("1 review(s) in microdata are not read"), "{remarks}");
    let (found, _) = read(microdata.replace("<i>", &"<i>".repeat(300)));
    assert!(found[0].as_str().unwrap().contains("256 elements deep"), "{found:?}");
}

#[test]
fn a_review_with_no_address_borrows_only_that_of_a_single_page() {
    let review = script(review(json!({"url": null})));
    let link = |path| format!("<link rel=canonical href=https://checker.example/{path}>");
    for head in [link("a") + &link("b"), "<base href=https://checker.example/>".into()] {
        let (found, _) = read(head + &review);
        assert!(found[0].as_str().unwrap().ends_with("the publisher is unknown"));
    }
}

#[test]
fn a_reply_that_is_one_page_of_several_says_so() {
    let claims = json!([{"text": CLAIM, "claimReview": [{"url": PAGE}]}]);
    for padding in [0, 3 << 20].map(|bytes| "a".repeat(bytes)) {
        for token in ["CAo", ""] {
            let reply =
                json!({"claims": claims, "nextPageToken": token, "a": padding, "b": padding});
            let (found, remarks) = read(reply.to_string());
            assert_eq!((found.len(), remarks.contains("nextPageToken")), (1, !token.is_empty()));
        }
    }
}

#[test]
fn columns_whose_contents_are_dropped_are_named() {
    for (header, dropped) in [
        ("claim,url,rating,Sources,Notes,Spare", r#": "Notes""#),
        ("claim,url,topic,subject,,Spare", r#": "subject", column 5"#),
    ] {
        let (_, remarks) = read(format!("{header}\n{CLAIM},{PAGE},False,10.5555/1,late,\n"));
        assert!(remarks.ends_with(dropped), "{remarks}");
    }
}

#[test]
fn a_code_page_is_read_right_and_named() {
    for (encoding, claim) in [
        (WINDOWS_1250, "Vláda zvýšila daně třikrát během čtyř měsíců."),
        (WINDOWS_1250, "Rząd podniósł podatki trzy razy we wrześniu."),
        (WINDOWS_1251, "Правительство трижды повысило налоги."),
        (WINDOWS_1252, "Le café coûte “deux fois” plus à Noël."),
        (WINDOWS_1254, "Hükümet vergileri üç kez artırdığını açıkladı."),
        (SHIFT_JIS, "政府は税金を三回引き上げました。"),
        (GBK, "政府在一个月内三次提高了税收。"),
    ] {
        // The first letter that tells is far into the file.
        let sheet = format!("claim,rating,url\n{}{claim},False,{PAGE}\n", "\n".repeat(300_000));
        let (found, remarks) = read(encoding.encode(&sheet).0);
        assert_eq!(found[0]["claimText"], claim);
        assert!(remarks.contains(encoding.name()), "{remarks}");
    }
}

#[test]
fn utf_16_is_named_and_needs_its_byte_order_mark() {
    let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let decoded = Text::decode(&wide("\u{feff}Café")).unwrap();
    assert_eq!((&*decoded.text, decoded.remarks[0].contains("UTF-16LE")), ("Café", true));
    assert!(Text::decode(&wide(CLAIM)).unwrap_err().0.contains("without a byte order mark"));
    assert_eq!(Text::decode("\u{feff}Café".as_bytes()).unwrap().remarks, [""; 0]);
    assert!(Text::decode(b"\xef\xbb\xbfCaf\xe9!").unwrap().remarks[0].contains('\u{fffd}'));
}
