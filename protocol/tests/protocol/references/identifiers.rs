//! Where an identifier starts and ends, and what is said when that is not sure.

use factmesh_protocol::{
    SourceId,
    formats::references::{Reference, identifiers},
};
use proptest::{prelude::*, sample::select, test_runner::RngSeed};

use super::{doubts, keys, listing, names};

const KELP: &str = "10.5555/kelp.2019.4";
const SICI: &str = "10.5555/(SICI)1099-0000(199801)14:1<3::AID-KLP140>3.0.CO;2-K";
const DOIS: [&str; 8] = [
    KELP,
    SICI,
    "10.5555/1521-0000(20000901)39:17<2980::AID-KLP29>3.0.CO;2-#",
    "10.5555/0010-0000(2007)109[97:NDOKBI]2.0.CO;2",
    "10.5555/978-3-000-00000-3_16",
    "10.5555/S0140-0000(97)11096-0",
    "10.5555/kelp/abc123",
    "10.5555/kelp,weed.3",
];

#[test]
fn each_small_case_gives_the_identifier_that_it_cites() {
    for (file, name) in [
        ("list-no-angle-brackets.txt", "10.5555/1096-0000(200007)74:3201::AID-KLP83.0.CO;2-5"),
        ("ends-semicolon-2.ris", DOIS[3]),
        ("sici-in-publisher-url.txt", SICI),
        ("sici-ends-hash.txt", DOIS[2]),
        ("comma-in-doi.bib", DOIS[7]),
        ("preprint-version.txt", "10.5555/2020.04.08.200571"),
        ("url-fulltext-html.ris", KELP),
        ("url-article-number.txt", DOIS[6]),
        ("resolver-final-slash.txt", KELP),
        ("wrapped-line.txt", "10.5555/annual-kelp-010421-085556"),
        ("wrapped-space.txt", KELP),
        ("wrapped-field.bib", "10.5555/annual-kelp-010421-085556"),
        ("html-entities.txt", SICI),
        ("tex-underscore.bbl", DOIS[4]),
        ("tex-command-space.bib", DOIS[4]),
        ("tex-href.bib", KELP),
        ("tex-math-brackets.bib", SICI),
        ("markdown-parentheses.md", DOIS[5]),
        ("stuck-pmid.txt", KELP),
        ("stuck-pmid.txt", "pmid:990000001"),
        ("stuck-html-tag.html", KELP),
        ("stuck-direction-mark.txt", KELP),
        ("stuck-cjk-punctuation.txt", KELP),
        ("stuck-footnote.md", KELP),
        ("second-doi-column.csv", KELP),
        ("line-after-bibtex.bib", KELP),
        ("pmid-in-note.bib", "pmid:990000099"),
        ("pmid-on-two-rows.txt", "pmid:990000050"),
        ("doi-in-l1.ris", KELP),
        ("pmid-in-an.ris", "pmid:990000099"),
        ("doi-in-extra.csv", KELP),
        ("doi-in-note.bib", KELP),
        ("own-pmid.nbib", "pmid:990000099"),
        ("cited-references.ciw", "10.5555/fine.1"),
        ("two-records.enw", KELP),
        ("library.csl.json", KELP),
        ("extra-cell.csv", KELP),
    ] {
        let path = format!("{}/../node/tests/cases/{file}", env!("CARGO_MANIFEST_DIR"));
        let found = listing(std::fs::read(path).unwrap()).references;
        assert!(found.iter().any(|one| names(one, name) && !one.is_cut), "{file}: {found:#?}");
        assert!(found.iter().all(|one| !keys(one).is_empty()), "{file}: {found:#?}");
    }
}

#[test]
fn a_typed_name_stays_one_name_and_a_list_is_split() {
    let page = "https://journal.example/doi/10.5555/a.1/full?a=1,2";
    for name in [KELP, SICI, DOIS[7], page, "pmid:12", "https://a.example/Kelp_(plant)"] {
        assert_eq!(identifiers(name), [name]);
    }
    assert_eq!(identifiers("10.5555/a.1,10.5555/a.2;10.5555/A.1"), ["10.5555/a.1", "10.5555/a.2"]);
    assert_eq!(
        identifiers(&format!("{SICI};PMID: 12, https://a.example/1,2;10.5555/b")),
        [SICI, "pmid:12", "https://a.example/1,2", "10.5555/b"]
    );
    assert_eq!(identifiers("7,10.5555/ab(97)1–x,Sleep"), ["10.5555/ab(97)1-x"]);
}

