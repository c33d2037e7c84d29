//! bundles.
