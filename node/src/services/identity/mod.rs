//! Other authors' keys, and changes to our own.

mod refresh;
pub mod resolve;

pub(crate) use self::refresh::Refreshed;
