//! Who did what on this node. It is a file of its own, which no peer sees.
//!
//! It names claims and records by their hashes alone, so that an erasure leaves no text here.

use std::{
    fmt, fs,
    io::{self, Write},
    path::PathBuf,
    sync::Arc,
};

use factmesh_protocol::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    core::{
        Core, blocking,
        query::{page_size, shortened},
    },
};

/// A log of this size is set aside, in place of the one before.
const MAX_FILE_BYTES: u64 = 8 << 20;
const TEXT_CHARS: usize = 1000;
const DEFAULT_ENTRIES: usize = 100;
const MAX_ENTRIES: usize = 10_000;

/// Someone who holds a token of the node.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Actor {
    Operator,
    /// By the token's name.
    Staff(String),
}

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct AuditEntry {
    pub time: Timestamp,
    /// A token's name, or `the operator`.
    pub who: String,
    pub did: String,
    /// What it was done to.
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct AuditPage {
    /// The latest first.
    pub entries: Vec<AuditEntry>,
    /// Pass this as `after` for earlier ones.
    pub next: Option<usize>,
}

#[derive(Default, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct AuditQuery {
    /// Only what this token's holder did.
    pub who: Option<String>,
    /// The `next` of the page before.
    pub after: Option<usize>,
    /// The size of a page.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct AuditLog {
    core: Core,
    writing: Arc<Mutex<()>>,
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // No token's name has a space.
        f.write_str(match self {
            Self::Operator => "the operator",
            Self::Staff(name) => name,
        })
    }
}

impl AuditLog {
    pub fn new(core: Core) -> Self {
        Self { core, writing: Arc::default() }
    }

    /// The deed is done by now, so a failure to log it fails nothing.
    pub async fn record(&self, who: &Actor, did: &str, subject: String, reason: Option<&str>) {
        let entry = AuditEntry {
            time: self.core.now(),
            who: who.to_string(),
            did: did.into(),
            subject: shortened(&subject, TEXT_CHARS),
            reason: reason.map(|reason| shortened(reason, TEXT_CHARS)),
        };
        let (paths, writing) = (self.core.dir().audit_logs(), self.writing.clone());
        let written = blocking(move || {
            let _writing = writing.lock();
            append(&paths, &entry).map_err(|error| format!("{error}: {entry:?}"))
        });
        if let Ok(Err(cause)) = written.await {
            tracing::error!("cannot write the audit log: {cause}");
        }
    }

    pub async fn read(&self, asked: AuditQuery) -> Result<AuditPage> {
        let limit = page_size(asked.limit, DEFAULT_ENTRIES, MAX_ENTRIES)?;
        let paths = self.core.dir().audit_logs();
        blocking(move || {
            let mut files = Vec::new();
            for path in &paths {
                match fs::read(path) {
                    Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                    read => files.push(read.map_err(Error::internal)?),
                }
            }
            // A crash may have cut a line short.
            let lines = files.iter().flat_map(|file| file.rsplit(|byte| *byte == b'\n'));
            let entries = lines.filter_map(|line| serde_json::from_slice::<AuditEntry>(line).ok());
            let start = asked.after.unwrap_or(0);
            let mut wanted = entries
                .filter(|it| asked.who.as_ref().is_none_or(|who| *who == it.who))
                .skip(start);
            let entries = wanted.by_ref().take(limit).collect();
            Ok(AuditPage { entries, next: wanted.next().map(|_| start + limit) })
        })
        .await?
    }
}

fn append([current, old]: &[PathBuf; 2], entry: &AuditEntry) -> io::Result<()> {
    if current.metadata().is_ok_and(|file| file.len() >= MAX_FILE_BYTES) {
        fs::rename(current, old)?;
    }
    let mut options = fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.create(true).append(true).open(current)?;
    file.write_all((serde_json::to_string(entry)? + "\n").as_bytes())?;
    file.sync_data()
}
