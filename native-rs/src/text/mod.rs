//! Work on text that allocates nothing.
