//! Cuts all that was read into segments, at the ends of documents, and gives one after the other.

use std::path::Path;

use super::gathered::{Account, Gathered};
use super::place::Placing;
use super::spool::{Spool, Spooled};
use crate::array::Team;
use crate::corpus::columns::Key;
use crate::corpus::{CELL, Case, Columns, Corpus, Fields, Scheme};
use crate::error::agree;
use crate::ids::width_of;
use crate::input::documents::chunk::{Chunk, Extent};
use crate::input::documents::sink::shown_name;
use crate::monitor::Monitor;
use crate::store::SegmentEntry;
use crate::store::files::META;
use crate::{Error, Result, Starts};

/// The size of a corpus.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    /// The bytes of the joined text.
    pub text: u64,
    /// The bytes of all that is stored beside it: the document table, lines, spelling and columns.
    pub table: u64,
    /// For an index of words, an estimate.
    pub suffixes: u64,
}

impl Size {
    /// That of the live documents of stored segments, or a little more.
    pub fn of_stored(segments: &[SegmentEntry], scheme: &Scheme) -> Self {
        let extent = |entry: &SegmentEntry| Extent {
            stream: entry.live_bytes(scheme.width()),
            documents: entry.documents - entry.removed_documents(),
            names: entry.name_bytes,
            meta: entry.files.get(META[1]).map_or(0, |file| file.bytes),
        };
        Self::of(segments.iter().map(extent).fold(Extent::default(), |sum, it| sum + it), scheme)
    }

    pub(in crate::input) fn of(extent: Extent, scheme: &Scheme) -> Self {
        let (text, width) =
            (extent.stream.saturating_sub(scheme.width() as u64), width_of(extent.bytes()) as u64);
        let starts = (2 + u64::from(extent.meta > 0)) * (extent.documents + 1) * width;
        let cells_and_lines = 2 * (text / CELL + 1) * width;
        let spelling = if scheme.case == Case::Exact { 0 } else { text.div_ceil(8) };
        let original = if scheme.loose { text + starts + cells_and_lines } else { 0 };
        // A kept field takes five bytes at least, and most have a column.
        let columns =
            (3 * extent.meta).min(extent.documents * (Columns::MOST * size_of::<Key>()) as u64);
        let suffixes =
            text / if scheme.starts == Starts::Words { 8 } else { scheme.width() as u64 };
        Self {
            text,
            table: starts
                + cells_and_lines
                + spelling
                + original
                + extent.names
                + extent.meta
                + columns,
            suffixes,
        }
    }
}

/// What reading may use.
pub(crate) struct Room<'a> {
    /// Whether one segment may have a size. It is not collective, gives all ranks the same answer,
    /// and refuses every size above one that it refuses. Only [`Error::Memory`] means "too large".
    pub fits: &'a dyn Fn(&Scheme, Size) -> Result<()>,
    /// A folder for unlinked files. Without one, a corpus that is too large for a segment fails.
    pub scratch: Option<&'a Path>,
    /// The bytes that a rank may use.
    pub memory: u64,
    /// A block of the text has 2 to this power bytes.
    pub piece_bits: Option<u32>,
}

pub(in crate::input) fn too_large(name: &str, refusal: Error) -> Error {
    match refusal {
        Error::Memory(cause) => Error::Memory(format!(
            "the document {name} does not fit a segment by itself, and a document is never cut: {cause}"
        )),
        other => other,
    }
}

/// The documents of all inputs.
pub(crate) struct Corpora {
    team: Team,
    spool: Spool,
    /// Where each segment starts, and last where they end.
    bounds: Vec<Extent>,
    given: usize,
    scheme: Scheme,
    fields: Fields,
    piece_bits: Option<u32>,
    account: Account,
}

/// The last start of a document in this rank's spool up to which a segment from `start` fits.
fn furthest_cut(spool: &Spool, start: Extent, fits: &dyn Fn(Extent) -> bool) -> Result<Extent> {
    let reaches = |place: Extent| place.stream <= start.stream || fits(place - start);
    let reached = spool.chunks.partition_point(|chunk| reaches(chunk.origin));
    let mut chunk = Chunk::default();
    // Every start fits in all of these but the last.
    for number in
        (0..reached).rev().filter(|&number| spool.chunks[number].extent.documents > 0).take(2)
    {
        let origin = spool.load(number, &mut chunk)?;
        let places: Vec<Extent> =
            (0..chunk.starts.len()).map(|document| origin + chunk.place_of(document)).collect();
        if let Some(&place) = places[..places.partition_point(|&place| reaches(place))].last() {
            return Ok(place);
        }
    }
    Ok(start)
}

