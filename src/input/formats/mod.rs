//! The formats. Each turns a file into documents, and knows its own kind of file by its first bytes.

pub(super) mod archive;
pub(super) mod flat;
pub(super) mod json;
pub(super) mod json_record;
mod labels;
pub(super) mod mediawiki;
pub(super) mod megatron;
pub(super) mod memory;
#[cfg(feature = "parquet")]
pub(super) mod parquet;
#[cfg(feature = "parquet")]
mod parquet_json;
pub(super) mod sequences;
pub(super) mod stored;
pub(super) mod table;
pub(super) mod tar;
pub(super) mod text;
pub(super) mod tokens;
pub(super) mod warc;

/// How much of a file is looked at to tell its format.
pub(super) const HEAD_BYTES: usize = 64 << 10;

/// The lines of `head` that are not blank, trimmed. A last line that may go on is left out.
pub(super) fn lines_of(head: &[u8], is_whole: bool) -> impl Iterator<Item = &[u8]> + Clone {
    let len = if is_whole { head.len() } else { memchr::memrchr(b'\n', head).unwrap_or(0) };
    head[..len].split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty())
}

#[cfg(not(feature = "parquet"))]
pub(super) mod parquet {
    use std::fs::File;
    use std::io::{self, Write};

    use crate::input::bytes::fault::{Fault, Outcome};
    use crate::input::documents::sink::Sink;
    use crate::input::sources::splices::Splices;
    use crate::input::sources::unit::Split;

    pub fn row_group_sizes(_: File) -> Option<Vec<u64>> {
        None
    }

    pub fn rewrite(
        _: File,
        _: &mut Splices<'_>,
        _: Option<usize>,
        _: impl Write,
    ) -> io::Result<()> {
        unreachable!("no row was read")
    }

    pub fn read(_: File, _: Option<Split>, _: &mut Sink<'_>) -> Outcome {
        let cause = "it is Parquet, and this dptrie was built without the feature \"parquet\"; \
                     install it with that feature";
        Err(Fault::Unreadable { kind: "Parquet file", cause: cause.into() })
    }
}
