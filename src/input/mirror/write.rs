//! The two passes over a rank's files, and the folder that they fill.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use dptrie_rma::Comm;

use super::copy::{copy_file, copy_split};
use super::editor::{Editor, Edits};
use super::scan::{Decide, Scan, Scanned};
use super::shared::{Head, LastPart, PartWriter, first_offset, write_heads};
use super::targets::Targets;
use super::watch::watched;
use crate::error::{WithPath, agree, shown};
use crate::input::documents::sink::Label;
use crate::input::documents::writer::Signals;
use crate::input::sources::look::Look;
use crate::input::sources::splices::Splices;
use crate::input::sources::unit::{Source, Unit};
use crate::monitor::Monitor;
use crate::publish::{Shared, sync};
use crate::{Error, Phase, Result};

const BUFFER_BYTES: usize = 64 << 10;
/// Of more files than this, one sync of their file system is done sooner than one of each.
#[cfg(target_os = "linux")]
const MOST_SYNCED_APART: usize = 256;

/// One rank's side of writing the inputs of a scan again.
pub(crate) struct Mirror<'a> {
    scan: &'a Scan<'a>,
    folder: &'a Shared,
    targets: Targets,
    /// How each of its files looked before it was read.
    looks: Vec<u64>,
}

fn label_of(unit: &Unit) -> Label {
    let Source::File(path, origin) = &unit.source else { unreachable!("all inputs have targets") };
    Label { path: path.into(), origin: *origin, depth: 0 }
}

fn look_of(path: &Path) -> Result<u64> {
    Ok(Look::of(&path.metadata().doing("read", path)?).hash(0))
}

impl<'a> Mirror<'a> {
    /// Fails unless all inputs are files and folders. Collective, as all of these.
    pub fn new(comm: &Comm, scan: &'a Scan<'a>, folder: &'a Shared) -> Result<Self> {
        if comm.any(scan.plan.units.iter().any(|unit| matches!(unit.source, Source::Memory(_)))) {
            return Err(Error::Usage("documents in memory cannot be written again".into()));
        }
        let targets = Targets::new(comm, scan.inputs)?;
        let looks = || scan.plan.units.iter().filter_map(Unit::path).map(look_of).collect();
        Ok(Self { scan, folder, targets, looks: agree(comm, comm.compute(looks))? })
    }

    /// The first pass.
    pub fn judge(
        &self,
        comm: &Comm,
        monitor: &Monitor<'_>,
        judge: &mut Decide<'_>,
    ) -> Result<(Scanned, Judged)> {
        let given = self.folder.given();
        let scratch =
            agree(comm, tempfile::tempfile_in(self.folder.content()).doing("write", given))?;
        let mut editor = Editor::new(&self.scan.plan.units, scratch, given);
        let scanned = self.scan.read_for(comm, monitor, Some(&mut editor), judge)?;
        let (edits, splices) = agree(comm, editor.finish())?;
        Ok((scanned, Judged { edits, splices }))
    }

    /// The second. It returns a warning if damage has cost whole files.
    pub fn write(
        &self,
        comm: &Comm,
        monitor: &Monitor<'_>,
        judged: Judged,
    ) -> Result<Option<String>> {
        let units = &self.scan.plan.units;
        let last = units.last().zip(judged.edits.last()).map(|(unit, edits)| match unit.split {
            Some(split) => {
                let start = if split.is_first { 0 } else { split.start };
                LastPart {
                    len: (split.end - start).saturating_add_signed(edits.growth),
                    starts_file: split.is_first,
                }
            }
            None => LastPart { len: 0, starts_file: true },
        });
        let offset = first_offset(comm, last.unwrap_or_default());
        let damaged = units.iter().zip(&judged.edits).filter(|(_, edits)| edits.is_damaged);
        let damaged: Vec<String> = damaged.map(|(unit, _)| shown(&label_of(unit).path)).collect();

        monitor.phase(Phase::Write, || {
            let write = |signals: &_| self.write_own(judged, offset, signals);
            write_heads(comm, self.folder, watched(comm, monitor, self.scan.bytes(), write)?)
        })?;

        let count = comm.sum(damaged.len() as u64);
        Ok(comm.first_of(damaged.first().map(String::as_bytes)).map(|first| {
            format!(
                "damaged files that cannot be written in part are left out whole: {count}, such as {}",
                String::from_utf8_lossy(&first)
            )
        }))
    }

    /// `offset` is where the first unit's part starts, unless that starts its file. Local.
    fn write_own(
        &self,
        mut judged: Judged,
        offset: u64,
        signals: &Signals,
    ) -> Result<Option<Head>> {
        let given = self.folder.given();
        let mut head = None;
        let mut written = Vec::new();
        let mut bytes_read = 0;
        for ((unit, edits), look) in self.scan.plan.units.iter().zip(&judged.edits).zip(&self.looks)
        {
            let label = label_of(unit);
            let target = self.targets.of(&label.path);
            let mut splices = Splices { file: &mut judged.splices, left: edits.splices };
            let mut outcome = Ok(());
            if !edits.is_left_out {
                let offset =
                    if unit.split.is_some_and(|split| !split.is_first) { offset } else { 0 };
                let part = self.write_unit(unit, edits, &mut splices, &target, offset, signals);
                outcome = part.map(|own| head = head.take().or(own));
                written.push(target.clone());
            }
            // Its splices would be in the wrong places.
            if look_of(&label.path)? != *look {
                let path = shown(&label.path);
                return Err(Error::Input(format!("{path} changed while it was read; try again")));
            }
            let action = format!("write {} again as", shown(&label.path));
            outcome.doing(&action, &given.join(target))?;
            while splices.next().doing("write", given)?.is_some() {}
            bytes_read += unit.size;
            signals.bytes_read.store(bytes_read, Ordering::Relaxed);
        }
        sync_all(self.folder.content(), &written).doing("write", given)?;
        Ok(head)
    }

    fn write_unit(
        &self,
        unit: &Unit,
        edits: &Edits,
        splices: &mut Splices<'_>,
        target: &Path,
        offset: u64,
        signals: &Signals,
    ) -> io::Result<Option<Head>> {
        let label = label_of(unit);
        let path = self.folder.content().join(target);
        fs::create_dir_all(path.parent().unwrap_or(&path))?;
        // It is no more open to others than its input.
        let mode = label.path.metadata()?.mode() & 0o777 | 0o600;
        let mut options = File::options();
        let file = options
            .write(true)
            .create(true)
            .create_new(unit.split.is_none())
            .mode(mode)
            .open(path)?;
        let mut part =
            BufWriter::with_capacity(BUFFER_BYTES, PartWriter::new(file, target, offset)?);
        match unit.split {
            Some(split) => copy_split(&label.path, split, splices, signals, &mut part),
            None => {
                copy_file(&label, &self.scan.plan.rules, splices, edits.column, signals, &mut part)
            }
        }?;
        part.flush()?;
        Ok(part.into_parts().0.finish())
    }
}

/// What the first pass leaves for the second.
pub(crate) struct Judged {
    edits: Vec<Edits>,
    splices: io::BufReader<File>,
}

/// Puts files inside a folder on the disk, with their names.
fn sync_all(folder: &Path, files: &[PathBuf]) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    if files.len() > MOST_SYNCED_APART {
        return Ok(rustix::fs::syncfs(File::open(folder)?)?);
    }
    let paths: BTreeSet<&Path> = files.iter().flat_map(|file| file.ancestors()).collect();
    paths.into_iter().rev().try_for_each(|path| sync(&folder.join(path)))
}
