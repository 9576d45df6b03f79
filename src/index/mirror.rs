//! Has `dedup` write the files that an index was built from.
//!
//! The ledger tells which documents came of which file. Each rank reads some files again, beside what
//! becomes of their documents. A record that has none has been removed from the index, and so goes too.
//! That is safe only while the files look as they did.

use std::collections::HashMap;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use dptrie_rma::Comm;

use super::Index;
use super::pairing::{Pairing, WITHOUT};
use crate::error::{agree, on_root, shown};
use crate::input::{Input, Mirror, Scan, Settings, Sources};
use crate::ledger::{Entry, Key, Ledger, key_of};
use crate::monitor::Monitor;
use crate::publish::{Shared, refuse_inputs};
use crate::query::Cuts;
use crate::snapshot::Pass;
use crate::store::{self, Listing};
use crate::{DedupSummary, Error, Result};

/// The inputs of an index, as its ledger has them.
pub(super) struct Inputs<'a> {
    index: &'a Index,
    path: &'a Path,
    inputs: Vec<Input<'static>>,
    settings: Settings,
    /// On rank 0.
    entries: Vec<Entry>,
}

/// What rank 0 finds when it lists them again.
#[derive(Default)]
struct Compared {
    /// The documents of each source that is read.
    docs: Vec<[u64; 2]>,
    warning: Option<String>,
}

impl<'a> Inputs<'a> {
    /// Collective, as all of these unless they say otherwise.
    pub fn of(index: &'a Index) -> Result<Self> {
        let comm = &index.team.comm;
        let Some((path, stamp)) = &index.provenance.watched else {
            let message = "only an index that was opened from its folder knows its inputs; open it";
            return Err(Error::Usage(message.into()));
        };
        let listing = Listing::open(comm, path)?;
        let manifest = &listing.manifest;
        if listing.stamp != *stamp {
            return Err(store::changed_while_read(path));
        }
        if manifest.scheme.tokens.is_some() {
            return Err(Error::Usage(format!("--mirror needs an index of text; {WITHOUT}")));
        }
        let ledger = Ledger::read(comm, &listing)?;
        let (recipe, is_elsewhere) = on_root(comm, || match &ledger {
            Some(Ledger { recipe, .. }) => Ok((recipe.clone(), recipe.is_elsewhere())),
            None => Err(lacks_inputs(path, "knows no files that it was built from")),
        })?;
        let (paths, prefix) = recipe.paths(is_elsewhere);
        let settings = recipe.settings.like(&manifest.scheme, &manifest.fields);
        Ok(Self {
            index,
            path,
            inputs: paths.into_iter().map(Input::Path).collect(),
            settings: Settings { prefix, needs_whole_files: true, ..settings },
            entries: ledger.map(|ledger| ledger.entries).unwrap_or_default(),
        })
    }

    /// Checks the files, has `dedup` note its cuts, and fills the `folder`. `outputs` are other files that
    /// will be written.
    pub fn write_again(
        &self,
        pass: Pass<'_>,
        monitor: &Monitor<'_>,
        folder: &Shared,
        outputs: &[&Path],
        dedup: impl FnOnce(&mut Cuts) -> Result<DedupSummary>,
    ) -> Result<DedupSummary> {
        let comm = &self.index.team.comm;
        let mut sources = Sources::list(comm, &self.inputs, &self.settings)?;
        let Self { path, entries, settings, .. } = self;
        let compare = || {
            refuse_inputs(outputs, sources.revisitable().flatten().map(|source| source.path))?;
            compare(path, entries, settings, &mut sources)
        };
        let compared = agree(comm, comm.compute(compare))?;
        let scan = Scan::new(comm, &self.inputs, sources, settings)?;
        let mirror = Mirror::new(comm, &scan, folder)?;
        let docs = own_share(comm, &compared.docs, scan.units());
        let mut cuts = agree(comm, Cuts::new(&docs))?;
        if let others @ 1.. = self.index.info().documents.saturating_sub(cuts.count_live(pass)?) {
            let what = format!("has documents that came by add or from a stream ({others})");
            return Err(lacks_inputs(path, &what));
        }

        let mut summary = dedup(&mut cuts)?;
        let mut pairing =
            agree(comm, cuts.into_reader().and_then(|cuts| Pairing::new(cuts, &docs)))?;
        let scanned = mirror.fill(comm, monitor, &mut |document| pairing.verdict(document))?;
        agree(comm, pairing.finish(path))?;
        let warnings = [summary.warning, compared.warning].into_iter().flatten();
        let warnings: Vec<String> = warnings.chain(scan.losses(scanned)).collect();
        summary.warning = (comm.is_root() && !warnings.is_empty()).then(|| warnings.join("; "));
        Ok(summary)
    }
}

