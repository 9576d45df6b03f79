//! Reads the corpus on all ranks, in rounds that keep what each holds near the mean.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use dptrie_rma::{Comm, Rank, Reduce};

use super::report;
use crate::array::Team;
use crate::corpus::Scheme;
use crate::error::{agree, from_json, same_on_all_ranks, to_json};
use crate::input::documents::chunk::{Chunk, Extent};
use crate::input::documents::sink::{hash_of_name, shown_name};
use crate::input::documents::writer::Signals;
use crate::input::files::walk::{Walk, Walked};
use crate::input::formats::stored;
use crate::input::options::rules::{Basis, Rules};
use crate::input::options::settings::{Input, Settings};
use crate::input::plan::admission;
use crate::input::plan::cut::lines_handed_on;
use crate::input::plan::list::Listing;
use crate::input::plan::share::share;
use crate::input::segments::corpora::{Account, Corpora, Room, Size, too_large};
use crate::input::segments::spool::Spool;
use crate::input::sources::findings::Findings;
use crate::input::sources::unit::{Source, Unit};
use crate::monitor::Monitor;
use crate::{Error, Result, TokenType};

/// A round waits this long for a chunk, so that a slow input holds up no report and no failure.
const PATIENCE: Duration = Duration::from_millis(200);

/// Reads all inputs, and finds the segments that they make. Collective.
pub(crate) fn read_all(
    team: &Team,
    inputs: &[Input<'_>],
    settings: &Settings,
    room: Room<'_>,
    monitor: &Monitor<'_>,
) -> Result<Corpora> {
    let comm = &team.comm;
    check_inputs(comm, inputs)?;
    let Plan { rules, units, mut findings } = plan(comm, inputs, settings, &room)?;
    let (lines_before, signals) = (lines_before(comm, &units)?, Signals::default());
    let walk = Walk {
        inputs,
        units: &units,
        lines_before,
        rules: &rules,
        signals: &signals,
        chunk_bytes: Chunk::FULL,
    };
    let mut rounds = Rounds::new(comm, &rules.scheme, &room);
    let walked = rounds.run(walk, monitor)?;
    let Rounds { mut spool, produced, .. } = rounds;

    findings.merge(walked.findings);
    let findings = merge_all(comm, &findings);
    report::verdict(&findings, &rules)?;
    let (case, mixed_case) = report::settle_case(&findings, &rules)?;
    let total = spool.arrange(&produced);
    let repeated = repeated_names(comm, walked.name_hashes, &spool)?;
    let empty = (total.documents == 0)
        .then(|| "the input holds no documents, so the index is empty".into());
    let warnings = report::warnings(&findings, &rules).into_iter();
    warnings
        .chain(mixed_case)
        .chain(repeated)
        .chain(empty)
        .for_each(|warning| monitor.warn(&warning));

    let scheme = Scheme { case, ..rules.scheme.clone() };
    let account =
        Account { lines: report::account(&findings, &rules), skipped: findings.skipped_records() };
    Corpora::new(team, spool, total, scheme, rules.fields, account, &room)
}

/// Collective.
fn check_inputs(comm: &Comm, inputs: &[Input<'_>]) -> Result<()> {
    let shared = inputs.iter().filter_map(|input| match input {
        Input::Path(path) => Some((path.as_os_str().as_encoded_bytes(), 0)),
        Input::Shared(memory) => {
            Some((&memory.name[..], xxhash_rust::xxh3::xxh3_64(&memory.bytes)))
        }
        Input::Supplied(_) => Some((&[][..], 1)),
        Input::Local(_) => None,
    });
    let shared: Vec<(&[u8], u64)> = shared.collect();
    same_on_all_ranks(comm, &shared)?;
    if comm.any(!shared.is_empty() && shared.len() < inputs.len()) {
        return Err(Error::Usage("local documents cannot be mixed with other inputs".into()));
    }
    Ok(())
}

/// What one rank reads, and how.
struct Plan {
    rules: Rules,
    units: Vec<Unit>,
    /// What rank 0 met while it listed the inputs.
    findings: Findings,
}

/// Rank 0's basis, and the type of the tokens in local documents. Collective.
fn share_basis(comm: &Comm, basis: &Basis, inputs: &[Input<'_>]) -> Basis {
    let mut shared: Basis = from_json(&comm.broadcast(Rank::ROOT, &to_json(basis)));
    if comm.any(basis.tokenizer.is_some()) {
        shared.tokenizer =
            Some(comm.broadcast(Rank::ROOT, basis.tokenizer.as_deref().unwrap_or_default()));
    }
    let local = inputs.iter().filter(|input| matches!(input, Input::Local(_)));
    let widths = local.filter_map(|input| Some(input.memory()?.tokens?.width() as u64));
    let widest = comm.max(widths.max().unwrap_or(0));
    let stated = TokenType::ALL.iter().copied().find(|tokens| tokens.width() as u64 == widest);
    Basis { stated_tokens: shared.stated_tokens.or(stated), ..shared }
}

/// Lists the inputs, settles the rules, and hands out the shares. Collective.
fn plan(comm: &Comm, inputs: &[Input<'_>], settings: &Settings, room: &Room<'_>) -> Result<Plan> {
    let (is_root, ranks, scratch, memory) =
        (comm.is_root(), comm.size(), room.scratch, room.memory);
    let list = || if is_root { Listing::of(inputs, settings) } else { Ok(Listing::default()) };
    let Listing { units, indexes, basis, findings } = agree(comm, comm.compute(list))?;
    let basis = share_basis(comm, &basis, inputs);
    let settle = || {
        let rules = Rules::new(settings, basis, scratch, memory)?;
        indexes.iter().try_for_each(|(path, scheme)| rules.check_index(path, scheme))?;
        let largest = admission::largest(&units, inputs, &rules);
        let shares = if is_root { share(units, ranks, inputs, &rules)? } else { Vec::new() };
        Ok((rules, largest, shares))
    };
    let (rules, largest, shares) = agree(comm, comm.compute(settle))?;
    admission::admit(comm, &largest, &rules.scheme, room)?;
    let paths: Vec<&std::ffi::OsStr> = indexes.iter().map(|(path, _)| path.as_os_str()).collect();
    for path in from_json::<Vec<std::ffi::OsString>>(&comm.broadcast(Rank::ROOT, &to_json(&paths)))
    {
        stored::check(comm, path.as_ref())?;
    }

    let lists =
        if is_root { shares.iter().map(to_json).collect() } else { vec![Vec::new(); ranks] };
    let mut units: Vec<Unit> = from_json(comm.exchange(&lists).items());
    units.extend(inputs.iter().enumerate().filter_map(|(number, input)| match input {
        Input::Local(memory) => {
            Some(Unit::whole(Source::Memory(number), memory.bytes.len() as u64))
        }
        _ => None,
    }));
    Ok(Plan { rules, units, findings })
}

/// The lines that earlier ranks read of the file that this rank starts in. Collective.
fn lines_before(comm: &Comm, units: &[Unit]) -> Result<u64> {
    let (lines, from_start) = agree(comm, comm.compute(|| lines_handed_on(units)))?;
    let all = comm.all_gather_one([lines, u64::from(from_start)]);
    let add = |sum: u64, &[lines, from_start]: &[u64; 2]| {
        if from_start == 1 { lines } else { sum + lines }
    };
    Ok(all[..comm.rank().index()].iter().fold(0, add))
}

/// Takes the chunks of all ranks, one of each in a round.
struct Rounds<'a> {
    comm: &'a Comm,
    scheme: &'a Scheme,
    room: &'a Room<'a>,
    spool: Spool,
    /// What each rank has parsed, and the bytes that each holds.
    produced: Vec<Extent>,
    loads: Vec<u64>,
    /// The name of the document that this rank is in, and its bytes so far.
    last_name: String,
    last_len: u64,
}

impl<'a> Rounds<'a> {
    fn new(comm: &'a Comm, scheme: &'a Scheme, room: &'a Room<'a>) -> Self {
        let (produced, loads) = (vec![Extent::default(); comm.size()], vec![0; comm.size()]);
        Self {
            comm,
            scheme,
            room,
            spool: Spool::default(),
            produced,
            loads,
            last_name: String::new(),
            last_len: 0,
        }
    }

    /// Walks on a thread of its own, so that parsing goes on while the ranks trade chunks. Collective.
    fn run(&mut self, walk: Walk<'_>, monitor: &Monitor<'_>) -> Result<Walked> {
        let (comm, signals) = (self.comm, walk.signals);
        let input_bytes = comm.sum(walk.units.iter().map(|unit| unit.size).sum());
        // A rank that goes on with another's document knows only its file.
        if let Some(Source::File(path, _)) = walk.units.first().map(|unit| &unit.source) {
            self.last_name = shown_name(path.as_encoded_bytes());
        }
        std::thread::scope(|scope| {
            let (sender, mut chunks) = sync_channel(1);
            let walker = std::thread::Builder::new().spawn_scoped(scope, move || walk.run(sender));
            let mut walker = walker
                .map(Some)
                .map_err(|cause| Error::Memory(format!("cannot start a thread: {cause}")));
            let mut walked = Ok(Walked::default());
            let mut all_rounds = || loop {
                let chunk = next_chunk(comm, &mut chunks);
                if chunk.is_none() {
                    match &mut walker {
                        Ok(walker) => walker.take().into_iter().for_each(|ended| {
                            walked = ended
                                .join()
                                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                        }),
                        Err(error) => walked = Err(error.clone()),
                    }
                }
                let mut totals =
                    [chunk.is_some().into(), signals.bytes_read.load(Ordering::Relaxed)];
                let held = self.hold(&chunk.unwrap_or_default());
                agree(comm, walked.as_ref().map(drop).map_err(Error::clone).and(held))?;
                comm.reduce(&mut totals, Reduce::Sum);
                let [busy_ranks, bytes_read] = totals;
                monitor.progress(bytes_read, input_bytes);
                if busy_ranks == 0 {
                    return Ok::<(), Error>(());
                }
            };
            let outcome = all_rounds();
            signals.is_unwanted.store(true, Ordering::Relaxed);
            outcome.and(walked)
        })
    }

    /// The rank that holds each rank's new chunk: itself, or one that holds less. All ranks track
    /// all loads, and so come to the same choices.
    fn choose_holders(&mut self, extents: &[Extent]) -> Vec<usize> {
        let total = self
            .loads
            .iter()
            .copied()
            .chain(extents.iter().map(|extent| extent.bytes()))
            .sum::<u64>();
        let (mean, mut holders, mut lighter) = (total / self.loads.len() as u64, Vec::new(), 0);
        for (rank, extent) in extents.iter().enumerate() {
            let mut holder = rank;
            if extent.stream > 0 && self.loads[rank] > mean {
                while self.loads[lighter] > mean {
                    lighter += 1;
                }
                holder = lighter;
            }
            self.loads[holder] += extent.bytes();
            holders.push(holder);
        }
        holders
    }

    /// Puts this round's chunks into the spools. Collective, but the ranks' results may differ.
    fn hold(&mut self, chunk: &Chunk) -> Result<()> {
        let (comm, me) = (self.comm, self.comm.rank().index());
        let extents = comm.all_gather_one(chunk.extent());
        let (holders, origins) = (self.choose_holders(&extents), self.produced.clone());
        self.produced.iter_mut().zip(&extents).for_each(|(sum, &extent)| *sum = *sum + extent);
        let mut outgoing = vec![Vec::new(); comm.size()];
        if holders[me] != me {
            outgoing[holders[me]] = chunk.parts().concat();
        }
        let any_moves = holders.iter().enumerate().any(|(rank, &holder)| holder != rank);
        let received = any_moves.then(|| comm.exchange(&outgoing));

        self.make_room(chunk)?;
        for rank in (0..comm.size()).filter(|&rank| holders[rank] == me && extents[rank].stream > 0)
        {
            match received.as_ref().filter(|_| rank != me) {
                Some(received) => self.spool.put(
                    rank,
                    origins[rank],
                    extents[rank],
                    &[received.of(Rank::new(rank))],
                ),
                None => self.spool.put(rank, origins[rank], extents[rank], &chunk.parts()),
            }?;
        }
        Ok(())
    }

    /// Spills once the corpus has outgrown a segment, and fails as soon as a document has.
    fn make_room(&mut self, chunk: &Chunk) -> Result<()> {
        let last = chunk.starts.len().checked_sub(1);
        if let Some(last) = last {
            (self.last_name, self.last_len) = (shown_name(chunk.name_of(last)), 0);
        }
        self.last_len += chunk.extent().stream - last.map_or(0, |last| chunk.place_of(last).stream);
        let total = self.produced.iter().fold(Extent::default(), |total, &extent| total + extent);
        let fits = |extent: Extent| (self.room.fits)(self.scheme, Size::of(extent, self.scheme));
        match (fits(total), self.room.scratch) {
            (Err(Error::Memory(_)), Some(folder)) => {
                let alone =
                    fits(Extent { stream: self.last_len, documents: 1, ..Extent::default() });
                alone.map_err(|error| too_large(&self.last_name, error))?;
                self.spool.spill(folder)
            }
            (other, _) => other,
        }
    }
}

/// The next chunk, which is empty if the walker is slow, or `None` once it has ended. Collective.
fn next_chunk(comm: &Comm, chunks: &mut Receiver<Chunk>) -> Option<Chunk> {
    comm.compute(move || match { chunks }.recv_timeout(PATIENCE) {
        Ok(chunk) => Some(chunk),
        Err(RecvTimeoutError::Timeout) => Some(Chunk::default()),
        Err(RecvTimeoutError::Disconnected) => None,
    })
}

/// The findings of all ranks. Collective.
fn merge_all(comm: &Comm, own: &Findings) -> Findings {
    let mut all = Findings::default();
    for findings in comm.gather_at_root(&to_json(own)).iter().filter(|json| !json.is_empty()) {
        all.merge(from_json(findings));
    }
    from_json(&comm.broadcast(Rank::ROOT, &to_json(&all)))
}

/// A warning if sequences share a name. Collective.
fn repeated_names(comm: &Comm, hashes: Vec<u64>, spool: &Spool) -> Result<Option<String>> {
    if !comm.any(!hashes.is_empty()) {
        return Ok(None);
    }
    let mut lists = vec![Vec::new(); comm.size()];
    hashes.into_iter().for_each(|hash| lists[(hash % comm.size() as u64) as usize].push(hash));
    let mut received = comm.exchange(&lists);
    received.items_mut().sort_unstable();
    let repeats =
        || received.items().windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
    let (count, example) =
        (comm.sum(repeats().count() as u64), comm.min(repeats().next().unwrap_or(u64::MAX)));
    if count == 0 {
        return Ok(None);
    }
    let find_name = || {
        let mut chunk = Chunk::default();
        for number in 0..spool.chunks.len() {
            spool.load(number, &mut chunk)?;
            let mut names = (0..chunk.starts.len()).map(|document| chunk.name_of(document));
            if let Some(name) = names.find(|name| hash_of_name(name) == example) {
                return Ok(Some(shown_name(name)));
            }
        }
        Ok(None)
    };
    let name = agree(comm, comm.compute(find_name))?;
    let name = comm.first_of(name.as_deref().map(str::as_bytes)).unwrap_or_default();
    Ok(Some(format!(
        "sequences have repeated names, such as {:?} (repeats: {count}); only their numbers tell \
         them apart in answers",
        String::from_utf8_lossy(&name)
    )))
}