#[test]
fn archive_ids_are_found_after_their_labels() {
    for (text, expected) in [
        ("PMID: 12; PMCID: PMC7026692.", &["pmid:12", "pmc:7026692"][..]),
        ("[PubMed: 9500320] PubMed ID 9500321", &["pmid:9500320", "pmid:9500321"]),
        ("PMIDs 11, 12 and more", &["pmid:11", "pmid:12"]),
        ("arXiv preprint arXiv:2101.00001v2, 2021", &["arxiv:2101.00001"]),
        (
            "CoRR abs/2101.00001; arXiv: hep-th/9901001",
            &["arxiv:2101.00001", "arxiv:hep-th/9901001"],
        ),
        ("We searched PubMed 2019 and PMC 3 times. Prices rose 10.5% in 2021/22.", &[]),
    ] {
        assert_eq!(identifiers(text), expected, "{text}");
    }
}

#[test]
fn a_doi_that_is_surely_wrapped_is_mended() {
    for text in [
        "https://doi.\norg/10.5555/kelp.2019.4",
        "https://doi.org/\n10.5555/kelp.2019.4",
        "https://doi.org/10.\n5555/kelp.2019.4",
        "doi:10.55\n55/kelp.2019.4",
        "doi: 10.5555/ kelp.2019.4 PMID: 12",
        "doi:10.5555/ke\nlp.2019.4.",
        "doi:10.5555/\nkelp.\n2019.4",
    ] {
        let reference = Reference::from_text(text);
        assert!(names(&reference, KELP) && !reference.is_cut, "{text}: {reference:?}");
        assert!(keys(&reference).iter().all(SourceId::is_paper), "{text}: {reference:?}");
    }
}

#[test]
fn a_doi_that_may_be_wrapped_or_stuck_has_its_other_reading_as_a_doubt() {
    for text in [
        "doi:10.5555/kelp.2019.\n4",
        "doi:10.5555/kelp.2019. 4",
        "20. Roe A. doi:10.5555/kelp.2019.\n4. Published online.",
        "doi:10.5555/kelp.20 19.4",
        "doi:10.5555/kelp.20-\n19.4",
        "10.5555/kelp.2019.4online",
        "10.5555/kelp.2019.410.5555/a.1",
        "10.5555/a.1.10.5555/kelp.2019.4",
        "10.5555/kelp.2019.4.Smith",
        "10.5555/kelp.2019.4(2019)",
        "10.5555/kelp.2019.4v2.full.pdf",
    ] {
        let reference = Reference::from_text(text);
        assert!(!names(&reference, KELP) && doubts(&reference, KELP), "{text}: {reference:?}");
    }
}

#[test]
fn a_clean_doi_is_not_joined_with_what_follows_it() {
    for after in [
        "\n1. Doe J. Sleep.",
        ".\n[1] Doe J.",
        "\n1 Doe J.",
        " 1 study",
        "\nBowtie2. (2023).",
        "\nnews.example/a1",
        " (2019).",
        "¹",
    ] {
        let reference = &listing(format!("Roe A. doi:{KELP}{after}")).references[0];
        assert_eq!(keys(reference), [SourceId::new(KELP)], "{after}");
        assert!(!doubts(reference, "10.5555/kelp.2019.41") && !reference.is_cut, "{after}");
    }
}

#[test]
fn a_doi_that_is_cut_says_so() {
    for text in [
        "doi:10.5555/annual-kelp-",
        "doi:10.5555/annual-kelp-\n2. Doe J. Sleep.",
        "doi:10.5555/annual-kelp-\nDoe J. Sleep.",
        "https://doi.org/10.5555/kelp.20…",
        "10.5555/kelp.20... and so on",
        "10.5555/S0140-0000(97",
        "10.5555/0010-0000(2007)109[97:NDOKBI]2.0.CO",
        "10.5555/kelp\u{fffd}2019",
    ] {
        assert!(listing(text).references[0].is_cut, "{text}");
    }
}

