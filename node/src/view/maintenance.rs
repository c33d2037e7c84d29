//! The results of checking the store and of signing checkpoints.

use factmesh_protocol::Did;
use factmesh_store::Checked;

view! {
    /// What a check of the store found.
    pub(crate) struct StoreCheck {
        /// Whether it found nothing wrong.
        pub ok: bool,
        /// Records whose signatures hold.
        pub records: u64,
        /// Feeds whose digests were compared.
        pub feeds: u64,
        /// False if a cascade was under way, so that statuses could not be compared.
        pub covers_statuses: bool,
        /// One sentence for each kind of fault.
        pub problems: Vec<String>,
    }

    /// All that this node signed is in a checkpoint, but for these feeds.
    pub(crate) struct Checkpointed {
        /// Own feeds whose logs wait to learn from a peer how far they had come.
        pub recovering: Vec<Did>,
    }
}

impl From<Checked> for StoreCheck {
    fn from(Checked { records, feeds, covers_statuses, problems }: Checked) -> Self {
        Self { ok: problems.is_empty(), records, feeds, covers_statuses, problems }
    }
}