/// The name of a document, if this rank holds it.
fn name_at(spool: &Spool, start: Extent) -> Result<Option<String>> {
    let Some(number) = spool.between(start, Extent { stream: start.stream + 1, ..start }).next()
    else {
        return Ok(None);
    };
    let mut chunk = Chunk::default();
    let origin = spool.load(number, &mut chunk)?;
    Ok(Some(shown_name(chunk.name_of((start - origin).documents as usize))))
}

/// Makes each segment as large as it can be. Collective.
fn find_bounds(
    team: &Team,
    spool: &Spool,
    total: Extent,
    fits: &dyn Fn(Extent) -> Result<()>,
) -> Result<Vec<Extent>> {
    let (comm, mut bounds) = (&team.comm, vec![Extent::default()]);
    loop {
        let start = bounds[bounds.len() - 1];
        let refusal = match agree(comm, fits(total - start)) {
            Ok(()) => return Ok([bounds, vec![total]].concat()),
            Err(refusal @ Error::Memory(_)) if total.documents > 0 => refusal,
            Err(other) => return Err(other),
        };
        let own = agree(comm, furthest_cut(spool, start, &|extent| fits(extent).is_ok()))?;
        let cuts =
            comm.all_gather_one(own).into_iter().filter(|cut| cut.documents > start.documents);
        match cuts.max_by_key(|cut| cut.documents) {
            Some(cut) => bounds.push(cut),
            None => {
                // The refusal is for all that is left, which may be much more than this document.
                let end = agree(comm, next_start(spool, start))?.unwrap_or(total);
                let end = comm
                    .all_gather_one(end)
                    .into_iter()
                    .min_by_key(|end| end.stream)
                    .unwrap_or(total);
                let name = agree(comm, name_at(spool, start))?;
                let name = comm.first_of(name.as_deref().map(str::as_bytes)).unwrap_or_default();
                let refusal = agree(comm, fits(end - start)).err().unwrap_or(refusal);
                return Err(too_large(&String::from_utf8_lossy(&name), refusal));
            }
        }
    }
}

/// The first start of a document after `start` in this rank's spool.
fn next_start(spool: &Spool, start: Extent) -> Result<Option<Extent>> {
    let has_later = |chunk: &Spooled| {
        chunk.extent.documents > 0 && (chunk.origin + chunk.extent).documents > start.documents + 1
    };
    let Some(number) = spool.chunks.iter().position(has_later) else { return Ok(None) };
    let mut chunk = Chunk::default();
    let origin = spool.load(number, &mut chunk)?;
    Ok(Some(
        origin + chunk.place_of((start.documents + 1).saturating_sub(origin.documents) as usize),
    ))
}

impl Corpora {
    /// Collective.
    pub fn new(team: &Team, gathered: Gathered, room: &Room<'_>) -> Result<Self> {
        let Gathered { spool, total, scheme, fields, account, .. } = gathered;
        let fits = |extent: Extent| (room.fits)(&scheme, Size::of(extent, &scheme));
        Ok(Self {
            team: team.clone(),
            bounds: find_bounds(team, &spool, total, &fits)?,
            spool,
            given: 0,
            scheme,
            fields,
            piece_bits: room.piece_bits,
            account,
        })
    }

    /// One or more, also if there are no documents.
    pub fn segments(&self) -> usize {
        self.bounds.len() - 1
    }

    pub fn scheme(&self) -> &Scheme {
        &self.scheme
    }

    pub fn fields(&self) -> &Fields {
        &self.fields
    }

    /// That of all segments together.
    pub fn size(&self) -> Size {
        Size::of(self.bounds[self.segments()], &self.scheme)
    }

    /// The documents of the next segment. Collective.
    pub fn next(&mut self) -> Result<Option<Corpus>> {
        let Some(&[start, end]) = self.bounds.get(self.given..self.given + 2) else {
            return Ok(None);
        };
        self.given += 1;
        let keeps_fields = !self.fields.kept.is_empty();
        let placing = Placing::new(&self.team, &mut self.spool, start..end, &self.scheme);
        let corpus = placing.place(self.piece_bits, keeps_fields)?;
        let skipped = std::mem::take(&mut self.account.skipped);
        Ok(Some(Corpus { skipped, fidelity: self.account.fidelity, ..corpus }))
    }

    /// Tells what was read and what was left out.
    pub fn tell_account(&self, monitor: &Monitor<'_>) {
        for line in &self.account.lines {
            monitor.note(line);
        }
    }
}
