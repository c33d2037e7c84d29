//! What a node serves over HTTP: the JSON API, the explorer and metrics.

pub mod http;
pub mod metrics;
pub mod pages;
