//! Verifying any signed thing that a person hands us.
