//! Fits a build into memory: in one piece or a stretch at a time, with which sorter, and how much
//! one round may handle.

use dptrie_rma::Comm;

use super::Builder;
use super::needs::{LABEL_BYTES, Needs, Work};
use crate::{Error, Layout, Result, Sorter, Starts};

/// The most labels of a round.
const LONGEST_ROUND: u64 = 1 << 28;
/// Sorting is fastest in buckets of about this many records, which stay in the cache.
const BEST_BUCKET: u64 = 1 << 14;
/// From this many ranks with a core each, the distributed sorter should beat libsais: on the one
/// core that a launcher gives a rank, and on all cores. Both go by the times on two cores.
const DISTRIBUTED_WINS: [usize; 2] = [3, 6];
/// Below this size the rounds of the distributed sorter cost more than it saves.
const SMALL_TEXT: u64 = 1 << 20;
/// libsais sorts this much in a fraction of a second, during which a build cannot be cancelled.
const BRIEF_TEXT: u64 = 4 << 20;
/// A small build has at least this many stretches, unless that makes them tiny.
const FEWEST_STRETCHES: u64 = 40;

/// Where the order of the suffixes comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Imported,
    Libsais,
    Distributed,
}

/// One way to build a segment.
#[derive(Clone, Copy)]
pub(super) struct Method {
    pub order: Order,
    /// Whether the index goes to its files a stretch at a time, and is never whole in memory.
    pub is_small: bool,
}

pub(super) struct Plan {
    pub method: Method,
    /// Why this sorter.
    pub reason: &'static str,
    /// The suffixes of a stretch, on all ranks together.
    pub stretch_len: u64,
    /// Labels that a rank fetches in one round.
    pub round_len: usize,
    /// Records that a rank sorts at a time.
    pub bucket_len: usize,
    /// Suffixes whose documents a rank counts at a time.
    pub slice_len: usize,
}

/// What a build may use. It is the same on all ranks.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    ranks: usize,
    /// The ranks that can run at once.
    parallel: usize,
    /// Whether libsais would have all of their cores.
    libsais_is_parallel: bool,
    spans_hosts: bool,
    /// Bytes for each rank, and for rank 0 while the others are small.
    pub per_rank: u64,
    for_root: u64,
    /// What the windows of a rank may take of `/dev/shm`.
    for_windows: u64,
    is_given: bool,
    /// `None` if the arrays are imported.
    sorter: Option<Sorter>,
    has_output: bool,
    /// Whether the build may be cancelled, so that all its steps should be short.
    is_watched: bool,
}

impl Budget {
    /// Without a limit, the ranks of a host share what it has free. Collective.
    pub fn new(comm: &Comm, builder: &Builder<'_>) -> Self {
        let (options, limit) = (&builder.options, builder.options.memory);
        // The program and MPI need some of it.
        let usable = |bytes: u64| comm.min(bytes - (bytes / 8).min(32 << 20));
        let neighbours = comm.ranks_on_host() as u64;
        let [per_rank, for_root] = match limit {
            Some(limit) => [usable(limit); 2],
            None => {
                let (host, process) =
                    (crate::host::free_memory(), crate::host::free_address_space());
                let sees_all = comm.shared_memory() || comm.transport_name() == "threads";
                let per_rank =
                    (host / neighbours).min(process / if sees_all { neighbours } else { 1 });
                [usable(per_rank), usable(host.min(process))]
            }
        };
        Self {
            ranks: comm.size(),
            parallel: crate::host::parallel_ranks(comm),
            libsais_is_parallel: cfg!(feature = "openmp") && comm.transport_name() == "threads",
            spans_hosts: comm.ranks_on_host() < comm.size(),
            per_rank,
            for_root,
            for_windows: comm.min(comm.window_room().map_or(u64::MAX, |room| room / neighbours)),
            is_given: limit.is_some(),
            sorter: options.arrays.is_none().then_some(options.sorter),
            has_output: options.output.is_some(),
            is_watched: builder.is_cancelled.is_some(),
        }
    }

    /// The methods that may be used, the fastest first, and why the first has its sorter.
    fn methods(&self, work: &Work) -> (Vec<Method>, &'static str) {
        use Order::*;
        const FASTER: &str = "the faster one for this text on these ranks";
        let enough = DISTRIBUTED_WINS[usize::from(self.libsais_is_parallel)];
        let distributed_wins = self.parallel >= enough && work.text > SMALL_TEXT;
        let (orders, reason): (&[Order], _) = match self.sorter {
            None => (&[Imported], "as asked"),
            Some(Sorter::Distributed) => (&[Distributed], "as asked"),
            _ if work.starts == Starts::Words => {
                (&[Distributed], "libsais cannot sort only the starts of words")
            }
            Some(Sorter::Local) => (&[Libsais], "as asked"),
            _ if self.is_watched && work.text > BRIEF_TEXT => {
                (&[Distributed], "libsais cannot be interrupted")
            }
            _ if distributed_wins => (&[Distributed, Libsais], FASTER),
            _ => (&[Libsais, Distributed], FASTER),
        };
        let whole = orders.iter().map(|&order| Method { order, is_small: false });
        let small = orders.iter().filter(|&&order| self.has_output && order != Libsais);
        let small = small.map(|&order| Method { order, is_small: true });
        let is_forced = work.stretch_pieces.is_some() && small.clone().next().is_some();
        (whole.filter(|_| !is_forced).chain(small).collect(), reason)
    }