#[test]
fn an_erratum_is_not_the_reference() {
    let erratum = "Erratum in: J Kelp. 2020;5:1. doi: 10.5555/erratum.1.";
    let reference = Reference::from_text(&format!("Roe A. Kelp. doi: {KELP}. {erratum} PMID: 12."));
    assert_eq!(reference.source, format!("{KELP} pmid:12"));
    assert_eq!(keys(&Reference::from_text(&format!("Roe A. Kelp. 2019. {erratum}"))), []);
    assert!(names(&Reference::from_text(&format!("Roe A. Comment on: Kelp. doi:{KELP}")), KELP));
}

fn spelled(doi: &str, spelling: usize) -> String {
    let escaped = doi.replace('<', "%3C").replace('>', "%3E").replace('#', "%23");
    match spelling {
        0 => format!("doi:{}", doi.to_uppercase()),
        1 => format!("DOI: {}", doi.replace('-', "–")),
        2 => format!("https://doi.org/{escaped}"),
        3 => format!("http://dx.doi.org/{doi}"),
        4 => doi.replace('<', "&lt;").replace('>', "&gt;"),
        5 => format!("\\doi{{{}}}", doi.replace('_', "\\_").replace('<', "$<$")),
        6 => doi.replace('/', "/\u{200b}"),
        _ => doi.to_owned(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(12),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_doi_is_found_in_any_spelling_and_surroundings(
        doi in select(&DOIS[..]),
        spelling in 0..8usize,
        (before, after) in select(&[
            ("", ""), ("Roe A. Kelp. 2019;4:1-9. ", "."), ("(see ", ")."), ("[", "], and"),
            ("<", ">"), ("<li>", "</li>"), ("**", "**"), ("“", "”"), ("见", "。另见附录"),
            ("（", "），"), ("[a](", ")[^1]"), ("", "[12]"), ("", ". Epub 2019 Mar 4."),
            ("", ".Accessed 2020"), ("", "; and so"), ("", "\n1. Doe J."), ("Is it ", "?"),
            ("", "—a study"), ("Kelp.", ", p. 4"),
        ][..]),
    ) {
        let reference = Reference::from_text(&format!("{before}{}{after}", spelled(doi, spelling)));
        prop_assert_eq!(keys(&reference), [SourceId::new(doi)], "{:?}", reference);
        prop_assert!(!reference.is_cut, "{:?}", reference);
    }

    #[test]
    fn a_doi_wrapped_at_any_place_is_found_doubted_or_cut(doi in select(&DOIS[..7]), place in 1..60usize) {
        let (head, tail) = doi.split_at(place % (doi.len() - 1) + 1);
        let found = listing(format!("1. Roe A. Kelp. doi:{head}\n{tail}\n2. Doe J. Sleep.")).references;
        let is_safe = names(&found[0], doi) || doubts(&found[0], doi) || found[0].is_cut;
        prop_assert!(is_safe || keys(&found[0]).is_empty(), "{:?}", found);
    }

    #[test]
    fn no_text_panics(pieces in prop::collection::vec(select(&[
        "10.", "5555/", "10.5555/a", "doi:", "https://", "doi.org/", "PMID", "1", "é", "见", "-", ".",
        ",", ";", "(", ")", "[", "<", ">", " ", "\n", "\\", "{", "}", "%", "&lt;", "…", "@a{", "=",
        "\"", "\\bibitem", "TY  - ", "%0 ", "References", "<p>", "</p>", "#",
    ][..]), 0..24)) {
        let text = pieces.concat();
        let read = factmesh_protocol::formats::references::read(&mut std::io::Cursor::new(&text));
        let found = read.map(|listing| listing.references).unwrap_or_default();
        for reference in found.iter().chain([&Reference::from_text(&text)]) {
            prop_assert!(reference.line >= 1, "{:?}", reference);
        }
    }
}
