//! Writes the suffix and LCP arrays for other programs.

use std::path::Path;

use super::Index;
use super::whole::{has_every_byte, into_windows};
use crate::error::{agree, same_on_all_ranks};
use crate::ids::{entries, width_of};
use crate::publish::{Shared, Staged, Warnings};
use crate::segment::Segment;
use crate::store;
use crate::store::files::{SUFFIXES, TEXT, read_blocks};
use crate::suffix::FullLcps;
use crate::{Error, Result};

const SAME_FILE: &str = "the two arrays need two files; name different ones";

impl Index {
    /// Writes the suffix array, the full LCP array or both, as little-endian numbers of 4, 5 or 8
    /// bytes. They are those of the documents joined by one separator each, and count symbols.
    /// After an error, both files are as they were.
    ///
    /// An index of several segments or with removed documents has no such arrays, and one of words or tokens has only the
    /// first. For the LCP array the ranks hold under two bytes for each byte of text. Collective.
    pub fn export(&self, sa: Option<&Path>, lcp: Option<&Path>, width: usize) -> Result<()> {
        self.export_and_warn(sa, lcp, width).map(drop)
    }

    /// As [`export`](Self::export). Rank 0 gets the warnings.
    pub(crate) fn export_and_warn(
        &self,
        sa: Option<&Path>,
        lcp: Option<&Path>,
        width: usize,
    ) -> Result<Warnings> {
        let comm = &self.team.comm;
        same_on_all_ranks(comm, &(sa, lcp, width))?;
        let segment = self.exportable(sa, lcp, width)?;
        let stage = |path: &Path| {
            store::refuse_file_of_index(path)?;
            Staged::file_for_ranks(path)
        };
        let reserve = |path| Shared::reserve(comm, path, stage);
        let sa = sa.map(reserve).transpose()?;
        let lcp = lcp.map(reserve).transpose()?;
        if let (Some(sa), Some(lcp)) = (&sa, &lcp)
            && sa.collides_with(comm, lcp)
        {
            return Err(Error::Usage(SAME_FILE.into()));
        }

        self.compare_checksum(0, SUFFIXES, read_blocks(comm, &segment.suffixes, |_, _| ())?)?;
        if let Some(output) = &lcp
            && let Err(error) = self.export_lcps(output, width)
        {
            comm.free_dropped();
            return Err(error);
        }
        if let Some(output) = &sa {
            self.export_suffixes(output, width)?;
        }
        Shared::publish(comm, lcp.into_iter().chain(sa))
    }

    /// The segment to export, if that can be done as asked.
    fn exportable(&self, sa: Option<&Path>, lcp: Option<&Path>, width: usize) -> Result<&Segment> {
        let refuse = |message: String| Err(Error::Usage(message));
        self.segments().check_one_array()?;
        let segment = &self.segments()[0];
        let symbols = segment.corpus.text.len() / segment.corpus.scheme.width() as u64;
        if ![4, 5, 8].contains(&width) || width < width_of(symbols.saturating_sub(1)) {
            return refuse(format!(
                "entries of {width} bytes cannot be exported for a text of {symbols} symbols; choose \
                 4, 5 or 8, and enough to hold a position"
            ));
        }
        if sa.is_some() && sa == lcp {
            return refuse(SAME_FILE.into());
        }
        if lcp.is_some() && !has_every_byte(segment) {
            return refuse(
                "an index of words or tokens has no LCP array to export; leave out --lcp".into(),
            );
        }
        Ok(segment)
    }

    /// Collective.
    fn export_suffixes(&self, output: &Shared, width: usize) -> Result<()> {
        let comm = &self.team.comm;
        let Segment { corpus, suffixes, .. } = &self.segments()[0];
        let symbol_width = corpus.scheme.width() as u64;
        let mut reader = self.team.reader();
        store::write_numbers(comm, output, suffixes.len(), width, &mut |ranks| {
            let positions = entries(reader.range(suffixes, ranks), suffixes.shape.width);
            let offsets = positions.map(|position| position / symbol_width).collect();
            agree(comm, reader.take_failure().map_or(Ok(offsets), Err))
        })
    }

    /// Collective.
    fn export_lcps(&self, output: &Shared, width: usize) -> Result<()> {
        let (team, segment) = (&self.team, &self.segments()[0]);
        let (text, checksum) = into_windows(team, &segment.corpus.text)?;
        self.compare_checksum(0, TEXT, checksum)?;
        let (lcps, mut reader) = (FullLcps::new(team, &text, &segment.suffixes)?, team.reader());
        store::write_numbers(&team.comm, output, text.len(), width, &mut |ranks| {
            lcps.of(&mut reader, ranks)
        })?;
        lcps.free();
        text.free();
        Ok(())
    }
}
