//! From the bytes of a file to lines of UTF-8, whatever its format.

pub(super) mod decode;
pub(super) mod decompress;
pub(super) mod fault;
pub(super) mod file;
pub(super) mod lines;
pub(super) mod pack;
pub(super) mod stream;
