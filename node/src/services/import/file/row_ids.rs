//! Finds a Record ID that one file uses twice, which would pass for a row that was amended.

use std::collections::HashMap;

use factmesh_protocol::{Body, SourceId, formats::Notice, record::NoticeKind};

/// Past so many, a row is imported as if it had no id.
const MAX_ROW_IDS: usize = 1_000_000;

/// For each id, what its first row said: a digest of the paper, and the kind of notice.
#[derive(Default)]
pub(super) struct RowIds(HashMap<u64, (u64, NoticeKind)>);

impl RowIds {
    /// Takes the id from a notice that may not use it. Gives a warning if that matters.
    pub fn admit(&mut self, notice: &mut Notice) -> Option<String> {
        let id = notice.row.as_ref()?.id;
        let Body::Notice(body) = notice.item.draft.body() else { return None };
        let paper = std::hash::BuildHasher::hash_one(self.0.hasher(), SourceId::new(&body.source));
        let said = (paper, body.kind);
        let warning = match self.0.get(&id) {
            Some(first) if *first == said => None,
            Some(_) => Some(format!("an earlier row has the Record ID {id} too; both are taken")),
            None if self.0.len() == MAX_ROW_IDS => {
                Some(format!("the file has over {MAX_ROW_IDS} Record IDs, so this one is not used"))
            }
            None => {
                self.0.insert(id, said);
                return None;
            }
        };
        notice.row = None;
        warning
    }
}
