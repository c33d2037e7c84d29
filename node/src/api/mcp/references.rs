//! `check_references`: the audit of `factmesh check`, in brief.

use super::parts::{Authors, Cause, Freshness, Notice, Quoted, Signer, answer, question};
use crate::{
    Result,
    app::App,
    core::query::audit::{Finding, List, Standing},
};

const REFERENCES_LISTED: usize = 50;
const CLAIMS_LISTED: usize = 3;
const CITED_LISTED: usize = 3;
const REMARKS_LISTED: usize = 10;
const NO_FACT_CHECKS_READ: &str = "NO_NOTICE means only that no retraction is known. A story may \
    still have been rated false, which find_fact_checks tells.";

question! {
    pub(super) struct Question {
        /// A reference list or a manuscript: plain text, Markdown, BibTeX, RIS, CSV or CSL-JSON. Or
        /// DOIs, PubMed ids and stories' URLs, one a line.
        text: String,
        /// 2 also looks for retracted work among what each paper cites. The default is 1.
        #[schemars(range(min = 1, max = 4))]
        depth: Option<u8>,
    }
}

answer! {
    pub(super) struct Answer {
        /// References whose retraction the node could have heard of.
        checked: u64,
        /// Those that are retracted or disputed, or that rest on such work.
        flagged: u64,
        /// References of which the node can say nothing.
        unchecked: u64,
        /// The flagged first, then the unchecked.
        references: Vec<Reference>,
        /// How the text was read, and any part that could not be.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        remarks: Vec<Quoted>,
        caveats: Vec<String>,
        freshness: Freshness,
    }

    struct Reference {
        line: u64,
        source: Quoted,
        /// RETRACTED, DISPUTED, CASCADE_PENDING (it rests on such work), REINSTATED, CORRECTED,
        /// NO_NOTICE or UNCHECKED.
        status: &'static str,
        /// Why. It may repeat an author's words.
        detail: Quoted,
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        notices: Vec<Notice>,
        /// Notices that may be about it, going by its title or a doubtful identifier.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        possible: Vec<Notice>,
        /// For a story, the first of its flagged claims.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        claims: Vec<FlaggedClaim>,
        /// The first notices on retracted work that it cites. That is no fault in itself.
        #[serde(skip_serializing_if = "Vec::is_empty", default)]
        cites_retracted: Vec<Notice>,
    }

    struct FlaggedClaim {
        claim_hash: String,
        text: Option<Quoted>,
        /// Its author's caveats.
        #[serde(skip_serializing_if = "Option::is_none")]
        qualifications: Option<Quoted>,
        by: Signer,
        status: String,
        causes: Vec<Cause>,
    }
}

pub(super) async fn check(app: &App, Question { text, depth }: Question) -> Result<Answer> {
    let mut list = app.core.parse(move || List::from_body(text.as_bytes(), false)).await?;
    list.depth = depth.or(list.depth);
    let reading = app.core.read(move |query| Ok((query.audit(&list)?, query.freshness()?)));
    let (mut audit, freshness) = reading.await?;

    let mut caveats = freshness.caveats.clone();
    if audit.results.is_empty() {
        caveats.push("No reference was found in the text, so nothing was checked.".into());
    }
    if audit.unchecked > 0 {
        caveats.push(format!("{} reference(s) could not be checked.", audit.unchecked));
    }
    if !audit.unread.is_empty() {
        caveats.push("Part of the text could not be read, and may cite anything.".into());
    }
    if audit.results.iter().any(|finding| finding.status == Standing::NoNotice) {
        caveats.push(NO_FACT_CHECKS_READ.into());
    }
    caveats.extend(deep_caveat(&audit.results));
    audit.results.sort_by_key(|finding| (is_plain(finding), finding.urgency()));
    if let Some(rest) = audit.results.get(REFERENCES_LISTED..).filter(|rest| !rest.is_empty()) {
        caveats.push(format!(
            "{} more reference(s) are not listed, of which {} are flagged. Send fewer at a time.",
            rest.len(),
            rest.iter().filter(|finding| finding.status.is_flagged()).count(),
        ));
    }
    let listed = audit.results.iter().take(REFERENCES_LISTED);
    let remarks = audit.unread.iter().chain(&audit.remarks);
    Ok(Answer {
        checked: audit.checked,
        flagged: audit.flagged,
        unchecked: audit.unchecked,
        references: listed.map(|finding| reference(finding, &audit.authors)).collect(),
        remarks: remarks.take(REMARKS_LISTED).map(Quoted::new).collect(),
        caveats,
        freshness: Freshness::new(&freshness),
    })
}

fn is_plain(finding: &Finding) -> bool {
    finding.status == Standing::NoNotice && !finding.is_noteworthy()
}

fn deep_caveat(findings: &[Finding]) -> Option<String> {
    let is_unseen = |finding: &&Finding| finding.cites_checked == Some(0) || finding.cites_cut;
    let unseen = findings.iter().filter(is_unseen).count();
    (unseen > 0).then(|| format!("What {unseen} reference(s) cite is unknown, wholly or in part."))
}

fn reference(finding: &Finding, authors: &Authors) -> Reference {
    let claims = finding.claims.iter().take(CLAIMS_LISTED).map(|claim| FlaggedClaim {
        claim_hash: claim.claim_hash.to_string(),
        text: claim.excerpt.as_ref().map(Quoted::new),
        qualifications: claim.qualifications.as_ref().map(Quoted::new),
        by: Signer::new(&claim.author, authors),
        status: claim.status.to_string(),
        causes: Cause::first(&claim.causes, authors),
    });
    let cited = finding.cites_retracted.iter().take(CITED_LISTED);
    Reference {
        line: finding.line,
        source: Quoted::new(&finding.source),
        status: finding.status.as_str(),
        detail: Quoted::new(&finding.detail),
        notices: Notice::gravest(&finding.notices, authors),
        possible: finding.possible.iter().map(|one| Notice::new(&one.notice, authors)).collect(),
        claims: claims.collect(),
        cites_retracted: cited.map(|one| Notice::new(&one.notice, authors)).collect(),
    }
}
