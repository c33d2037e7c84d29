//! A model's files, from a folder or from Hugging Face.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::{
    Error, Result,
    core::{
        atomic_file::{AtomicFile, create_parent},
        blocking,
    },
    services::fetch::{Fetcher, Version},
};

const HUB: &str = "https://huggingface.co";
const GRAPH: &str = "onnx/model.onnx";
const TOKENIZER: &str = "tokenizer.json";
const MAX_FILE_BYTES: usize = 512 << 20;

pub(super) struct ModelFiles {
    pub graph: PathBuf,
    pub tokenizer: PathBuf,
}

impl ModelFiles {
    /// `name` is a folder, or else a model on the hub, whose files are kept under `downloads`.
    pub async fn obtain(name: &str, downloads: &Path, fetcher: &Fetcher) -> Result<Self> {
        if Path::new(name).is_dir() {
            return Ok(Self::within(Path::new(name)));
        }
        let unknown =
            |why: &str| Error::setup(format!("--rerank: {name:?} is no folder, and {why}"));
        if !is_hub_name(name) {
            return Err(unknown("no model's name, such as Xenova/all-MiniLM-L6-v2"));
        }
        let folder = downloads.join(name);
        for file in [TOKENIZER, GRAPH] {
            let path = folder.join(file);
            if path.exists() {
                continue;
            }
            let url = format!("{HUB}/{name}/resolve/main/{file}");
            tracing::info!("downloading {url}");
            let fetched = fetcher.download(&url, MAX_FILE_BYTES, &Version::default()).await;
            let body = fetched
                .map_err(|cause| unknown(&format!("this node {cause}")))?
                .ok_or_else(|| unknown(&format!("{url} sent nothing")))?
                .body;
            let save = move || {
                save_whole(&path, &body).map_err(|cause| {
                    Error::setup(format!("--rerank cannot write {}: {cause}", path.display()))
                })
            };
            blocking(save).await??;
        }
        Ok(Self::within(&folder))
    }

    /// Exporters put the graph beside the tokenizer, and the hub puts it in `onnx/`.
    fn within(folder: &Path) -> Self {
        let beside = Some(folder.join("model.onnx")).filter(|path| path.exists());
        Self { graph: beside.unwrap_or(folder.join(GRAPH)), tokenizer: folder.join(TOKENIZER) }
    }
}

/// `OWNER/NAME`, which is safe in a path and in a URL.
fn is_hub_name(name: &str) -> bool {
    let is_part = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphanumeric())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    };
    name.split_once('/').is_some_and(|(owner, model)| is_part(owner) && is_part(model))
}

/// A file that exists is never downloaded again, so it must not be seen half written.
fn save_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    create_parent(path)?;
    let mut file = AtomicFile::exclusive(path)?;
    file.staged.write_all(bytes)?;
    file.commit()
}
