//! Every way in and out agrees on what a name means, however it is dressed.

use factmesh::{ChangeQuery, ClaimHash, NewClaim, Verdict, view::Change};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;

const PAPERS: usize = 40;
/// `#` is the paper's own number.
const DOIS: [&str; 6] = [
    "10.5555/kelp.20#.4",
    "10.5555/S0140-0000(97)110#-4",
    "10.5555/978-3-000-000#-3_4",
    "10.5555/kelp/abc#4",
    "10.55555/annual-kelp-0#-4",
    "10.5555/(SICI)1099-0000(1998#)14:1<3::AID-KLP140>3.0.CO;2-4",
];
const SURROUNDINGS: [&str; 9] = [
    "#",
    " #\u{200e} ",
    "#.",
    "#;",
    "(#)",
    "“#”",
    "See #, and the rest.",
    "Doe J, Roe K (2019). Kelp. J Kelp 4(2), 1-9. #.",
    "参见 #。另见附录",
];

/// One name of a retracted paper, or of its neighbour.
#[derive(Debug)]
struct Case {
    /// One word, as in a cell of a sheet.
    name: String,
    text: String,
    is_retracted: bool,
}

fn spelling(rng: &mut StdRng, doi: &str, pubmed_id: usize) -> String {
    let escaped = doi.replace('<', "%3C").replace('>', "%3E");
    match rng.random_range(0..13) {
        0 => doi.to_owned(),
        1 => format!("doi:{}", doi.to_lowercase()),
        2 => format!("DOI: {}", doi.to_uppercase()),
        3 => format!("https://doi.org/{escaped}?via=feed"),
        4 => format!("http://dx.doi.org/{}/", escaped.replace('/', "%2F")),
        5 => format!("https://doi-org.proxy.library.example/{escaped}"),
        6 => format!("https://journal.example/doi/{escaped}/full"),
        7 => format!("https://journal.example/content/{escaped}v2.full.pdf?utm_source=mail"),
        8 => format!("info:doi/{doi}"),
        9 => doi.replace('-', "\u{2011}").replacen('/', "/\u{200b}", 1),
        10 => format!("pmid:{pubmed_id}"),
        11 => format!("PMID: {pubmed_id}"),
        _ => format!("https://pubmed.ncbi.nlm.nih.gov/{pubmed_id}/"),
    }
}

/// A retraction list, and a name for each of its papers and for each one's neighbour.
fn cases(rng: &mut StdRng) -> (String, Vec<Case>) {
    let mut list =
        "Title,RetractionDate,OriginalPaperDOI,OriginalPaperPubMedID,RetractionNature\n".to_owned();
    let mut cases = Vec::new();
    for number in 10..10 + PAPERS {
        let doi = DOIS.choose(rng).unwrap().replace('#', &number.to_string());
        let mut pair = [(format!("{doi}1"), 9_900_001 + 10 * number), (doi, 990_000 + number)];
        pair.rotate_left(rng.random_range(0..2));
        list += &format!("Study {number},3/14/2022 0:00,{},{},Retraction\n", pair[0].0, pair[0].1);
        for ((doi, pubmed_id), is_retracted) in pair.into_iter().zip([true, false]) {
            let name = spelling(rng, &doi, pubmed_id);
            let text = SURROUNDINGS.choose(rng).unwrap().replace('#', &name);
            cases.push(Case { name, text, is_retracted });
        }
    }
    (list, cases)
}

/// Whether a subscription to the source has a notice before it reaches the end of the log.
async fn streams_a_notice(node: &Local, source: &str) -> bool {
    let mut query = ChangeQuery::default();
    (query.source, query.type_name) = (Some(source.into()), Some("SOURCE_NOTICE".into()));
    let mut changes = node.subscribe(query).unwrap();
    loop {
        match futures::FutureExt::now_or_never(changes.next()) {
            Some(change) => return matches!(change, Some(Ok(Change::Record(_)))),
            None if changes.cursor() == node.status().cursor => return false,
            None => tokio::time::sleep(std::time::Duration::from_millis(1)).await,
        }
    }
}

