//! store_care.
