//! Which of a list of references rest on retracted work.
