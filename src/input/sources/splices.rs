//! The changes to a source, as they wait in a scratch file until it is written again.

use std::io::{self, Read, Write};
use std::ops::Range;

/// Stands for the length of no replacement.
const NONE: u64 = u64::MAX;

pub(in crate::input) struct Splice {
    /// As in [`Bounds`](crate::input::documents::location::Bounds). They may reach past the end.
    pub bytes: Range<u64>,
    pub replacement: Option<Vec<u8>>,
}

pub(in crate::input) fn write(
    file: &mut impl Write,
    bytes: &Range<u64>,
    replacement: Option<&[u8]>,
) -> io::Result<()> {
    let len = replacement.map_or(NONE, |replacement| replacement.len() as u64);
    file.write_all(bytemuck::cast_slice(&[bytes.start, bytes.end, len]))?;
    file.write_all(replacement.unwrap_or_default())
}

/// Those of one source, in order. No two overlap.
pub(in crate::input) struct Splices<'f> {
    pub file: &'f mut (dyn Read + Send),
    pub left: u64,
}

impl Splices<'_> {
    pub fn next(&mut self) -> io::Result<Option<Splice>> {
        if self.left == 0 {
            return Ok(None);
        }
        self.left -= 1;
        let mut head = [0; 3];
        self.file.read_exact(bytemuck::cast_slice_mut(&mut head))?;
        let [start, end, len]: [u64; 3] = head;
        let mut replacement = (len != NONE).then(|| vec![0; len as usize]);
        self.file.read_exact(replacement.as_deref_mut().unwrap_or_default())?;
        Ok(Some(Splice { bytes: start..end, replacement }))
    }
}