    fn fits_memory(&self, needs: &Needs, method: Method) -> bool {
        let [each, root] = needs.least(method);
        // Unless `--memory` binds each rank, rank 0 may use what its neighbours leave.
        let neighbours = (self.for_root / self.per_rank.max(1)).saturating_sub(1);
        each <= self.per_rank
            && root.saturating_add(neighbours.saturating_mul(each))
                <= self.for_root.max(self.per_rank)
    }

    fn fits(&self, needs: &Needs, method: Method) -> bool {
        self.fits_memory(needs, method) && needs.windows(method) <= self.for_windows
    }

    /// Fails unless there is a way to build a segment.
    pub fn admit(&self, work: &Work) -> Result<()> {
        let (needs, (methods, _)) =
            (Needs::of(work, self.ranks, self.is_given), self.methods(work));
        match methods.iter().any(|&method| self.fits(&needs, method)) {
            true => Ok(()),
            false => Err(self.refusal(work, &needs, &methods)),
        }
    }

    /// For a segment that was admitted by its estimated size. The true size may be a little too
    /// large then, and the last method is taken all the same. That is a small build if there can
    /// be one, whose needs hardly depend on what was estimated.
    pub fn plan(&self, work: &Work) -> Plan {
        let (needs, (methods, reason)) =
            (Needs::of(work, self.ranks, self.is_given), self.methods(work));
        let first_fit = methods.iter().find(|&&method| self.fits(&needs, method));
        let method = *first_fit.unwrap_or(&methods[methods.len() - 1]);
        let is_first_choice = method.order == methods[0].order;
        let reason = if is_first_choice { reason } else { "the other does not fit in memory" };

        // What is spare goes to the rounds, a third each for labels, buckets and slices.
        let spare_memory = self.per_rank.saturating_sub(needs.least(method)[0]);
        let spare = spare_memory.min(self.for_windows.saturating_sub(needs.windows(method)));
        let bucket_len = (needs.smallest_bucket + spare / 3 / needs.record)
            .min((needs.suffixes / 256).clamp(BEST_BUCKET / 2, BEST_BUCKET))
            .max(needs.smallest_bucket);
        let slice_len = (needs.smallest_slice + spare / 3 / Needs::SLICE_BYTES).min(1 << 16);
        let (stretch_len, round_len) = match method.is_small {
            true => {
                let longest = (needs.suffixes / FEWEST_STRETCHES).clamp(1 << 16, LONGEST_ROUND);
                let each = longest.min(needs.smallest_stretch + spare / 3 / needs.in_stretch);
                let pieces = (each >> work.piece_bits).max(1) * self.ranks as u64;
                (work.stretch_pieces.unwrap_or(pieces) << work.piece_bits, each)
            }
            false => (u64::MAX, self.round_len(work, &needs)),
        };
        Plan {
            method,
            reason,
            stretch_len,
            round_len: round_len.max(needs.piece).max(1) as usize,
            bucket_len: bucket_len as usize,
            slice_len: slice_len as usize,
        }
    }

    /// For a build in memory. Each round of labels may read the whole text, so the rounds are few,
    /// and fewer across a network. The succinct layouts are chosen for their memory, and take more.
    fn round_len(&self, work: &Work, needs: &Needs) -> u64 {
        let rounds = match work.layout {
            Layout::Pointer if self.spans_hosts => 2,
            Layout::Pointer => 6,
            _ => 32,
        };
        (needs.suffixes.div_ceil(rounds) + needs.piece)
            .clamp(1 << 16, if self.is_watched { LONGEST_ROUND / 16 } else { LONGEST_ROUND })
            .min(self.per_rank.saturating_sub(needs.with_tries()) / LABEL_BYTES)
    }

    fn refusal(&self, work: &Work, needs: &Needs, methods: &[Method]) -> Error {
        let plural = if self.ranks == 1 { "" } else { "s" };
        let building = format!(
            "building from {} bytes of text or more on {} rank{plural}",
            work.text, self.ranks
        );
        let in_memory = methods.iter().filter(|&&method| self.fits_memory(needs, method));
        if let Some(windows) = in_memory.map(|&method| needs.windows(method)).min() {
            return Error::Memory(format!(
                "{building} needs {} MiB of /dev/shm for a rank, and it has {}; enlarge it (docker \
                 run --shm-size, or mount -o remount,size=...), or run without a launcher",
                windows.div_ceil(1 << 20),
                self.for_windows >> 20,
            ));
        }

        let least_on = |ranks: usize| {
            let needs = Needs::of(work, ranks, self.is_given);
            methods.iter().map(|&method| needs.least(method)[1]).min().unwrap_or(0)
        };
        let least = least_on(self.ranks);
        let needed = (least + (least / 7).min(32 << 20)).div_ceil(1 << 20) + 1;
        let more =
            std::iter::successors(Some(self.ranks + 1), |ranks| Some(ranks + ranks.div_ceil(16)));
        let enough = more
            .take_while(|&ranks| ranks <= 1 << 20)
            .find(|&ranks| least_on(ranks) <= self.per_rank);
        let other_remedy = match enough {
            Some(ranks) if self.is_given => format!(", or run on {ranks} ranks"),
            Some(ranks) => format!(", or run on {ranks} ranks with as much each, on more hosts"),
            None if self.sorter == Some(Sorter::Local) => ", or use --sorter distributed".into(),
            None => String::new(),
        };
        let (limit, grant) = match self.is_given {
            true => ("--memory allows", format!("pass --memory {needed}M")),
            false => ("is free", "free memory or raise its limit".into()),
        };
        let on_disk =
            if self.has_output { "" } else { "; a build with an output needs about a third" };
        Error::Memory(format!(
            "{building} needs {needed} MiB of memory for a rank, which is more than {limit}; \
             {grant}{other_remedy}{on_disk}"
        ))
    }
}
