//! Which documents of a corpus hold passages of test sets, and what is the corpus without them?
//!
//! Rank 0 reads the test sets (`test_sets`), and every rank makes a table of their runs of words
//! (`grams`). Each then streams its share of the corpus past that table (`judge`), and notes what it
//! removes (`log`, `report`).

mod grams;
mod judge;
mod log;
mod options;
mod raw_json;
mod report;
mod summary;
mod test_sets;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Reduce};

use self::grams::Grams;
use self::judge::Judge;
use self::log::Logs;
pub use self::options::DecontaminateOptions;
use self::raw_json::searched;
pub use self::summary::{Decontaminated, Leaks};
use self::test_sets::TestSets;
use crate::error::{agree, on_root};
use crate::input::{Input, Mirror, ReadDocument, Scan, Settings, Sources, Verdict};
use crate::monitor::Monitor;
use crate::publish::{publish_on_root, refuse_inputs, refuse_overlaps};
use crate::store::{Shards, refuse_file_of_index};
use crate::{Error, Phase, Result};

/// Collective.
pub(crate) fn decontaminate(
    comm: &Comm,
    inputs: &[Input<'_>],
    settings: &Settings,
    options: &DecontaminateOptions,
    monitor: &Monitor<'_>,
) -> Result<Decontaminated> {
    options.check()?;
    // As plain text, the escapes of a shard would hide its leaks, and one leak would cost all of it.
    let settings = &Settings { is_strict: true, ..settings.clone() };
    let files: Vec<&Path> = options.files().map(PathBuf::as_path).collect();
    let sources = Sources::list(comm, inputs, settings)?;
    on_root(comm, || {
        files.iter().try_for_each(|file| refuse_file_of_index(file))?;
        refuse_overlaps(&files, options.write.as_deref())?;
        refuse_inputs(&files, sources.revisitable().flatten().map(|source| source.path))
    })?;
    let scan = Scan::new(comm, inputs, sources, settings)?;
    let read = || on_root(comm, || TestSets::read(options, &files));
    let tests = monitor.phase(Phase::Read, read)?;
    let folder =
        options.write.as_deref().map(|folder| Shards::reserve(comm, folder)).transpose()?;
    let mirror = folder.as_ref().map(|it| Mirror::new(comm, &scan, it.folder())).transpose()?;
    let mut logs = Logs::create(comm, options)?;
    let grams = agree(comm, comm.compute(|| Grams::new(&tests, options)))?;
    tests.tell(&grams.are_too_short, options, monitor);

    let are_common = match options.max_documents {
        Some(most) => find_common(comm, monitor, &scan, &grams, most)?,
        None => vec![false; grams.len()],
    };
    let mut judge = Judge::new(&tests, &grams, &are_common, options.cut);
    let verdict = &mut |document: &ReadDocument<'_>| judge.verdict(document, &mut logs);
    let mut told = scan.conclude(match &mirror {
        Some(mirror) => mirror.fill(comm, monitor, verdict)?,
        None => scan.read(comm, monitor, verdict)?,
    })?;

    let sightings = judge.sightings.joined(comm);
    let summary = Decontaminated::of(&tests, &grams, &are_common, &sightings, told.broken);
    let mut staged =
        logs.finish(comm, || report::start(&tests, &grams, &sightings, &summary, options))?;
    staged.extend(folder.and_then(Shards::into_staged));
    told.warnings.extend(publish_on_root(comm, staged)?);
    for warning in told.warnings.into_iter().chain(sightings.warnings()) {
        monitor.warn(&warning);
    }
    for line in &told.account {
        monitor.note(line);
    }
    Ok(summary)
}

/// For each gram, whether more than `most` documents hold it. That takes a pass of its own. Collective.
fn find_common(
    comm: &Comm,
    monitor: &Monitor<'_>,
    scan: &Scan<'_>,
    grams: &Grams,
    most: u64,
) -> Result<Vec<bool>> {
    if !scan.can_be_repeated(comm) {
        let message =
            "--max-docs reads the corpus twice, which a stream does not allow; give files";
        return Err(Error::Usage(message.into()));
    }
    let mut holders = vec![0; grams.len()];
    scan.read(comm, monitor, &mut |document| {
        let mut held = HashSet::new();
        grams.find(&searched(document), |gram, _| holders[gram] += u64::from(held.insert(gram)));
        Ok(Verdict::Keep)
    })?;
    comm.reduce(&mut holders, Reduce::Sum);
    Ok(holders.into_iter().map(|holders| holders > most).collect())
}
