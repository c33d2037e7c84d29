//! Any sequence of amended files ends as a fresh import of the last.
//!
//! Each file has many families of rows that share papers only among themselves, so one import
//! tries many sequences, and a family's rows fall into different batches.

use std::collections::BTreeSet;

use factmesh::Timestamp;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::*;

const FAMILIES: usize = 30;
const ROWS: usize = 3;
const PAPERS: usize = 2;
const VERSIONS: usize = 4;
/// Rows that name no paper cost little, and this many end a batch.
const FILLERS: usize = 512;
const NATURES: [&str; 4] = ["Retraction", "Expression of concern", "Correction", "Reinstatement"];

#[derive(Clone, Default)]
struct Row {
    id: usize,
    paper: usize,
    nature: usize,
    year: usize,
    wording: usize,
    spelling: usize,
}

impl Row {
    fn family(&self) -> usize {
        self.id / ROWS
    }

    fn amend(&mut self, rng: &mut StdRng, chance: f64) {
        let mut vary = |old: usize, choices: usize| match rng.random_bool(chance) {
            true => rng.random_range(0..choices),
            false => old,
        };
        self.paper = self.family() * PAPERS + vary(self.paper % PAPERS, PAPERS);
        self.nature = vary(self.nature, NATURES.len());
        self.year = vary(self.year, 3);
        self.wording = vary(self.wording, 3);
        self.spelling = vary(self.spelling, spellings(self.family()));
    }

    fn line(&self) -> String {
        let Self { id, paper, wording, .. } = self;
        let doi = doi(*paper);
        let cell = [doi.clone(), doi.to_uppercase(), format!("{doi}#top"), "unavailable".into()];
        format!(
            "{},Title {wording},{}-01-01,10.5555/notice.{id},{},{},{},Reason {wording}",
            id + 1,
            2020 + self.year,
            cell[self.spelling],
            paper + 1,
            NATURES[self.nature],
        )
    }
}

/// A third of the families keep to spellings that every release matches.
fn spellings(family: usize) -> usize {
    2 + family % 3
}

fn doi(paper: usize) -> String {
    format!("10.5555/paper.{paper}")
}

/// Each name's status and what its notices say, without the hashes and authors.
fn shown(desk: &Desk) -> Vec<(Value, Value, BTreeSet<String>)> {
    let names =
        (0..FAMILIES * PAPERS).flat_map(|paper| [doi(paper), format!("pmid:{}", paper + 1)]);
    let names: Vec<_> = names.collect();
    let said = |notice: &Value| {
        let members = ["notice", "inForce", "time", "title", "rationale", "url"];
        members.map(|name| notice[name].to_string()).join(" ")
    };
    let findings = findings(desk, &names.iter().map(String::as_str).collect::<Vec<_>>());
    let summary = |finding: Value| {
        let notices = finding["notices"].as_array().unwrap().iter().map(said).collect();
        (finding["source"].clone(), finding["status"].clone(), notices)
    };
    findings.into_iter().map(summary).collect()
}

/// By the rule of a release that knows no amendments.
fn is_flagged_by_plain_rule(notices: &[Value], doi: &str) -> bool {
    let last = |kinds: &[&str]| {
        let on_paper =
            notices.iter().filter(|it| it["source"].as_str().unwrap().eq_ignore_ascii_case(doi));
        let of_kind = on_paper.filter(|it| kinds.contains(&it["notice"].as_str().unwrap()));
        of_kind
            .map(|it| it["atomicEventTime"].as_str().unwrap().parse::<Timestamp>().unwrap())
            .max()
    };
    last(&["RETRACTED", "DISPUTED"]).is_some_and(|cause| Some(cause) >= last(&["REINSTATED"]))
}

#[test]
fn any_sequence_of_amended_files_ends_as_a_fresh_import_of_the_last() {
    let mut rng = StdRng::seed_from_u64(12);
    let mut rows: Vec<_> = (0..FAMILIES * ROWS).map(|id| Row { id, ..Row::default() }).collect();
    let mut versions = Vec::new();
    for version in 0..VERSIONS {
        rows.iter_mut().for_each(|row| row.amend(&mut rng, if version == 0 { 1.0 } else { 0.4 }));
        rows.shuffle(&mut rng);
        versions.push(rows.clone());
    }
    versions.push(versions[1].clone());

    let desk = Desk::new();
    let mut report = Value::Null;
    let mut expected = Vec::new();
    for rows in &versions {
        let lines: Vec<_> = rows.iter().map(Row::line).collect();
        let mut lines: Vec<_> = lines.iter().map(String::as_str).collect();
        lines.extend([",Filler"; FILLERS]);
        lines.rotate_left(rows.len() / 2);
        let fresh = Desk::new();
        import_rows(&fresh, &lines);
        expected = shown(&fresh);
        report = import_rows(&desk, &lines);
        shown(&desk).iter().zip(&expected).for_each(|(found, due)| assert_eq!(found, due));
        assert_eq!(import_rows(&desk, &lines)["stored"], 0);

        let notices = records_of_type(&desk, "SOURCE_NOTICE");
        for paper in (0..FAMILIES * PAPERS).filter(|paper| spellings(paper / PAPERS) == 2) {
            let is_flagged =
                matches!(expected[2 * paper].1.as_str(), Some("RETRACTED" | "DISPUTED"));
            assert_eq!(is_flagged_by_plain_rule(&notices, &doi(paper)), is_flagged, "{paper}");
        }
    }

    let reader = follower(&report);
    reader.take_from(&desk);
    shown(&reader).iter().zip(&expected).for_each(|(found, due)| assert_eq!(found, due));

    // A second notice for the same row, paper and kind would flag reviewed claims again.
    let said = |row: &Row| (row.id, row.paper, row.nature, row.spelling == 3);
    let distinct: BTreeSet<_> = versions.iter().flatten().map(said).collect();
    let notices = records_of_type(&desk, "SOURCE_NOTICE");
    assert!(notices.iter().filter(|it| it.get("amends").is_none()).count() <= distinct.len());
}
