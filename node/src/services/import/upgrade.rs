//! Signs, once, the aliases that a store of an earlier release lacks: the PubMed ids that it kept
//! as local notes, and the clean forms of the DOIs that are damaged in its notices.

use factmesh_protocol::{
    Body, Signer, SourceId, Timestamp,
    formats::{damaged_doi::clean_forms, retraction_watch::ORIGIN, work::Description},
    policy::Mirror,
    sync::Lane,
};
use factmesh_store::{Position, Via, Writer};

use super::works::Works;
use crate::{
    Result,
    core::{query::Query, signer::Keys},
};

/// Set when the work is done. An interrupted run starts again, and signs only what is lacking.
const DONE: &str = "aliases signed";
/// Each such note's name goes on with a PubMed id, and it holds the DOI.
const PAIRS: &str = "pubmed/";
const PAIRS_PER_BATCH: usize = 2000;

pub(crate) fn sign_aliases(writer: &mut Writer, keys: &Keys, now: Timestamp) -> Result<()> {
    let query = Query::new(writer.reader());
    if query.note(DONE)?.is_some() {
        return Ok(());
    }
    let mirrors = [false, true].map(|local| keys.mirror_root.mirror(ORIGIN, local));
    let mut after = Some(Position::default());
    while let Some(position) = after {
        let page = query.notes(PAIRS, &position, PAIRS_PER_BATCH)?;
        let mut works = Works::default();
        for (id, doi) in page.items {
            let aliases = aliases(&String::from_utf8_lossy(&doi), vec![format!("pmid:{id}")]);
            for mirror in noticing(&mirrors, &aliases.source, &query)? {
                works.add(0, mirror, &aliases, &query)?;
            }
        }
        store(writer, works, &mirrors[1], now)?;
        after = page.next;
    }
    let mut works = Works::default();
    for mirror in &mirrors {
        for item in Lane::ALL.iter().flat_map(|lane| query.lane(mirror.did(), *lane)) {
            let record = query.record(item?.1)?;
            let Some(Body::Notice(notice)) = record.as_ref().map(|it| it.body()) else { continue };
            let aliases = aliases(&notice.source, clean_forms(&notice.source));
            if !aliases.same_as.is_empty() {
                works.add(0, mirror, &aliases, &query)?;
            }
        }
    }
    store(writer, works, &mirrors[1], now)?;
    let mut batch = writer.batch(now);
    batch.set_note(DONE, Vec::new());
    batch.commit()?;
    Ok(())
}

fn aliases(source: &str, same_as: Vec<String>) -> Description {
    Description { source: source.to_owned(), same_as, ..Description::default() }
}

/// Those of the public and the local mirror that have a notice on `doi`. If neither has, as when
/// their key has changed, the local one, so that nothing is published that was not before.
fn noticing<'a>(mirrors: &'a [Signer; 2], doi: &str, query: &Query) -> Result<Vec<&'a Signer>> {
    let mut found = Vec::new();
    for mirror in mirrors {
        let notices = query.notices_by(mirror.did(), &SourceId::new(doi))?;
        found.extend((!notices.is_empty()).then_some(mirror));
    }
    Ok(if found.is_empty() { vec![&mirrors[1]] } else { found })
}

fn store(writer: &mut Writer, works: Works, local: &Signer, now: Timestamp) -> Result<()> {
    let records: Vec<_> = works.sign(now).into_iter().flat_map(|(record, _)| record).collect();
    if records.is_empty() {
        return Ok(());
    }
    let mut batch = writer.batch(now);
    if records.iter().any(|record| record.author() == local.did()) {
        let mirror = Mirror { origin: ORIGIN.into(), local: true };
        batch.change_policy(|policy| policy.mirrors.extend([(local.did().clone(), mirror)]))?;
    }
    for record in &records {
        batch.add(record, Via::Signed)?;
    }
    batch.commit()?;
    Ok(())
}
