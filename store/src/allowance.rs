//! How many bytes of strangers' records one answer may read.
//!
//! Parsing is most of what an answer costs, and a stranger chooses the size of its records. So they
//! are read through a *sparing* reader, to which a record looks deleted once the allowance is spent.
//! Statuses and causes come from indexes, and stay right.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicI64, Ordering::Relaxed},
};

/// The default has no limit.
#[derive(Clone, Default)]
pub(crate) struct Allowance {
    shared: Option<Arc<Left>>,
    is_sparing: bool,
}

struct Left {
    bytes: AtomicI64,
    has_refused: AtomicBool,
}

impl Allowance {
    pub fn of(bytes: u32) -> Self {
        let left = Left { bytes: AtomicI64::new(bytes.into()), has_refused: false.into() };
        Self { shared: Some(Arc::new(left)), is_sparing: false }
    }

    /// The same allowance, for a reader that draws on it or for one that does not.
    pub fn sparing(&self, is_sparing: bool) -> Self {
        Self { is_sparing, ..self.clone() }
    }

    pub fn is_spent(&self) -> bool {
        self.shared.as_ref().is_some_and(|left| left.bytes.load(Relaxed) <= 0)
    }

    pub fn has_refused(&self) -> bool {
        self.shared.as_ref().is_some_and(|left| left.has_refused.load(Relaxed))
    }

    /// Whether one more record may be read, whatever its size.
    pub fn permits(&self) -> bool {
        match &self.shared {
            Some(left) if self.is_sparing && self.is_spent() => {
                left.has_refused.store(true, Relaxed);
                false
            }
            _ => true,
        }
    }

    pub fn spend(&self, bytes: usize) {
        if let Some(left) = self.shared.as_ref().filter(|_| self.is_sparing) {
            left.bytes.fetch_sub(bytes as i64, Relaxed);
        }
    }
}
