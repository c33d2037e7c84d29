//! What the explorer lists and draws.
