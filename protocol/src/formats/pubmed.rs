//! PubMed's articles, however they were saved: their names, their references, and the retractions,
//! concerns and errata that they are linked to.

use serde_json::json;

use super::{
    Mirrored, Notice, Paper, Publisher, Unusable, dates, retraction_watch::doi_url, without_nulls,
    work::Description,
};
use crate::{Draft, SourceId, Timestamp, record::NoticeKind};

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// Each kind of link, with its XML `RefType` and MEDLINE tag on the paper, and then on the notice.
const LINKS: [(NoticeKind, [&str; 2], [&str; 2]); 6] = [
    (NoticeKind::Retracted, ["RetractionIn", "RIN"], ["RetractionOf", "ROF"]),
    (
        NoticeKind::Retracted,
        ["RetractedandRepublishedIn", "RRI"],
        ["RetractedandRepublishedFrom", "RRF"],
    ),
    (NoticeKind::Disputed, ["ExpressionOfConcernIn", "ECI"], ["ExpressionOfConcernFor", "ECF"]),
    (NoticeKind::Disputed, ["PartialRetractionIn", "PRIN"], ["PartialRetractionOf", "PROF"]),
    (NoticeKind::Corrected, ["ErratumIn", "EIN"], ["ErratumFor", "EFR"]),
    (
        NoticeKind::Corrected,
        ["CorrectedandRepublishedIn", "CRI"],
        ["CorrectedandRepublishedFrom", "CRF"],
    ),
];

/// The identifiers of an article, or of one that it mentions.
#[derive(Debug, Default, Clone)]
pub(super) struct Ids {
    doi: Option<String>,
    pubmed: Option<u64>,
    pmc: Option<String>,
}

/// What is read of an article.
#[derive(Debug, Default)]
pub(super) struct Article {
    pub ids: Ids,
    pub title: Option<String>,
    /// As written: `1998 Feb 28`, `1998 Jul-Aug`, `1998 02`.
    pub published: String,
    /// When NLM last changed it, in the same way.
    pub revised: String,
    pub cites: Vec<Ids>,
    is_retracted: bool,
    links: Vec<Link>,
}

/// A notice on the article, or a paper on which the article is a notice.
#[derive(Debug)]
struct Link {
    kind: NoticeKind,
    is_to_notice: bool,
    /// Such as `Lancet. 2010 Feb 6;375(9713):445. doi: 10.5555/a.`
    citation: String,
    ids: Ids,
}

impl Ids {
    /// `scheme` is an `IdType`. Of each scheme the first id is kept.
    pub fn add(&mut self, scheme: &str, id: &str) {
        match scheme {
            "doi" if self.doi.is_none() => {
                self.doi = SourceId::new(id).is_doi().then(|| id.to_owned());
            }
            "pubmed" => self.pubmed = self.pubmed.or(id.parse().ok().filter(|id| *id > 0)),
            "pmc" | "pmcid" if self.pmc.is_none() => {
                let key = SourceId::new(&format!("pmc:{id}"));
                self.pmc = key.is_paper().then(|| key.to_string());
            }
            _ => {}
        }
    }

    /// Adds those that a citation's text gives.
    pub fn add_cited(&mut self, citation: &str) {
        for (scheme, label) in [("doi", "doi:"), ("pubmed", "PMID:")] {
            let word =
                citation.split_once(label).and_then(|(_, rest)| rest.split_whitespace().next());
            self.add(scheme, word.unwrap_or_default().trim_end_matches('.'));
        }
    }

    /// The DOI first, since lists of retractions name papers by it.
    fn names(&self) -> impl Iterator<Item = String> {
        let pubmed = self.pubmed.map(|id| format!("pmid:{id}"));
        [self.doi.clone(), pubmed, self.pmc.clone()].into_iter().flatten()
    }

    fn url(&self) -> Option<String> {
        let page = self.pubmed.map(|id| format!("https://pubmed.ncbi.nlm.nih.gov/{id}/"));
        self.doi.as_deref().map(doi_url).or(page)
    }
}

