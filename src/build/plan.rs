//! Fits a build into memory: which sorter, and how much one round may handle.

use dptrie_rma::Comm;

use crate::array::Shape;
use crate::input::Size;
use crate::suffix::{distributed, local, position_width};
use crate::{Error, Layout, Result, Sorter};

/// What a build may use, and what it is asked to make.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub ranks: usize,
    /// The ranks that can run at once.
    pub parallel: usize,
    pub spans_hosts: bool,
    /// Bytes for each rank, and for rank 0 while the others are small.
    pub per_rank: u64,
    pub for_root: u64,
    pub is_given: bool,
    /// `None` if the arrays are imported.
    pub sorter: Option<Sorter>,
    pub layout: Layout,
    pub max_depth: u8,
    pub doc_counts: bool,
}

pub(crate) struct Plan {
    /// Never `Auto`.
    pub sorter: Option<Sorter>,
    pub reason: &'static str,
    /// Labels that a rank fetches in one round.
    pub round_len: usize,
    /// Records that a rank sorts at a time.
    pub bucket_len: usize,
}

/// Bytes for each label of a round: its offset and its byte, on the asking and the answering rank.
const LABEL_BYTES: u64 = 20;
/// The most labels of a round.
const LONGEST_ROUND: u64 = 1 << 28;
/// Sorting is fastest in buckets of about this many records, which stay in the cache.
const BEST_BUCKET: u64 = 1 << 14;
/// From this many ranks with a core each, the distributed sorter beats libsais on one.
const DISTRIBUTED_WINS: usize = 3;
/// Below this size the rounds of the distributed sorter cost more than it saves.
const SMALL_TEXT: u64 = 1 << 20;

/// What a rank needs in each phase apart from its rounds, in bytes.
struct Needs {
    share: u64,
    piece: u64,
    trie: u64,
    /// The largest of the phases that sort in buckets.
    sorting: u64,
    /// Rank 0's, with libsais.
    local: u64,
    /// For each record of a bucket.
    record: u64,
    smallest_bucket: u64,
}

impl Budget {
    /// Without a `limit`, the ranks of a host share what it has free. Collective.
    pub fn memory_of(comm: &Comm, limit: Option<u64>) -> [u64; 2] {
        // The program and MPI need some of it.
        let usable = |bytes: u64| comm.min(bytes - (bytes / 8).min(32 << 20));
        match limit {
            Some(limit) => [usable(limit); 2],
            None => {
                let (host, process) =
                    (crate::host::free_memory(), crate::host::free_address_space());
                let neighbours = comm.ranks_on_host() as u64;
                let sees_all = comm.shared_memory() || comm.transport_name() == "threads";
                let per_rank =
                    (host / neighbours).min(process / if sees_all { neighbours } else { 1 });
                [usable(per_rank), usable(host.min(process))]
            }
        }
    }

    fn needs(&self, size: Size, ranks: usize) -> Needs {
        let shape = Shape::new(size.text, 1);
        let piece = size.text.min(1 << shape.bits);
        let share = shape.blocks().div_ceil(ranks) as u64 * piece;
        let (width, table) = (position_width(size.text) as u64, 2 * size.table / ranks as u64);
        // In tenths of a byte for each suffix: the text, both arrays, and what a phase adds. A
        // limit that was asked for keeps a byte to spare, because tools count the text that a rank
        // has read in a neighbour's memory as its own.
        let bytes = width + 2 + u64::from(self.is_given);
        let with = |tenths: u64| table + share * (10 * bytes + tenths) / 10;
        let trie = if self.layout == Layout::Pointer { 26 } else { 21 };
        // The padded text, the names of the samples, and the members of the buckets.
        let members = 11 * distributed::gap_width(size.text.isqrt() as usize) as u64;
        let sorter = 10 + 2 * distributed::name_width(size.text) as u64 + members;
        let docs = trie + 20 * width + 14 + members;
        let record_len = distributed::record_len(size.text, self.max_depth) as u64;
        Needs {
            share,
            piece,
            trie: with(trie),
            sorting: with(if self.doc_counts { docs } else { sorter }),
            local: with(0) + size.text * (1 + 2 * local::entry_width(size.text) as u64),
            // Sent and received, with room for an uneven bucket and for the splitters.
            record: 5 * record_len + 128,
            // Every rank holds all splitters, so their number must not outgrow a bucket.
            smallest_bucket: size.text.isqrt().max(1024).min(size.text),
        }
    }

