//! How much memory and disk a segment takes to build. `docs/building.md` has the sums.

use super::plan::{Method, Order};
use crate::array::Shape;
use crate::doc_counts::DocCounter;
use crate::sort::{SPILLED_RUNS, gap_width, sample_spacing};
use crate::store::WRITE_ROUND;
use crate::suffix::distributed::{SAMPLED, TUPLE_RECORD, name_width, record_len};
use crate::suffix::{local, position_width};
use crate::{Layout, Starts};

/// Bytes for each label of a round: its offset and its byte, on the asking and the answering rank.
pub(super) const LABEL_BYTES: u64 = 20;
/// A small build has about this many stretches at most.
const MOST_STRETCHES: u64 = 96;

/// A segment that is to be built.
#[derive(Clone, Copy)]
pub(super) struct Work {
    /// The bytes of the text, and of all else in the corpus.
    pub text: u64,
    pub table: u64,
    pub suffixes: u64,
    pub piece_bits: u32,
    pub symbol_width: usize,
    pub starts: Starts,
    pub layout: Layout,
    pub max_depth: u8,
    pub doc_counts: bool,
    /// Forces a small build with stretches of this many pieces.
    pub stretch_pieces: Option<u64>,
}

fn times(count: u64, bytes: f64) -> u64 {
    (count as f64 * bytes) as u64
}

impl Work {
    pub fn suffix_shape(&self) -> Shape {
        Shape { len: self.suffixes, width: position_width(self.text), bits: self.piece_bits }
    }

    fn tally_bytes(&self) -> u64 {
        let row = u64::from(self.max_depth) * position_width(self.suffixes) as u64;
        u64::from(self.doc_counts) * (self.suffixes / 2048 + 1) * row
    }

    /// The size of the files, or a little less.
    pub fn index_bytes(&self) -> u64 {
        let trie = if self.layout == Layout::Pointer { 2.2 } else { 0.8 };
        let docs = usize::from(self.doc_counts) * (1 + position_width(self.suffixes));
        let each = (position_width(self.text) + docs) as f64 + trie;
        self.text + self.table + times(self.suffixes, each) + self.tally_bytes()
    }

    /// The scratch files of a small build, on all ranks together, while the index is nearly whole.
    pub fn scratch_bytes(&self, order: Order) -> u64 {
        let members = if order == Order::Distributed { self.gap_width() } else { 0 };
        let docs = usize::from(self.doc_counts) * 2 * position_width(self.suffixes);
        self.suffixes * (members + docs) as u64
    }

    fn gap_width(&self) -> usize {
        gap_width((self.text / self.suffixes.isqrt().max(1)) as usize)
    }
}

/// What one rank needs, in bytes unless they are counts.
pub(super) struct Needs {
    work: Work,
    /// The rank's share of the text, of the suffixes, and one piece.
    text: u64,
    pub suffixes: u64,
    pub piece: u64,
    /// The corpus, which stays throughout, and the part of it that lies in windows.
    corpus: u64,
    corpus_windows: u64,
    /// For each record of a bucket, and for each suffix of a stretch.
    pub record: u64,
    pub in_stretch: u64,
    pub smallest_bucket: u64,
    pub smallest_stretch: u64,
    pub smallest_slice: u64,
}

impl Needs {
    pub const SLICE_BYTES: u64 = DocCounter::BYTES_IN_SLICE;

