//! Copies of purged records, as gzipped JSON Lines outside the store. No answer reads them.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Write},
    path::PathBuf,
};

use factmesh_protocol::Refusal;
use factmesh_store::Position;
use flate2::{Compression, read::GzDecoder, write::GzEncoder};

use super::Target;
use crate::{
    Error, Result,
    core::{
        Core,
        atomic_file::{AtomicFile, create_parent, sync_parent},
        blocking,
        ingest::Verified,
    },
    view::Receipt,
};

const ENDING: &str = ".jsonl.gz";
const RECORDS_PER_STEP: usize = 256;

#[derive(Default)]
pub(super) struct Restored {
    pub held: u64,
    /// How many were refused, and why the first was.
    pub refusal: Option<(u64, Refusal)>,
}

/// A feed's corrections come first, so that no claim is back without its retraction.
pub(super) async fn write(core: &Core, id: &str, target: Target) -> Result<()> {
    let path = path(core, id);
    core.read(move |query| {
        let failed = |error| {
            Error::internal(format!("no copy could be kept in {}: {error}", path.display()))
        };
        let mut file =
            create_parent(&path).and_then(|()| AtomicFile::private(&path)).map_err(failed)?;
        let mut lines = GzEncoder::new(&mut file.staged, Compression::fast());
        let mut next = Some(Position::default());
        while let Some(after) = next.take() {
            let records = match &target {
                Target::Author(did) => {
                    let page = query.feed_records(did, &after, RECORDS_PER_STEP)?;
                    next = page.next;
                    page.items
                }
                Target::Record(hash) => Vec::from_iter(query.stored(*hash)?),
                Target::Peer(_) => Vec::new(),
            };
            records
                .iter()
                .try_for_each(|stored| writeln!(lines, "{}", stored.json))
                .map_err(failed)?;
        }
        lines.finish().map_err(failed)?;
        file.commit().and_then(|()| sync_parent(&path)).map_err(failed)
    })
    .await
}

/// Each record is verified again. It was held before, so it needs no room and no follower.
pub(super) async fn restore(core: &Core, id: &str) -> Result<Restored> {
    let path = path(core, id);
    let failed = |error| Error::internal(format!("cannot read {}: {error}", path.display()));
    let mut lines = BufReader::new(GzDecoder::new(File::open(&path).map_err(failed)?)).lines();
    let mut restored = Restored::default();
    loop {
        let reading = blocking(move || {
            (lines.by_ref().take(RECORDS_PER_STEP).collect::<io::Result<Vec<_>>>(), lines)
        });
        let step;
        (step, lines) = reading.await?;
        let step = step.map_err(failed)?;
        if step.is_empty() {
            return Ok(restored);
        }
        let verified = core.verify_in_turn(step).await?;
        let readmitted = core.write(RECORDS_PER_STEP, move |batch| {
            let readmit = |verified: Verified| match verified {
                Ok(record) => Ok(Receipt::new(record.hash(), batch.add_again(&record)?)),
                Err(refusal) => Ok(Receipt::unverified(refusal)),
            };
            verified.into_iter().map(readmit).collect::<Result<Vec<_>, _>>()
        });
        for receipt in readmitted.await? {
            match receipt.refusal() {
                Some(refusal) => restored.refusal.get_or_insert((0, refusal)).0 += 1,
                None => restored.held += u64::from(receipt.code.is_none()),
            }
        }
    }
}

pub(super) async fn keep_only(core: &Core, ids: Vec<String>) -> Result<()> {
    let folder = core.dir().purged();
    blocking(move || {
        for file in fs::read_dir(folder).into_iter().flatten().flatten() {
            let name = file.file_name().to_string_lossy().into_owned();
            if name.strip_suffix(ENDING).is_some_and(|id| !ids.iter().any(|kept| kept == id)) {
                fs::remove_file(file.path()).map_err(Error::internal)?;
            }
        }
        Ok(())
    })
    .await?
}

fn path(core: &Core, id: &str) -> PathBuf {
    core.dir().purged().join(format!("{id}{ENDING}"))
}
