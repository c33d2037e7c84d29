//! The sled tree, seen through the writes that a batch has not yet committed.

use std::{cmp::Ordering, collections::BTreeMap, iter, ops::Bound};

use serde::{Serialize, de::DeserializeOwned};
use sled::IVec;

use crate::{
    Error, Result,
    keys::{Key, Parts},
};

#[derive(Clone)]
pub(crate) struct Kv {
    tree: sled::Tree,
    /// `None` is a deletion. A reader's is always empty.
    pending: BTreeMap<Vec<u8>, Option<IVec>>,
}

/// One result of a scan.
pub(crate) struct Row {
    key: IVec,
    prefix_len: usize,
    pub bytes: IVec,
}

impl Row {
    /// The key without the prefix that was scanned.
    pub fn suffix(&self) -> &[u8] {
        &self.key[self.prefix_len..]
    }

    pub fn parts(&self) -> Parts<'_> {
        Parts(self.suffix())
    }

    pub fn key(&self) -> Key {
        Key(self.key.to_vec())
    }

    pub fn value<T: DeserializeOwned>(&self) -> Result<T> {
        decode(&self.bytes)
    }
}

impl Kv {
    pub fn new(tree: sled::Tree) -> Self {
        Self { tree, pending: BTreeMap::new() }
    }

    pub fn bytes(&self, key: &Key) -> Result<Option<IVec>> {
        match self.pending.get(&key.0) {
            Some(written) => Ok(written.clone()),
            None => Ok(self.tree.get(&key.0)?),
        }
    }

    pub fn get<T: DeserializeOwned>(&self, key: &Key) -> Result<Option<T>> {
        self.bytes(key)?.map(|bytes| decode(&bytes)).transpose()
    }

    pub fn has(&self, key: &Key) -> Result<bool> {
        Ok(self.bytes(key)?.is_some())
    }

    pub fn first(&self, prefix: &Key) -> Result<Option<Row>> {
        self.scan(prefix).next().transpose()
    }

    pub fn any(&self, prefix: &Key) -> Result<bool> {
        Ok(self.first(prefix)?.is_some())
    }

    pub fn scan(&self, prefix: &Key) -> impl Iterator<Item = Result<Row>> + use<'_> {
        self.scan_after(prefix, &[])
    }

    /// The keys under `prefix`, in order, whose suffix is greater than `after`; all if it is empty.
    pub fn scan_after(
        &self,
        prefix: &Key,
        after: &[u8],
    ) -> impl Iterator<Item = Result<Row>> + use<'_> {
        let start = match after {
            [] => Bound::Included(prefix.0.clone()),
            _ => Bound::Excluded(prefix.clone().bytes(after).0),
        };
        let range = (start, end_of(&prefix.0));
        let mut stored = self.tree.range(range.clone()).peekable();
        let mut pending = self.pending.range(range).peekable();
        let prefix_len = prefix.0.len();
        iter::from_fn(move || {
            loop {
                let stored_is = match (stored.peek(), pending.peek()) {
                    (Some(Ok((stored, _))), Some((pending, _))) => stored.as_ref().cmp(pending),
                    (None, Some(_)) => Ordering::Greater,
                    _ => Ordering::Less,
                };
                if stored_is == Ordering::Less {
                    let row = stored.next()?.map(|(key, bytes)| Row { key, prefix_len, bytes });
                    return Some(row.map_err(Error::from));
                }
                if stored_is == Ordering::Equal {
                    stored.next();
                }
                if let (key, Some(bytes)) = pending.next()? {
                    return Some(Ok(Row {
                        key: key.as_slice().into(),
                        prefix_len,
                        bytes: bytes.clone(),
                    }));
                }
            }
        })
    }

    /// The keys under `prefix`, the last first. It is for readers, and sees no pending write.
    pub fn scan_back(&self, prefix: &Key) -> impl Iterator<Item = Result<Row>> + use<> {
        let prefix_len = prefix.0.len();
        self.tree.scan_prefix(&prefix.0).rev().map(move |row| {
            let (key, bytes) = row?;
            Ok(Row { key, prefix_len, bytes })
        })
    }

    /// Deletes every key under `prefix`.
    pub fn clear(&mut self, prefix: &Key) -> Result<()> {
        let keys: Vec<_> = self.scan(prefix).map(|row| Ok(row?.key())).collect::<Result<_>>()?;
        keys.into_iter().for_each(|key| self.delete(key));
        Ok(())
    }

    pub fn put_bytes(&mut self, key: Key, bytes: impl Into<IVec>) {
        self.pending.insert(key.0, Some(bytes.into()));
    }

    pub fn put(&mut self, key: Key, value: &impl Serialize) -> Result<()> {
        self.put_bytes(key, postcard::to_stdvec(value).map_err(Error::damaged)?);
        Ok(())
    }

    pub fn delete(&mut self, key: Key) {
        self.pending.insert(key.0, None);
    }

    /// Puts the entry or deletes it, so that one piece of code both makes and unmakes an index.
    pub fn put_if(&mut self, present: bool, key: Key, value: &impl Serialize) -> Result<()> {
        if present {
            return self.put(key, value);
        }
        self.delete(key);
        Ok(())
    }

    pub fn tree(&self) -> &sled::Tree {
        &self.tree
    }

    pub fn pending_keys(&self) -> impl Iterator<Item = &[u8]> {
        self.pending.keys().map(Vec::as_slice)
    }

    pub fn is_unchanged(&self) -> bool {
        self.pending.is_empty()
    }

    /// Makes the pending writes visible, all at once. They are not yet on disk.
    pub fn apply(&mut self) -> Result<()> {
        let mut batch = sled::Batch::default();
        for (key, written) in std::mem::take(&mut self.pending) {
            match written {
                Some(bytes) => batch.insert(key, bytes),
                None => batch.remove(key),
            }
        }
        Ok(self.tree.apply_batch(batch)?)
    }
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(Error::damaged)
}

/// The bound just past every key that starts with `prefix`.
fn end_of(prefix: &[u8]) -> Bound<Vec<u8>> {
    let mut end = prefix.to_vec();
    while let Some(last) = end.pop() {
        if last < u8::MAX {
            end.push(last + 1);
            return Bound::Excluded(end);
        }
    }
    Bound::Unbounded
}
