//! Opens the segments of an index on any number of ranks: in windows, or in their files.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use dptrie_rma::{Comm, Pages};

use super::blocks::Blocks;
use super::files::*;
use super::listing::{Listing, SegmentFiles};
use super::manifest::{Manifest, SegmentEntry};
use crate::Result;
use crate::array::{Array, Backing, Blobs, Deal, Team, slice_of};
use crate::corpus::{Columns, Corpus, Documents, Original, Strings};
use crate::doc_counts::DocCounts;
use crate::error::agree;
use crate::segment::{Removed, Segment};
use crate::source::{InMemory, MappedFile, Promotion, Source};
use crate::trie::{Style, Tries};

/// Where the arrays of an open index are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placement {
    /// Each rank's share is in a window, and every byte has been checked.
    Windows,
    /// All is in this process's memory, and has been checked: a single-host path.
    Loaded,
    /// In the files, which are read as needed.
    Disk,
    /// As on disk at first, and mapped once that pays: a single-host path.
    Promoted,
}

pub(crate) struct Opened {
    pub manifest: Manifest,
    pub segments: Vec<Segment>,
    /// Set for [`Placement::Promoted`].
    pub promotion: Option<Promotion>,
}

/// Collective.
pub(crate) fn load_listed(team: &Team, listing: &Listing, placement: Placement) -> Result<Opened> {
    let mut loader = Loader { team, placement, deals: HashMap::new(), mapped: Vec::new() };
    let mut backings: Vec<Backings> = listing.segments.iter().map(|_| BTreeMap::new()).collect();
    // The nodes come last, since a search that finds them mapped expects the rest to be.
    for name in segment_files().filter(|&name| name != NODES).chain([NODES]) {
        let (holders, files): (Vec<usize>, Vec<&Blocks>) = (listing.segments.iter().enumerate())
            .filter_map(|(segment, files)| Some((segment, files.arrays.get(name)?)))
            .unzip();
        for (segment, backing) in holders.into_iter().zip(loader.hold(&files)?) {
            backings[segment].insert(name, backing);
        }
    }
    let manifest = listing.manifest.clone();
    let segments = (manifest.segments.iter().zip(&listing.segments).zip(backings))
        .map(|((entry, files), backings)| loader.segment(&manifest, entry, files, backings))
        .collect();
    let promotion = (placement == Placement::Promoted).then(|| Promotion::new(loader.mapped));
    Ok(Opened { manifest, segments, promotion })
}

/// Checks the files that are `chosen`, by their segment's place and their name, against their
/// checksums. Every rank reads its share of the blocks, one at a time. Collective.
pub(crate) fn check_sums(
    comm: &Comm,
    listing: &Listing,
    chosen: impl Fn(usize, &str) -> bool,
) -> Result<()> {
    let segments = listing.segments.iter().enumerate();
    let files = segments.flat_map(|(at, files)| files.arrays.iter().map(move |file| (at, file)));
    for (_, (_, blocks)) in files.filter(|(segment, (name, _))| chosen(*segment, name)) {
        let own = slice_of(blocks.count() as u64, comm.rank().index(), comm.size());
        let own: Vec<usize> = (own.start as usize..own.end as usize).collect();
        let read = || blocks.read(&own, &mut Vec::new());
        blocks.check(comm.sum(agree(comm, comm.compute(read))?))?;
    }
    Ok(())
}

/// Those of one segment, by the names of their files.
type Backings = BTreeMap<&'static str, Backing>;

struct Loader<'a> {
    team: &'a Team,
    placement: Placement,
    /// By their number of blocks, which is all that a deal depends on.
    deals: HashMap<usize, Arc<Deal>>,
    mapped: Vec<Arc<MappedFile>>,
}

