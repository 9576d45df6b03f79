//! Builds in little memory.
