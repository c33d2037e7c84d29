//! Signing for sites.
