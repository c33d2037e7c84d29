//! The words by which a claim is found.