impl Article {
    pub fn add_type(&mut self, publication_type: &str) {
        self.is_retracted |= publication_type == "Retracted Publication";
    }

    /// `relation` is a `RefType` or a tag. One that is about no notice is passed over.
    pub fn add_link(&mut self, relation: &str, citation: &str, mut ids: Ids) {
        for (kind, to_notice, to_paper) in LINKS {
            let is_to_notice = to_notice.contains(&relation);
            if is_to_notice || to_paper.contains(&relation) {
                ids.add_cited(citation);
                self.links.push(Link { kind, is_to_notice, citation: citation.into(), ids });
                return;
            }
        }
    }

    pub fn into_paper(mut self) -> Result<Paper, Unusable> {
        let retracts_it = |link: &Link| link.is_to_notice && link.kind == NoticeKind::Retracted;
        if self.is_retracted && !self.links.iter().any(retracts_it) {
            self.add_link("RetractionIn", "", Ids::default());
        }
        let mut names = self.ids.names();
        let source = names.next().ok_or("the article has no PMID")?;
        let mut notices = Vec::new();
        let mut warnings = Vec::new();
        for link in &self.links {
            match self.notice(link) {
                Ok(notice) => notices.push(notice),
                Err(cause) => warnings.push(cause.0),
            }
        }
        let cites: Vec<_> = self.cites.iter().filter_map(|ids| ids.names().next()).collect();
        let description = Description {
            source,
            same_as: names.collect(),
            title: self.title.clone(),
            year: year_in(&self.published).map(|(year, _)| year),
            cites_all: !cites.is_empty(),
            cites,
        };
        Ok(Paper { publisher: publisher(), description, notices, warnings })
    }

    fn notice(&self, link: &Link) -> Result<Notice, Unusable> {
        let (paper, notice) =
            if link.is_to_notice { (&self.ids, &link.ids) } else { (&link.ids, &self.ids) };
        let source = paper.names().next().ok_or_else(|| {
            format!("its notice on {:?} is not taken, as that has no PMID or DOI", link.citation)
        })?;
        let draft = Draft::new(&without_nulls(json!({
            "type": "SOURCE_NOTICE",
            "source": source,
            "notice": link.kind,
            "title": self.title.as_ref().filter(|_| link.is_to_notice),
            "url": notice.url(),
        })))?;
        // An issue may be dated months ahead, and a node takes no record from the future.
        let cited = date_in(&link.citation).filter(|_| link.is_to_notice);
        let dates = [cited.or(date_in(&self.published)), date_in(&self.revised)];
        let time = dates.into_iter().flatten().min().unwrap_or(Timestamp::UNIX_EPOCH);
        Ok(Notice {
            pubmed_id: paper.pubmed.filter(|_| paper.doi.is_some()),
            is_dated_roughly: true,
            ..Notice::new(Mirrored { publisher: publisher(), time, draft })
        })
    }
}

fn publisher() -> Publisher {
    Publisher::named("https://pubmed.ncbi.nlm.nih.gov", "PubMed")
}

/// The first year in a date or a citation, and the words after it.
fn year_in(text: &str) -> Option<(u64, impl Iterator<Item = &str>)> {
    let mut words = text.split([' ', '.', ';', '-', '/']);
    let year =
        words.find_map(|word| word.parse().ok().filter(|year| (1700..2200).contains(year)))?;
    Some((year, words))
}

/// A month or day that is not given is the first.
fn date_in(text: &str) -> Option<Timestamp> {
    // In a citation, the volume and pages follow a semicolon or a colon.
    let dated = text.split([';', ':']).find(|part| year_in(part).is_some())?;
    let (year, mut words) = year_in(dated)?;
    let month = words.next().and_then(|word| {
        let named = MONTHS.iter().position(|month| word.to_lowercase().starts_with(month));
        named.map(|index| index + 1).or(word.parse().ok())
    });
    let day = month.and(words.next()).and_then(|word| word.parse::<u8>().ok());
    let on = |month, day| dates::parse(&format!("{year}-{month}-{day}"));
    on(month.unwrap_or(1), day.unwrap_or(1)).or(on(1, 1))
}
