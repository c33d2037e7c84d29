//! `factmesh store`.

use std::{
    fs::File,
    io::Seek,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use bytesize::ByteSize;
use clap::Subcommand;
use factmesh_store::{Error::BadBackup, Replaced, verify_backup};
use indicatif::ProgressBar;
use serde_json::json;

use super::{
    client::{Client, Target},
    output::{Output, clean_lines, note},
    render::count,
};
use crate::{
    core::{
        atomic_file::{AtomicFile, sync_parent},
        blocking,
        data_dir::DataDir,
    },
    view,
};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Verify every signature, index, digest and status
    Check {
        /// Make a new store from the records and local facts that can be read. The node must be
        /// stopped
        #[arg(long)]
        rebuild: bool,
    },
    /// Write the records and local facts to a file. The keys are not in it
    Backup { file: PathBuf },
    /// Put a backup in place of the store, which is kept aside. The node must be stopped
    Restore { file: PathBuf },
    /// Write the store anew, without erased text and wasted space. The node must be stopped
    Compact,
}

impl Args {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        match self.command {
            Command::Check { rebuild: false } => check(target, output).await,
            Command::Backup { file } => back_up(target, &file, output).await,
            Command::Check { rebuild: true } => {
                let rebuilt = while_stopped(target, "rebuilding", factmesh_store::rebuild).await?;
                report("Rebuilt", &rebuilt, output)
            }
            Command::Restore { file } => {
                let backup = File::open(&file).with_context(|| file.display().to_string())?;
                let restore = move |store: &Path| factmesh_store::restore(store, backup);
                report("Restored", &while_stopped(target, "restoring", restore).await?, output)?;
                if !DataDir::create(target.data_dir()?)?.has_keys() {
                    note(
                        "note: this folder has no keys; next use `factmesh key restore`, or \
                         `factmesh id` for a new identity",
                    );
                }
                Ok(())
            }
            Command::Compact => compact(target, output).await,
        }
    }
}

async fn check(target: &Target, output: Output) -> Result<()> {
    let client = connect(target).await?;
    let spinner = spinner("checking");
    let checked = client.post_or_empty::<view::StoreCheck>("/v1/store/check", None).await;
    spinner.finish_and_clear();
    client.close().await?;
    let checked = checked?;
    let records = count(checked.records, "record");
    output.result(&checked, || match checked.ok {
        true => format!("The store is sound: {records} in {}.", count(checked.feeds, "feed")),
        false => clean_lines(&checked.problems),
    })?;
    ensure!(
        checked.ok,
        "the store is damaged; stop the node, then use `factmesh store check --rebuild` or \
         `factmesh store restore`"
    );
    if !checked.covers_statuses {
        note("warning: a cascade was under way, so statuses were not compared");
    }
    Ok(())
}

/// The file appears only once it is whole, so a backup that fails leaves the last one as it was.
async fn back_up(target: &Target, path: &Path, output: Output) -> Result<()> {
    let cannot_write = || format!("cannot write {}", path.display());
    ensure!(
        !path.exists() || is_backup_or_empty(path).with_context(cannot_write)?,
        "{} exists and is not a backup; name another file",
        path.display()
    );
    let mut file = AtomicFile::private(path).with_context(cannot_write)?;
    let client = connect(target).await?;
    let downloaded = client.download("/v1/store/backup", &mut file.staged).await;
    client.close().await?;
    downloaded.with_context(cannot_write)?;

    let bytes = file.staged.stream_position()?;
    let records = verify_backup(file.staged.reopen()?)?;
    file.commit().and_then(|()| sync_parent(path)).with_context(cannot_write)?;
    output.result(&json!({"file": path, "records": records, "bytes": bytes}), || {
        let what = format!("{} to {}", count(records, "record"), path.display());
        format!("Backed up {what} ({}). The keys need `factmesh key backup`.", ByteSize(bytes))
    })
}

fn is_backup_or_empty(path: &Path) -> Result<bool> {
    let found = path.metadata()?;
    Ok(found.is_file() && (found.len() == 0 || factmesh_store::is_backup(File::open(path)?)?))
}

async fn compact(target: &Target, output: Output) -> Result<()> {
    let size = while_stopped(target, "compacting", factmesh_store::compact).await?;
    for entry in target.data_dir()?.read_dir()?.flatten() {
        if entry.file_name().to_string_lossy().starts_with("store.replaced-") {
            note(format_args!("warning: {} may still hold erased text", entry.path().display()));
        }
    }
    output.result(&json!({"bytesBefore": size.before, "bytesAfter": size.after}), || {
        format!("Compacted the store from {} to {}.", ByteSize(size.before), ByteSize(size.after))
    })
}

fn report(done: &str, replaced: &Replaced, output: Output) -> Result<()> {
    let Replaced { records, dropped, keeps_cursors, old_store } = replaced;
    if *dropped > 0 {
        note(format_args!("warning: damaged entries were left out: {dropped}"));
    }
    if !keeps_cursors {
        note(
            "note: peers will bring missing records, and subscribers' cursors no longer hold; \
             changes of policy and tokens may be lost, so look them over",
        );
    }
    let json = json!({
        "records": records, "dropped": dropped, "keepsCursors": keeps_cursors, "oldStore": old_store,
    });
    output.result(&json, || {
        let aside = |old: &PathBuf| {
            format!(" The old one is now {}; delete it when you are satisfied.", old.display())
        };
        let aside = old_store.as_ref().map(aside).unwrap_or_default();
        format!("{done} the store with {}.{aside}", count(*records, "record"))
    })
}

/// A mistyped folder must not pass as an empty store that is sound.
async fn connect(target: &Target) -> Result<Client> {
    if let Target::Folder(path) = target
        && !path.exists()
    {
        bail!("there is no data folder at {}", path.display());
    }
    Client::connect(target).await?.with_endless_patience()
}

async fn while_stopped<T: Send + 'static>(
    target: &Target,
    doing: &'static str,
    work: impl FnOnce(&Path) -> factmesh_store::Result<T> + Send + 'static,
) -> Result<T> {
    let store = DataDir::create(target.data_dir()?)?.store();
    let spinner = spinner(doing);
    let done = blocking(move || work(&store)).await?;
    spinner.finish_and_clear();
    match done {
        Err(locked @ factmesh_store::Error::Locked(_)) => bail!("{locked}; stop the node first"),
        Err(bad @ BadBackup(_)) => bail!("{bad}; the store was left as it is"),
        done => Ok(done?),
    }
}

fn spinner(doing: &'static str) -> ProgressBar {
    let spinner = ProgressBar::new_spinner().with_message(doing);
    spinner.enable_steady_tick(Duration::from_millis(120));
    spinner
}