impl Loader<'_> {
    fn deal(&mut self, blocks: usize) -> Arc<Deal> {
        let Team { comm, balance, .. } = self.team;
        let new = || Arc::new(Deal::new(blocks, comm.size(), comm.rank(), *balance));
        self.deals.entry(blocks).or_insert_with(new).clone()
    }

    /// Gives the like files of all segments their backings. Collective.
    fn hold(&mut self, files: &[&Blocks]) -> Result<Vec<Backing>> {
        if self.placement == Placement::Windows && !files.is_empty() {
            return self.fill_window(files);
        }
        files.iter().map(|blocks| self.source(blocks).map(Backing::Stored)).collect()
    }

    fn source(&mut self, blocks: &Blocks) -> Result<Arc<dyn Source>> {
        Ok(match self.placement {
            Placement::Loaded => Arc::new(load_whole(blocks)?),
            Placement::Promoted => {
                let file = Arc::new(MappedFile::new(
                    blocks.local.clone().expect("only a local index is mapped"),
                ));
                self.mapped.push(file.clone());
                blocks.content(file)
            }
            Placement::Disk | Placement::Windows => blocks.content(blocks.file.clone()),
        })
    }

    /// Reads each rank's blocks of the files into one window. Collective.
    fn fill_window(&mut self, files: &[&Blocks]) -> Result<Vec<Backing>> {
        let comm = &self.team.comm;
        let deals: Vec<Arc<Deal>> = files.iter().map(|blocks| self.deal(blocks.count())).collect();
        // For each file, where it begins in each rank's part.
        let (mut starts, mut used) = (Vec::new(), vec![0; comm.size()]);
        for (blocks, deal) in files.iter().zip(&deals) {
            starts.push(used.clone());
            for block in 0..blocks.count() {
                used[deal.home(block).rank.index()] += len_of(blocks.bytes_of(block));
            }
        }
        let mut window = comm.allocate(used[comm.rank().index()])?;
        let mut unfilled = &mut window[..];
        for (blocks, deal) in files.iter().zip(&deals) {
            let read = || blocks.read(deal.own(), &mut unfilled);
            blocks.check(comm.sum(agree(comm, comm.compute(read))?))?;
        }
        let window = Rc::new(window.publish());
        if files.len() == 1 {
            return Ok(vec![Backing::Window(window)]);
        }
        Ok(starts
            .into_iter()
            .map(|starts| Backing::Stacked { window: window.clone(), starts })
            .collect())
    }

    fn segment(
        &mut self,
        manifest: &Manifest,
        entry: &SegmentEntry,
        files: &SegmentFiles,
        mut backings: Backings,
    ) -> Segment {
        const LISTED: &str = "the listing has every file that a segment needs";
        let (nodes, ranks) = (backings.remove(NODES).expect(LISTED), self.team.comm.size());
        let mut array = |name: &str| {
            let (backing, shape) = (backings.remove(name)?, files.arrays[name].shape()?);
            Some(Array::new(shape, self.deal(shape.blocks()), backing))
        };
        let mut strings = |[starts, bytes]: [&str; 2]| {
            Some(Strings { starts: array(starts)?, bytes: array(bytes)? })
        };
        let documents = Documents {
            names: strings(NAMES).expect(LISTED),
            meta: strings(META),
            starts: array(DOC_STARTS).expect(LISTED),
            cells: array(DOC_CELLS).expect(LISTED),
            gap: manifest.scheme.width() as u64,
        };
        let corpus = Corpus {
            scheme: manifest.scheme.clone(),
            text: array(TEXT).expect(LISTED),
            documents,
            separator: entry.separator,
            alphabet: entry.alphabet.clone().into(),
            skipped: entry.skipped_records,
            fidelity: entry.fidelity,
            lines: array(LINES),
            spelling: array(SPELLING),
            original: (manifest.scheme.loose)
                .then(|| Original::from_arrays(ORIGINAL.map(|name| array(name).expect(LISTED)))),
            columns: array(COLUMNS).map(|keys| Columns { fields: entry.columns.clone(), keys }),
        };
        let (suffixes, max_depth) = (array(SUFFIXES).expect(LISTED), manifest.max_depth);
        let counts = DOC_COUNTS.into_iter().filter_map(&mut array);
        let doc_counts =
            manifest.doc_counts.then(|| DocCounts::new(counts, &manifest.scheme, max_depth));
        let style = Style { layout: manifest.layout, max_depth, alphabet: entry.alphabet.clone() };
        let table = files.pieces.clone();
        let nodes = Blobs::new(suffixes.deal.clone(), ranks, &table.trie_lens, nodes);
        let tries = Tries::new(style, table, nodes, array(PAIRS));
        let removed = entry.removed.clone().zip(array(REMOVED));
        let removed = removed.map(|(totals, marks)| Removed::new(totals, marks, suffixes.len()));
        Segment { corpus, suffixes, tries, doc_counts, name_order: array(NAME_ORDER), removed }
    }
}

fn len_of(bytes: Range<u64>) -> usize {
    (bytes.end - bytes.start) as usize
}

fn load_whole(blocks: &Blocks) -> Result<InMemory> {
    let mut bytes = Pages::zeroed(blocks.len() as usize)?;
    let all: Vec<usize> = (0..blocks.count()).collect();
    blocks.check(blocks.read(&all, &mut &mut bytes[..])?)?;
    Ok(InMemory::new(blocks.file.path(), bytes))
}
