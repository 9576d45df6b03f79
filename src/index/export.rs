//! Writes the suffix and LCP arrays for other programs.

use std::path::Path;

use super::Index;
use super::whole::{has_every_byte, into_windows, read_blocks};
use crate::error::{agree, same_on_all_ranks};
use crate::ids::{entries, width_of};
use crate::segment::Segment;
use crate::store;
use crate::store::files::{SUFFIXES, TEXT};
use crate::suffix::FullLcps;
use crate::{Error, Result};

impl Index {
    /// Writes the suffix array, the full LCP array or both, as little-endian numbers of 4, 5 or 8
    /// bytes. They are those of the documents joined by one separator each, and count symbols.
    ///
    /// An index of several segments has no such arrays, and one of words or tokens has only the
    /// first. For the LCP array the ranks hold under two bytes for each byte of text. Collective.
    pub fn export(&self, sa: Option<&Path>, lcp: Option<&Path>, width: usize) -> Result<()> {
        let comm = &self.team.comm;
        same_on_all_ranks(comm, &(sa, lcp, width))?;
        let Segment { corpus, suffixes, .. } = self.exportable(sa, lcp, width)?;
        self.compare_checksum(0, SUFFIXES, read_blocks(comm, suffixes, |_, _| ())?)?;
        // The LCP array comes first, so that a damaged text leaves no file at all.
        if let Some(path) = lcp {
            self.export_lcps(path, width).inspect_err(|_| comm.free_dropped())?;
        }
        let Some(path) = sa else { return Ok(()) };
        let (mut reader, symbol_width) = (self.team.reader(), corpus.scheme.width() as u64);
        store::write_numbers(comm, path, suffixes.len(), width, &mut |ranks| {
            let positions = entries(reader.range(suffixes, ranks), suffixes.shape.width);
            let offsets = positions.map(|position| position / symbol_width).collect();
            agree(comm, reader.take_failure().map_or(Ok(offsets), Err))
        })
    }

    /// The segment to export, if that can be done as asked.
    fn exportable(&self, sa: Option<&Path>, lcp: Option<&Path>, width: usize) -> Result<&Segment> {
        let refuse = |message: String| Err(Error::Usage(message));
        let [segment] = &self.segments()[..] else {
            return refuse(format!(
                "this index has {} segments, each with arrays of its own; make them one with dptrie merge first",
                self.segments().len()
            ));
        };
        let symbols = segment.corpus.text.len() / segment.corpus.scheme.width() as u64;
        if ![4, 5, 8].contains(&width) || width < width_of(symbols.saturating_sub(1)) {
            return refuse(format!(
                "entries of {width} bytes cannot be exported for a text of {symbols} symbols; choose \
                 4, 5 or 8, and enough to hold a position"
            ));
        }
        if sa.is_some() && sa == lcp {
            return refuse("the two arrays need two files; name different ones".into());
        }
        if lcp.is_some() && !has_every_byte(segment) {
            return refuse(
                "an index of words or tokens has no LCP array to export; leave out --lcp".into(),
            );
        }
        Ok(segment)
    }

    /// Collective.
    fn export_lcps(&self, path: &Path, width: usize) -> Result<()> {
        let (team, segment) = (&self.team, &self.segments()[0]);
        let (text, checksum) = into_windows(team, &segment.corpus.text)?;
        self.compare_checksum(0, TEXT, checksum)?;
        let (lcps, mut reader) = (FullLcps::new(team, &text, &segment.suffixes)?, team.reader());
        store::write_numbers(&team.comm, path, text.len(), width, &mut |ranks| {
            lcps.of(&mut reader, ranks)
        })?;
        lcps.free();
        text.free();
        Ok(())
    }
}
