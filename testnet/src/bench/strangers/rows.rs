//! What strangers sign: each known way to hide, delay or outspend a followed feed, in valid records.

use anyhow::Result;
use factmesh::{ClaimHash, Draft, Record, Signer, Timestamp};
use serde_json::{Value, json};

use super::{STUDY, STUDY_PAGE};
use crate::support::{cite, person};

/// The claim whose page is slow to read.
pub(super) const HEAVY: &str = "A claim with heavy attestations.";
/// Leaves room in a record of 128 KiB for its other members.
const FILLING_BYTES: usize = 126 << 10;
/// The most that fit in one record.
const SHORT_SOURCES: usize = 8500;
const HASHES: usize = 1700;
const CITED_CLAIMS: usize = 500;
const FLAPS: usize = 10;

/// Records that are uploaded together, and signed only as they are asked for.
pub(super) type Upload<'a> = Box<dyn Iterator<Item = Result<Record>> + 'a>;

pub(super) struct Rows {
    pub scale: f64,
    pub now: Timestamp,
}

impl Rows {
    /// What comes before the honest claim does.
    pub fn early(&self) -> Upload<'_> {
        let met = self.each(100, |at| self.sign(1, at, claim("A feed that came early.", vec![])));
        let restating = self.each(1000, |at| self.sign(2, at, claim(STUDY, vec![])));
        let on_its_page = self.each(1000, |at| {
            let mut update = version(&format!("A claim on another's page, {at}."));
            update["claim"]["url"] = json!(STUDY_PAGE);
            self.sign(3, 0, update)
        });
        let cited: Vec<_> =
            (0..self.count(100)).map(|at| cite(person(1, at).did(), STUDY)).collect();
        let citing = cited.chunks(CITED_CLAIMS).map(|sources| {
            self.sign(
                4,
                0,
                claim("A claim that names others as the study's authors.", sources.into()),
            )
        });
        Box::new(met.chain(restating).chain(on_its_page).chain(citing.collect::<Vec<_>>()))
    }

    /// The rows that run at once, each from an address of its own.
    pub fn load(&self) -> Result<Vec<Vec<Upload<'_>>>> {
        let ordinary = self.each(27_500, |at| {
            self.sign(5, at % 100, claim(&format!("An ordinary claim, number {at}."), vec![]))
        });
        Ok(vec![
            vec![self.disputes_times_citers()],
            vec![self.causes_times_citers()],
            vec![self.large_corrections()],
            vec![self.backdated_updates()],
            vec![self.acknowledgements()?],
            vec![self.heavy_attestations()],
            self.flapping()?,
            vec![self.junk(0)],
            vec![ordinary],
        ])
    }

    /// Retractions, ratings and near-identical texts. Each `wave` has keys of its own.
    pub fn junk(&self, wave: u64) -> Upload<'_> {
        let crowd = 100 + wave;
        let copies = self.each(200, move |at| {
            let text = format!("{}{}", STUDY.trim_end_matches('.'), "!".repeat(1 + at % 50));
            self.sign(crowd, at, claim(&text, vec![]))
        });
        let ratings = self.each(200, move |at| self.sign(crowd, at, rating(STUDY, "journalism")));
        let retractions = self.each(200, move |at| self.sign(crowd, at, event("RETRACTED", STUDY)));
        Box::new(copies.chain(ratings).chain(retractions))
    }

    fn disputes_times_citers(&self) -> Upload<'_> {
        let disputes = self.each(2000, |at| self.sign_back(6, at, event("DISPUTED", "Root.")));
        Box::new(self.citers(6, 2000).chain(disputes))
    }

    fn causes_times_citers(&self) -> Upload<'_> {
        let causes: Vec<_> = (0..HASHES).map(|at| ClaimHash::of(&at.to_string())).collect();
        let mut declaration = event("CASCADE_TRIGGERED", "Root.");
        declaration["causes"] = json!(causes);
        Box::new(self.citers(7, 2000).chain([self.sign(7, 0, declaration)]))
    }

    fn large_corrections(&self) -> Upload<'_> {
        let cited: Vec<_> =
            (0..self.count(500)).map(|at| cite(person(8, at).did(), "Own.")).collect();
        let citing = cited.chunks(CITED_CLAIMS).enumerate().map(|(at, sources)| {
            self.sign(9, 0, claim(&format!("It cites its other keys, {at}."), sources.into()))
        });
        let corrections = ["RETRACTED", "DISPUTED"].map(|kind| {
            self.each(500, move |at| {
                let mut correction = event(kind, "Own.");
                correction["rationale"] = json!("x".repeat(FILLING_BYTES));
                self.sign(8, at, correction)
            })
        });
        Box::new(citing.collect::<Vec<_>>().into_iter().chain(corrections.into_iter().flatten()))
    }

    fn backdated_updates(&self) -> Upload<'_> {
        let sources = (0..SHORT_SOURCES).map(|at| json!({"uri": format!("{at:x}")})).collect();
        let large = self.sign(10, 0, claim("It has many sources.", sources));
        let updates =
            self.each(500, |at| self.sign_back(10, at + 1, version("It has many sources.")));
        Box::new([large].into_iter().chain(updates))
    }

    fn acknowledgements(&self) -> Result<Upload<'_>> {
        let large = self.sign(11, 0, with_many_members(event("DISPUTED", "Acknowledged.")))?;
        let mut review = event("RE_VERIFIED", "Acknowledged.");
        review["acknowledges"] = json!(vec![large.hash(); HASHES]);
        let reviews = self.each(10, move |at| self.sign_back(11, at, review.clone()));
        Ok(Box::new([Ok(large)].into_iter().chain(reviews)))
    }

    fn heavy_attestations(&self) -> Upload<'_> {
        let attestations =
            self.each(20, |at| self.sign(12, at, with_many_members(rating(HEAVY, "science"))));
        Box::new([self.sign(12, 0, claim(HEAVY, vec![]))].into_iter().chain(attestations))
    }

    /// Each dispute and review is an upload of its own, or they would cancel in one batch.
    fn flapping(&self) -> Result<Vec<Upload<'_>>> {
        let mut uploads = vec![self.citers(13, 3000)];
        for flap in 0..FLAPS {
            let dispute = self.sign_back(13, flap, event("DISPUTED", "Root."))?;
            let mut review = event("RE_VERIFIED", "Root.");
            review["acknowledges"] = json!([dispute.hash()]);
            for record in [Ok(dispute), self.sign(13, 0, review)] {
                uploads.push(Box::new([record].into_iter()));
            }
        }
        Ok(uploads)
    }

    /// The claim "Root.", and claims by the same key that cite it.
    fn citers(&self, crowd: u64, count: usize) -> Upload<'_> {
        let root = cite(person(crowd, 0).did(), "Root.");
        let citers = self.each(count, move |at| {
            self.sign(crowd, 0, claim(&format!("It rests on the root, {at}."), vec![root.clone()]))
        });
        Box::new([self.sign(crowd, 0, claim("Root.", vec![]))].into_iter().chain(citers))
    }

    fn count(&self, at_scale_one: usize) -> usize {
        (at_scale_one as f64 * self.scale).ceil() as usize
    }

    fn each<'a>(&self, count: usize, make: impl Fn(usize) -> Result<Record> + 'a) -> Upload<'a> {
        Box::new((0..self.count(count)).map(make))
    }

    fn sign(&self, crowd: u64, member: usize, draft: Value) -> Result<Record> {
        signed(&person(crowd, member), &draft, self.now)
    }

    /// By the crowd's first key, dated `seconds` back.
    fn sign_back(&self, crowd: u64, seconds: usize, draft: Value) -> Result<Record> {
        let time = Timestamp::from_millis(self.now.millis() - 1000 * seconds as i64);
        signed(&person(crowd, 0), &draft, time)
    }
}

pub(super) fn signed(author: &Signer, draft: &Value, time: Timestamp) -> Result<Record> {
    Ok(Draft::new(draft)?.sign(author, time)?)
}

pub(super) fn claim(text: &str, sources: Vec<Value>) -> Value {
    json!({"type": "PUBLISHED", "claim": {
        "claimText": text, "claimType": "FACT", "primaryVerdict": "SUPPORTED",
        "url": "https://blog.example/", "sources": sources,
    }})
}

pub(super) fn event(kind: &str, text: &str) -> Value {
    json!({"type": kind, "claimHash": ClaimHash::of(text)})
}

fn version(text: &str) -> Value {
    let mut update = claim(text, vec![]);
    update["type"] = json!("UPDATED");
    update
}

fn rating(text: &str, domain: &str) -> Value {
    json!({
        "type": "ATTESTATION", "target": ClaimHash::of(text), "verdict": "SUPPORTED",
        "consensusDomain": domain, "rating": "True",
    })
}

fn with_many_members(mut draft: Value) -> Value {
    const MEMBER_BYTES: usize = r#""m0000":0,"#.len();
    (0..FILLING_BYTES / MEMBER_BYTES).for_each(|at| draft[format!("m{at:04x}")] = json!(0));
    draft
}