    /// A limit that `is_given` keeps a byte for each byte of text to spare, because tools count the
    /// text that a rank has read in a neighbour's memory as its own.
    pub fn of(work: &Work, ranks: usize, is_given: bool) -> Self {
        let share =
            |shape: Shape| shape.blocks().div_ceil(ranks) as u64 * shape.len.min(1 << shape.bits);
        let (text, suffixes) = (share(Shape::new(work.text, 1)), share(work.suffix_shape()));
        let (piece, width) =
            (work.suffixes.min(1 << work.piece_bits), position_width(work.text) as u64);
        let table = (work.table + work.tally_bytes()) / ranks as u64;
        let word_starts = if work.starts == Starts::Words { text / 7 } else { 0 };
        Self {
            work: *work,
            text,
            suffixes,
            piece,
            corpus: text * (1 + u64::from(is_given)) + 2 * table + word_starts,
            corpus_windows: text + table,
            // Sent and received, with room for an uneven bucket and for the splitters.
            record: 5 * record_len(work.text, work.max_depth) as u64 + 128,
            in_stretch: width + 4 + LABEL_BYTES + u64::from(work.doc_counts) * (1 + 3 * width),
            // A rank may hold all splitters, so their number must not outgrow a bucket.
            smallest_bucket: work.suffixes.isqrt().max(1024).min(work.suffixes),
            smallest_stretch: (suffixes / MOST_STRETCHES).max(piece),
            smallest_slice: 1024,
        }
    }

    fn names(&self) -> u64 {
        times(self.text, SAMPLED * name_width(self.work.text) as f64)
    }

    /// The suffix array and the capped lcps, whole.
    fn arrays(&self) -> u64 {
        self.suffixes * (position_width(self.work.text) as u64 + 1)
    }

    fn tries(&self) -> u64 {
        times(self.suffixes, if self.work.layout == Layout::Pointer { 2.6 } else { 2.1 })
    }

    /// The lcps and ranks of the documents, whole.
    fn doc_arrays(&self) -> u64 {
        u64::from(self.work.doc_counts) * self.arrays()
    }

    /// A build in memory, while it fetches labels and apart from those.
    pub fn with_tries(&self) -> u64 {
        self.corpus + self.arrays() + self.tries()
    }

    /// The distributed sorter's needs beside the corpus and its buckets: the most before it yields
    /// suffixes, and what it holds from then on.
    fn sorter(&self, is_small: bool) -> [u64; 2] {
        let runs = if is_small { SPILLED_RUNS as u64 } else { 1 };
        let copy = if is_small { 0 } else { self.text };
        // In the worst case, every sample is tied.
        let naming =
            2 * self.names() + times(self.text, SAMPLED * (TUPLE_RECORD + 4) as f64) / runs;
        let record = record_len(self.work.text, self.work.max_depth) as u64;
        let spacing = sample_spacing(self.smallest_bucket as usize) as u64;
        let sampling = self.names() + self.suffixes / spacing * record;
        let members = times(self.suffixes, 1.1 * self.work.gap_width() as f64) / runs;
        [copy + naming.max(sampling), copy + self.names() + members]
    }

    /// The least memory for each rank, and for rank 0.
    pub fn least(&self, Method { order, is_small }: Method) -> [u64; 2] {
        let slice = u64::from(self.work.doc_counts) * self.smallest_slice * Self::SLICE_BYTES;
        let bucket = self.smallest_bucket * self.record;
        let [before_sorting, sorting] = match order {
            Order::Distributed => self.sorter(is_small).map(|bytes| bytes + bucket),
            _ => [0, 0],
        };
        let peak = if is_small {
            let buffers = (8 * WRITE_ROUND as u64).min(self.text / 2);
            buffers + before_sorting.max(sorting + self.smallest_stretch * self.in_stretch + slice)
        } else {
            let after_sorting =
                self.tries() + (self.piece * LABEL_BYTES).max(self.doc_arrays() + slice);
            before_sorting.max(self.arrays() + sorting.max(after_sorting))
        };
        // While it is read, the text is held twice.
        let each = self.corpus + peak.max(self.text);
        let libsais =
            self.corpus + self.arrays() + local::memory(self.work.text, self.work.symbol_width);
        [each, if order == Order::Libsais { each.max(libsais) } else { each }]
    }

    /// The part of a rank's least memory that lies in windows.
    pub fn windows(&self, Method { order, is_small }: Method) -> u64 {
        let index = match is_small {
            true => self.smallest_stretch * (self.in_stretch - LABEL_BYTES),
            false => self.arrays() + self.tries() + self.doc_arrays(),
        };
        self.corpus_windows + index.max(if order == Order::Distributed { self.names() } else { 0 })
    }
}
