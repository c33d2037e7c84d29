//! The store's rows, seen through the writes that a batch has not yet committed.

use std::{borrow::Cow, cmp::Ordering, iter, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use crate::{
    Error, Result,
    allowance::Allowance,
    disk::{Bytes, Changes, Rows, Tables, View},
    keys::{Key, Parts},
};

#[derive(Clone)]
pub(crate) struct Kv {
    stored: Stored,
    /// A reader's is always empty.
    pending: Changes,
    /// The bytes that were put there, overwritten ones too.
    pub bytes_put: usize,
    /// What may be read of strangers' records. The writer has no limit.
    pub allowance: Allowance,
}

#[derive(Clone)]
enum Stored {
    Fixed(Arc<View>),
    Latest(Tables),
}

/// One result of a scan.
pub(crate) struct Row {
    key: Bytes,
    prefix_len: usize,
    pub bytes: Bytes,
}

impl Row {
    fn all_under(prefix: &Key, rows: Rows) -> impl Iterator<Item = Result<Self>> + use<> {
        let prefix_len = prefix.0.len();
        rows.map(move |row| row.map(|(key, bytes)| Self { key, prefix_len, bytes }))
    }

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
    pub fn at(view: Arc<View>) -> Self {
        Self::over(Stored::Fixed(view))
    }

    pub fn following(tables: Tables) -> Self {
        Self::over(Stored::Latest(tables))
    }

    fn over(stored: Stored) -> Self {
        Self { stored, pending: Changes::default(), bytes_put: 0, allowance: Allowance::default() }
    }

    pub fn view(&self) -> Cow<'_, Arc<View>> {
        match &self.stored {
            Stored::Fixed(view) => Cow::Borrowed(view),
            Stored::Latest(tables) => Cow::Owned(tables.view()),
        }
    }

    pub fn bytes(&self, key: &Key) -> Result<Option<Bytes>> {
        self.pending.get(&key.0).map_or_else(|| self.view().get(&key.0), Ok)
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
        let prefix = prefix.0.as_slice();
        let after = (!after.is_empty()).then(|| [prefix, after].concat());
        let mut stored = self.view().scan(prefix, after.as_deref()).peekable();
        let mut pending = self.pending.under(prefix, after.as_deref()).peekable();
        let prefix_len = prefix.len();
        iter::from_fn(move || {
            loop {
                let stored_is = match (stored.peek(), pending.peek()) {
                    (Some(Ok((stored, _))), Some((pending, _))) => stored.as_ref().cmp(pending),
                    (None, Some(_)) => Ordering::Greater,
                    _ => Ordering::Less,
                };
                if stored_is == Ordering::Less {
                    return Some(stored.next()?.map(|(key, bytes)| Row { key, prefix_len, bytes }));
                }
                if stored_is == Ordering::Equal {
                    stored.next();
                }
                if let (key, Some(bytes)) = pending.next()? {
                    return Some(Ok(Row { key: key.into(), prefix_len, bytes: bytes.clone() }));
                }
            }
        })
    }

    /// As [`Self::scan`], for rows that will be read again. This and the next two are for readers,
    /// and see no pending write.
    pub fn scan_caching(&self, prefix: &Key) -> impl Iterator<Item = Result<Row>> + use<> {
        Row::all_under(prefix, self.view().scan_caching(&prefix.0))
    }

    /// The keys under `prefix`, the last first.
    pub fn scan_back(&self, prefix: &Key) -> impl Iterator<Item = Result<Row>> + use<> {
        Row::all_under(prefix, self.view().scan_back(&prefix.0))
    }

    /// As [`Self::scan_back`], of the keys whose suffix is less than `before`.
    pub fn scan_before(
        &self,
        prefix: &Key,
        before: &[u8],
    ) -> impl Iterator<Item = Result<Row>> + use<> {
        let end = [&prefix.0[..], before].concat();
        Row::all_under(prefix, self.view().scan_before(&prefix.0, &end))
    }

    /// Deletes every key under `prefix`.
    pub fn clear(&mut self, prefix: &Key) -> Result<()> {
        let keys: Vec<_> = self.scan(prefix).map(|row| Ok(row?.key())).collect::<Result<_>>()?;
        keys.into_iter().for_each(|key| self.delete(key));
        Ok(())
    }

    pub fn put_bytes(&mut self, key: Key, bytes: impl Into<Bytes>) {
        let bytes = bytes.into();
        self.bytes_put += key.0.len() + bytes.len();
        self.pending.insert(key.0, Some(bytes));
    }

    pub fn put(&mut self, key: Key, value: &impl Serialize) -> Result<()> {
        // Nearly every value fits.
        let bytes = match postcard::to_slice(value, &mut [0; 1024]) {
            Ok(bytes) => Bytes::from(&*bytes),
            Err(_) => postcard::to_stdvec(value).map_err(Error::damaged)?.into(),
        };
        self.put_bytes(key, bytes);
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

    pub fn changes(&self) -> &Changes {
        &self.pending
    }
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(Error::damaged)
}
