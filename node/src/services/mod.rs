//! What a node does beyond storing and answering. Each service is a struct over the core.

pub mod bundles;
pub mod fetch;
pub mod identity;
pub mod import;
pub mod operator;
pub mod scope;
pub mod sites;
pub mod tokens;
pub mod trust;
pub mod verify;
