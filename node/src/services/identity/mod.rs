//! Other authors' keys, and changes to our own.

mod deactivation;
mod keys;
mod refresh;
mod resolve;

pub(crate) use self::{
    keys::{Identity, KeyRequest, OwnKeys},
    refresh::Refreshed,
    resolve::Resolver,
};
