//! The files of a site that takes part in FACTCHECK.