/// What each way of asking says: is it retracted?
async fn readings(node: &Local, text: &str) -> [(&'static str, bool); 7] {
    let upload = web().post(node.url("/v1/sources/check")).body(text.to_owned()).send();
    let uploaded: Value = upload.await.unwrap().json().await.unwrap();
    let search = web().get(node.url("/search")).query(&[("q", text)]).send();
    let page = search.await.unwrap().text().await.unwrap();
    [
        ("upload", statuses(&uploaded) != ["NO_NOTICE"]),
        ("link", !get(node, "/v1/sources", text).await.contains("none is in force")),
        ("impact", get(node, "/v1/impact", text).await.contains(r#""inForce":true"#)),
        ("changes", get(node, "/v1/changes", text).await.contains("SOURCE_NOTICE")),
        ("Atom", get(node, "/v1/alerts.atom", text).await.contains("SOURCE_NOTICE")),
        ("stream", streams_a_notice(node, text).await),
        ("explorer", !page.contains("holds no notice on this source")),
    ]
}

async fn disagreements(node: &Local, cases: &[Case]) -> Vec<String> {
    let texts: Vec<_> = cases.iter().map(|case| case.text.as_str()).collect();
    let report = ask(node, &texts, 1).await;
    let mut found = Vec::new();
    for (case, status) in cases.iter().zip(statuses(&report)) {
        let right = if case.is_retracted { "RETRACTED" } else { "NO_NOTICE" };
        found.extend((status != right).then(|| format!("check, {status}: {case:?}")));
        let wrong = readings(node, &case.text).await.into_iter();
        let wrong = wrong.filter(|(_, is_retracted)| *is_retracted != case.is_retracted);
        found.extend(wrong.map(|(way, _)| format!("{way}: {case:?}")));
    }

    let mut sheet = csv::Writer::from_writer(Vec::from("claim,url,sources\n"));
    let mut publishing = Vec::new();
    for (at, case) in cases.iter().enumerate() {
        let page = "https://news.example/a";
        sheet.write_record([&format!("sheet {at}"), page, &case.name]).unwrap();
        publishing
            .push(node.publish(NewClaim::new(format!("publish {at}"), page).citing(&case.text)));
    }
    futures::future::try_join_all(publishing).await.unwrap();
    let desk = Desk::new();
    let sheet = desk.write("sheet.csv", sheet.into_inner().unwrap());
    assert_eq!(node.command(&["import", "--as-mine", &sheet]).await["skipped"], json!([]));
    until("the cascade settles", async || node.status().settled).await;
    for (at, case) in cases.iter().enumerate() {
        for way in ["publish", "sheet"] {
            let claim = node.claim(ClaimHash::of(&format!("{way} {at}"))).await.unwrap();
            let is_flagged = claim.assertions[0].status == Verdict::CascadePending;
            found.extend((is_flagged != case.is_retracted).then(|| format!("{way}: {case:?}")));
        }
    }
    found
}

#[tokio::test(flavor = "multi_thread")]
async fn every_way_in_and_out_agrees_on_the_importing_node_and_on_a_follower() {
    let (list, cases) = cases(&mut StdRng::seed_from_u64(1));
    let (importer, desk) = (Local::start(|_| {}).await, Desk::new());
    let report = importer.command(&["import", &desk.write("list.csv", list)]).await;
    let mirror = report["mirrors"].as_object().unwrap().values().next().unwrap();
    let mirror: factmesh::Did = mirror.as_str().unwrap().parse().unwrap();
    let follower = Local::start(|config| {
        config.authorities = vec![mirror.clone()];
        config.peers = addresses(&[&importer]);
    })
    .await;
    let held = async |node: &Local| {
        let feeds = node.feeds(None).await.unwrap().feeds;
        feeds.into_iter().find(|feed| feed.did == mirror).map(|feed| feed.records)
    };
    until("the list arrives", async || held(&follower).await == held(&importer).await).await;

    let found = tokio::join!(disagreements(&importer, &cases), disagreements(&follower, &cases));
    assert!(found.0.is_empty() && found.1.is_empty(), "{found:#?}");
}
