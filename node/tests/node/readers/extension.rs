//! The browser extension. The steps are in `extension/tests`.

use factmesh_protocol::SourceId;
use rand::{SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Chromium and what .ci/tools/readers installs"]
async fn a_reader_sees_retractions_marked_and_an_unflagged_page_sends_nothing() {
    let scene = Scene::set().await;
    let markup = r#"<img src="http://tracker.example/" onerror="alert(1)">"#;
    let later =
        json!({"type": "RETRACTED", "claimHash": ClaimHash::of(BRIDGE), "rationale": markup});
    let told = json!({
        "node": scene.node.url(""), "checker": scene.checker().await,
        "laterRetraction": signed(&newsroom(), later).json(),
    });
    run_script("extension/tests/browse.js", &told.to_string()).await;
}

#[tokio::test]
#[ignore = "needs Chromium and what .ci/tools/readers installs"]
async fn the_extension_gives_the_nodes_keys_to_any_name() {
    let starts = "|https://doi.org/|HTTP://dx.doi.org.proxy.example:2048/|doi: |info:doi/|PMID |pmc|\
        arXiv:|www.News.example/|https://j.example/doi/|https://j.example/?id=|https://bücher.example/|\
        https://pubmed.ncbi.nlm.nih.gov/|https://www.ncbi.nlm.nih.gov/|europepmc.org/|arxiv.org/abs/|\
        https://proxy.example/login?url=https://doi.org/";
    let pieces = "10.5555/|10.5555/a|10.1.2/|Ab|0012|2101.00001|math.GT/0309136|v2|.pdf|.full|/|.|,|;|\
        #|?|&|=| |<|>|(|%|%2F|%3c|%ff|%C3%A9|é|İ|Σ|–|\u{200e}|\u{feff}|１|^|'|\\|+|../|utm_x=1|\
        fbclid|term=7|;jsessionid|pubmed/|pmc/|articles/|pmid/|med/|doi.org/";
    let starts: Vec<_> = starts.split('|').collect();
    let pieces: Vec<_> = pieces.split('|').collect();
    let mut random = StdRng::seed_from_u64(17);
    let pairs = (0..20_000).map(|number| {
        let rest = (0..1 + number % 6).map(|_| *pieces.choose(&mut random).unwrap());
        let name = starts[number % starts.len()].to_owned() + &rest.collect::<String>();
        json!([name, Vec::from_iter(SourceId::keys(&name).iter().map(SourceId::to_string))])
    });
    let desk = Desk::new();
    let file = desk.write("keys.json", Value::from_iter(pairs).to_string());
    run_script("extension/tests/agree.js", &file).await;
}
