//! Signing CoCivium claims.