/// Fails if an output is one of the files that an index is known to be built from. Collective.
pub(super) fn refuse_input_of(index: &Index, output: &Path) -> Result<()> {
    let comm = &index.team.comm;
    let Some((path, _)) = &index.provenance.watched else { return Ok(()) };
    if !on_root(comm, || Ok(output.is_file()))? {
        return Ok(());
    }
    let ledger = Ledger::read(comm, &Listing::open(comm, path)?)?;
    on_root(comm, || {
        let Some(Ledger { recipe, entries, .. }) = &ledger else { return Ok(()) };
        let files =
            Vec::from_iter(entries.iter().map(|it| Path::new(&recipe.folder).join(&it.path)));
        refuse_inputs(&[output], files.iter().map(PathBuf::as_path))
    })
}

fn lacks_inputs(index: &Path, what: &str) -> Error {
    Error::Input(format!(
        "{0} {what}; name all its files with dptrie update {0} --set-inputs INPUT..., or {WITHOUT}",
        shown(index)
    ))
}

/// Keeps the sources that the ledger has, and fails unless all of those are as they were. Local.
fn compare(
    index: &Path,
    entries: &[Entry],
    settings: &Settings,
    sources: &mut Sources,
) -> Result<Compared> {
    let outdated = |file: &Path, how: &str| {
        Error::Input(format!(
            "{} {how} since it was indexed; run dptrie update {}, or {WITHOUT}",
            shown(file),
            shown(index)
        ))
    };
    let mut unmet: HashMap<Key, &Entry> = entries.iter().map(|entry| (entry.key, entry)).collect();
    let mut compared = Compared::default();
    let mut are_read = Vec::new();
    let mut new_files = Vec::new();
    for source in sources.revisitable() {
        let Some(source) = source else {
            return Err(lacks_inputs(index, "has a stream as an input"));
        };
        let path = settings.prefix.strip(source.path);
        let entry = unmet.remove(&key_of(path.as_os_str().as_bytes()));
        // Without a path, all its documents are removed for good.
        let read = entry.filter(|entry| !entry.path.as_os_str().is_empty());
        match (entry, read) {
            (None, _) => new_files.push(shown(path)),
            (_, Some(entry)) if entry.look != source.look => {
                return Err(outdated(path, "has changed, or at least its times or its mode have,"));
            }
            (_, Some(entry)) => compared.docs.push([entry.docs.start, entry.docs.end]),
            (_, None) => {}
        }
        are_read.push(read.is_some());
    }
    if let Some(gone) = unmet.values().filter(|it| !it.docs.is_empty()).map(|it| &it.path).min() {
        return Err(outdated(gone, "has gone"));
    }
    sources.retain(are_read.into_iter());
    compared.warning = new_files.first().map(|first| {
        format!("files that it does not hold are not written: {}, such as {first}", new_files.len())
    });
    Ok(compared)
}

/// Hands each rank the documents of its `files`, of which rank 0 has `all` in order.
fn own_share(comm: &Comm, mut all: &[[u64; 2]], files: usize) -> Vec<Range<u64>> {
    let counts = comm.all_gather_one(files as u64);
    let share = |count: u64| all.split_off(..count as usize).unwrap_or_default();
    let shares: Vec<&[[u64; 2]]> = counts.into_iter().map(share).collect();
    comm.exchange(&shares).items().iter().map(|&[start, end]| start..end).collect()
}
