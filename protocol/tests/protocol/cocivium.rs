//! cocivium.
