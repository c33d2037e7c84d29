//! One pass over a file, for the command line and for the desk.

use std::sync::Arc;

use anyhow::Result;
use factmesh_protocol::formats::read::{Format, Input, Options};

use super::{Ending, FileReader, Report, SiteFile};
use crate::services::import::{ImportBatch, ImportResult, ImportRun};

#[derive(Clone)]
pub(crate) struct Manner {
    pub options: Arc<Options>,
    pub local: bool,
    pub dry_run: bool,
}

/// What is left to do after the last batch.
pub(crate) struct Passed {
    /// On the file as a whole.
    pub remarks: Vec<String>,
    /// The file itself if it is a site's, or why it was not read to its end.
    pub ending: Result<Option<SiteFile>>,
}

/// Hands each batch of `file` to `store`, and enters the outcomes in `report`.
pub(crate) async fn pass<F: Future<Output = Result<ImportResult>>>(
    file: impl Input + Send + 'static,
    Manner { options, local, dry_run }: Manner,
    report: &mut Report,
    store: impl Fn(ImportBatch) -> F,
) -> Result<Passed> {
    let run = (options.as_mine && !dry_run).then(|| ImportRun::new(&report.file)).transpose()?;
    report.dry_run = dry_run;
    let mut reader = FileReader::start(file, options, Ending::Whole);
    while let Some(batch) = reader.next().await {
        let (places, items): (Vec<_>, Vec<_>) =
            report.set_aside_unusable(batch)?.into_iter().unzip();
        if items.is_empty() {
            continue;
        }
        let result = store(ImportBatch { local, items, dry_run, run: run.clone() }).await?;
        report.add(places, result)?;
        let has_signed = report.stored > 0
            && !matches!(report.format, Some(Format::Records | Format::Jws | Format::Strata));
        report.import = run.as_ref().filter(|_| has_signed).map(|run| run.id.clone());
    }
    let (ending, remarks) = reader.finish().await?;
    report.add_remarks(&remarks);
    Ok(Passed { remarks: remarks.lines, ending })
}