    /// The least memory for each rank, and for rank 0, with which `sorter` can build.
    fn least(&self, needs: &Needs, sorter: Option<Sorter>) -> [u64; 2] {
        let mut each = needs.trie + needs.piece * LABEL_BYTES;
        if sorter == Some(Sorter::Distributed) || self.doc_counts {
            each = each.max(needs.sorting + needs.smallest_bucket * needs.record);
        }
        [each, if sorter == Some(Sorter::Local) { each.max(needs.local) } else { each }]
    }

    /// The sorters that may be used, the faster first.
    fn candidates(&self, size: Size) -> Vec<Option<Sorter>> {
        let (local, distributed) = (Some(Sorter::Local), Some(Sorter::Distributed));
        match self.sorter {
            Some(Sorter::Auto) if self.parallel >= DISTRIBUTED_WINS && size.text > SMALL_TEXT => {
                vec![distributed, local]
            }
            Some(Sorter::Auto) => vec![local, distributed],
            chosen => vec![chosen],
        }
    }

    fn fits(&self, needs: &Needs, sorter: Option<Sorter>) -> bool {
        let [each, root] = self.least(needs, sorter);
        // Unless `--memory` binds each rank, rank 0 may use what its neighbours leave.
        let neighbours = (self.for_root / self.per_rank.max(1)).saturating_sub(1);
        each <= self.per_rank && root + neighbours * each <= self.for_root.max(self.per_rank)
    }

    pub fn plan(&self, size: Size) -> Result<Plan> {
        let (needs, candidates) = (self.needs(size, self.ranks), self.candidates(size));
        let Some(choice) = candidates.iter().position(|&sorter| self.fits(&needs, sorter)) else {
            return Err(self.refusal(size, &needs, &candidates));
        };
        let reason = match (candidates.len(), choice) {
            (1, _) => "as asked",
            (_, 0) => "the faster one for this text on these ranks",
            _ => "the other does not fit in memory",
        };
        // Each round of labels may read the whole text, so the rounds are few, and fewer across a
        // network. The succinct layouts are chosen for their memory, and so take more.
        let rounds = match self.layout {
            Layout::Pointer if self.spans_hosts => 2,
            Layout::Pointer => 6,
            _ => 32,
        };
        let round_len = (needs.share.div_ceil(rounds) + needs.piece)
            .clamp(1 << 16, LONGEST_ROUND)
            .min((self.per_rank - needs.trie) / LABEL_BYTES);
        let bucket_len = BEST_BUCKET
            .min(needs.share / 256)
            .min(self.per_rank.saturating_sub(needs.sorting) / needs.record);
        Ok(Plan {
            sorter: candidates[choice],
            reason,
            round_len: round_len.max(needs.piece).max(1) as usize,
            bucket_len: bucket_len.max(needs.smallest_bucket) as usize,
        })
    }

    fn refusal(&self, size: Size, needs: &Needs, candidates: &[Option<Sorter>]) -> Error {
        let least =
            candidates.iter().map(|&sorter| self.least(needs, sorter)[1]).min().unwrap_or(0);
        let needed = (least + (least / 7).min(32 << 20)).div_ceil(1 << 20) + 1;
        let fits_on = |ranks: &usize| {
            candidates
                .iter()
                .any(|&sorter| self.least(&self.needs(size, *ranks), sorter)[1] <= self.per_rank)
        };
        let more =
            std::iter::successors(Some(self.ranks + 1), |ranks| Some(ranks + ranks.div_ceil(16)));
        let remedy = match more.take_while(|&ranks| ranks <= 1 << 20).find(fits_on) {
            Some(ranks) if self.is_given => format!(", or run on {ranks} ranks"),
            Some(ranks) => format!(", or run on {ranks} ranks with as much each, on more hosts"),
            None if self.sorter == Some(Sorter::Local) => ", or use --sorter distributed".into(),
            None => String::new(),
        };
        let (limit, grant) = match self.is_given {
            true => ("--memory allows", format!("pass --memory {needed}M")),
            false => ("is free", "free memory or raise its limit".into()),
        };
        Error::Memory(format!(
            "building from {} bytes of text or more on {} rank{} needs {needed} MiB of memory for a \
             rank, which is more than {limit}; {grant}{remedy}",
            size.text,
            self.ranks,
            if self.ranks == 1 { "" } else { "s" },
        ))
    }
}
