//! CoCivium claims, their keys and their log.
