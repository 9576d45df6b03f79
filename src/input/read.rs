//! Reads the corpus on all ranks, in rounds that keep what each holds near the mean.

use dptrie_rma::{Comm, Reduce};

use super::chunk::{Chunk, Extent};
use super::cursor::{Cursor, Findings};
use super::place::place;
use super::share::{Source, Unit, share};
use super::{Input, Settings, decode};
use crate::array::Team;
use crate::corpus::Corpus;
use crate::error::{agree, from_json, to_json};
use crate::monitor::Monitor;
use crate::{Error, Format, Result};

/// The bytes of a corpus.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub text: u64,
    /// The document table, with its names.
    pub table: u64,
}

/// `admit` is asked, as more becomes known, whether a corpus of at least some size can be built,
/// and must answer alike on all ranks. Collective.
pub(crate) fn read(
    team: &Team,
    inputs: &[Input<'_>],
    settings: &Settings,
    piece_bits: Option<u32>,
    admit: &dyn Fn(Size) -> Result<()>,
    monitor: &Monitor<'_>,
) -> Result<Corpus> {
    let comm = &team.comm;
    let encoding = settings.encoding.as_deref().map(decode::encoding_named).transpose()?;
    if encoding.is_some() && settings.format == Format::Raw {
        let message =
            "--format raw keeps the exact bytes, so --encoding cannot apply; leave one of them out";
        return Err(Error::Usage(message.into()));
    }
    let is_root = comm.is_root();
    let ranks = comm.size();
    let shares =
        comm.compute(|| is_root.then(|| share(inputs, ranks, settings, encoding)).transpose());
    let shares = agree(comm, shares)?;
    admit(Size {
        text: comm.max(shares.as_ref().map_or(0, |shares| shares.certain_text)),
        table: 0,
    })?;
    shares.iter().flat_map(|shares| &shares.warnings).for_each(|warning| monitor.warn(warning));

    let lists =
        shares.map_or(vec![Vec::new(); ranks], |shares| shares.units.iter().map(to_json).collect());
    let mut units: Vec<Unit> = from_json(comm.exchange(&lists).items());
    units.extend(inputs.iter().enumerate().filter_map(|(index, input)| match input {
        Input::Local(memory) => Some(Unit {
            source: Source::Memory(index),
            part: None,
            size: memory.bytes.len() as u64,
        }),
        _ => None,
    }));
    let input_bytes = comm.sum(units.iter().map(|unit| unit.size).sum());
    let mut cursor = Cursor::new(inputs, settings, encoding, units);
    cursor.lines_before = lines_before(comm, &mut cursor)?;

    let (mut held, mut loads, mut produced) = (Vec::new(), vec![0; ranks], Extent::default());
    let fold_case = loop {
        let mut chunk =
            Chunk { producer: comm.rank().index() as u64, origin: produced, ..Chunk::default() };
        agree(comm, comm.compute(|| cursor.fill(&mut chunk)))?;
        produced = produced + chunk.extent();
        hold(comm, chunk, &mut loads, &mut held);

        let Findings { folded_file, unfolded_file, .. } = &cursor.findings;
        let [busy, folded, unfolded] =
            [!cursor.is_done(), folded_file.is_some(), unfolded_file.is_some()].map(u64::from);
        let mut totals = [
            busy,
            folded,
            unfolded,
            cursor.bytes_read(),
            produced.stream,
            produced.bytes() - produced.stream,
        ];
        comm.reduce(&mut totals, Reduce::Sum);
        let [busy, folded, unfolded, bytes_read, text, table] = totals;
        if folded > 0 && unfolded > 0 && !settings.fold_case {
            return Err(mixed_case(comm, &cursor.findings));
        }
        admit(Size { text, table })?;
        monitor.progress(bytes_read, input_bytes);
        if busy == 0 {
            break settings.fold_case || folded > 0;
        }
    };

    let skipped = report(comm, &cursor.findings, monitor);
    let corpus = place(team, held, produced, fold_case, piece_bits)?;
    if corpus.documents.count() == 0 {
        monitor.warn("the input holds no documents, so the index is empty");
    }
    Ok(Corpus { skipped, ..corpus })
}

/// The lines that earlier ranks read of the file that this rank starts in. Collective.
fn lines_before(comm: &Comm, cursor: &mut Cursor<'_>) -> Result<u64> {
    let (lines, from_start) = agree(comm, comm.compute(move || cursor.lines_handed_on()))?;
    let all = comm.all_gather_one([lines, u64::from(from_start)]);
    let add = |sum: u64, &[lines, from_start]: &[u64; 2]| {
        if from_start == 1 { lines } else { sum + lines }
    };
    Ok(all[..comm.rank().index()].iter().fold(0, add))
}

/// Keeps a new chunk, or passes it to a rank that holds less. All ranks track all `loads`, and so
/// come to the same choices. Collective.
fn hold(comm: &Comm, mut chunk: Chunk, loads: &mut [u64], held: &mut Vec<Chunk>) {
    let sizes = comm.all_gather_one(chunk.extent().bytes());
    let mean = (loads.iter().sum::<u64>() + sizes.iter().sum::<u64>()) / loads.len() as u64;
    let (mut holders, mut lighter) = (Vec::new(), 0);
    for (rank, &size) in sizes.iter().enumerate() {
        let mut holder = rank;
        if size > 0 && loads[rank] > mean {
            while loads[lighter] > mean {
                lighter += 1;
            }
            holder = lighter;
        }
        loads[holder] += size;
        holders.push(holder);
    }

    let (me, mut outgoing) = (comm.rank().index(), vec![Vec::new(); comm.size()]);
    if holders[me] != me {
        outgoing[holders[me]] = chunk.to_bytes();
    } else if sizes[me] > 0 {
        chunk.stream.shrink_to_fit();
        held.push(chunk);
    }
    if holders.iter().enumerate().any(|(rank, &holder)| holder != rank) {
        held.extend(
            comm.exchange(&outgoing)
                .iter()
                .filter(|bytes| !bytes.is_empty())
                .map(Chunk::from_bytes),
        );
    }
}

/// The text of the first rank that has one. Collective.
fn first(comm: &Comm, text: &Option<String>) -> Option<String> {
    comm.first_of(text.as_deref().map(str::as_bytes))
        .map(|text| String::from_utf8_lossy(&text).into_owned())
}

fn mixed_case(comm: &Comm, findings: &Findings) -> Error {
    let [folded, unfolded] = [&findings.folded_file, &findings.unfolded_file]
        .map(|file| first(comm, file).unwrap_or_default());
    Error::Input(format!(
        "{folded} holds sequences, whose case is folded, but {unfolded} does not; pass --fold-case \
         to fold all, --format raw to fold none, or index them apart"
    ))
}

/// Warns of what was found, and returns the number of broken records. Collective.
fn report(comm: &Comm, findings: &Findings, monitor: &Monitor<'_>) -> u64 {
    let broken = comm.sum(findings.broken);
    if let Some(first) = first(comm, &findings.first_broken) {
        let plural = if broken == 1 { "" } else { "s" };
        monitor.warn(&format!("skipped {broken} broken record{plural}; the first: {first}"));
    }
    if let Some(file) = first(comm, &findings.legacy_file) {
        monitor.warn(&format!(
            "{file} is not UTF-8, and it and any like it are indexed as the bytes that they have; \
             if they are text in another encoding, name it with --encoding"
        ));
    }
    broken
}
