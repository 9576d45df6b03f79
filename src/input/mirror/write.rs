//! Fills a folder with a rank's files.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use dptrie_rma::Comm;

use super::copy::{copy_file, copy_split};
use super::editor::{Edited, Editor, Edits, Verdict};
use super::scan::{Decide, Follower, Scan, Scanned};
use super::shared::{Head, LastPart, PartWriter, first_offset, write_heads};
use super::targets::Targets;
use super::watch::watched;
use crate::error::{WithPath, agree, shown};
use crate::input::documents::location::Location;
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

    /// Reads the inputs, and writes them as `decide` says.
    pub fn fill(
        &self,
        comm: &Comm,
        monitor: &Monitor<'_>,
        decide: &mut Decide<'_>,
    ) -> Result<Scanned> {
        let mut files = Files::new(self);
        let mut scanned = self.scan.read_for(comm, monitor, Some(&mut files), decide)?;
        let Files { late, last, mut written, damaged, .. } = files;
        let offset = first_offset(comm, last);
        let late_bytes = late.as_ref().map_or(0, |_| self.scan.plan.units[0].size);
        let finish = |signals: &_| {
            let head = late
                .map(|edited| self.write(0, edited, offset, signals, &mut written))
                .transpose()?;
            sync_all(self.folder.content(), &written).doing("write", self.folder.given())?;
            Ok(head.flatten())
        };
        monitor.phase(Phase::Write, || {
            write_heads(comm, self.folder, watched(comm, monitor, late_bytes, finish)?)
        })?;

        let count = comm.sum(damaged.len() as u64);
        if let Some(first) = comm.first_of(damaged.first().map(String::as_bytes)) {
            scanned.warning = Some(format!(
                "damaged files that cannot be written in part are left out whole: {count}, such as {}",
                String::from_utf8_lossy(&first)
            ));
        }
        Ok(scanned)
    }

    /// Writes the unit with this number from `offset` on, and notes its path. Local.
    fn write(
        &self,
        number: usize,
        Edited { edits, mut splices }: Edited,
        offset: u64,
        signals: &Signals,
        written: &mut Vec<PathBuf>,
    ) -> Result<Option<Head>> {
        let unit = &self.scan.plan.units[number];
        let path = label_of(unit).path;
        let target = self.targets.of(&path);
        let mut outcome = Ok(None);
        if edits.is_left_out {
            signals.bytes_copied.fetch_add(unit.size, Ordering::Relaxed);
        } else {
            let mut splices = Splices { file: &mut splices, left: edits.splices };
            outcome = self.write_unit(unit, &edits, &mut splices, &target, offset, signals);
            written.push(target.clone());
        }
        // Its splices would be in the wrong places.
        if look_of(&path)? != self.looks[number] {
            return Err(Error::Input(format!(
                "{} changed while it was read; try again",
                shown(&path)
            )));
        }
        outcome
            .doing(&format!("write {} again as", shown(&path)), &self.folder.given().join(target))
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

/// Whether its place in the output depends on the ranks before. Only a rank's first unit can be one.
fn is_late(unit: &Unit) -> bool {
    unit.split.is_some_and(|split| !split.is_first)
}

/// Writes each of a rank's files as soon as it has been read, while it is still in the page cache.
struct Files<'a> {
    mirror: &'a Mirror<'a>,
    /// The number of the unit that is read, and its editor once it has had a document.
    number: usize,
    editor: Option<Editor<'a>>,
    late: Option<Edited>,
    last: LastPart,
    /// Inside the output.
    written: Vec<PathBuf>,
    damaged: Vec<String>,
}

impl<'a> Files<'a> {
    fn new(mirror: &'a Mirror<'a>) -> Self {
        let last = LastPart::default();
        Self {
            mirror,
            number: 0,
            editor: None,
            late: None,
            last,
            written: Vec::new(),
            damaged: Vec::new(),
        }
    }

    fn end_unit(&mut self, signals: &Signals) -> Result<()> {
        let unit = &self.mirror.scan.plan.units[self.number];
        let edited =
            self.editor.take().unwrap_or_else(|| Editor::new(unit, self.mirror.folder)).finish()?;
        let bytes = unit
            .split
            .map_or(0, |split| if split.is_first { split.end } else { split.end - split.start });
        self.last = LastPart {
            len: bytes.saturating_add_signed(edited.edits.growth),
            starts_file: !is_late(unit),
        };
        if edited.edits.is_damaged {
            self.damaged.push(shown(&label_of(unit).path));
        }
        if is_late(unit) {
            self.late = Some(edited);
        } else {
            self.mirror.write(self.number, edited, 0, signals, &mut self.written)?;
        }
        self.number += 1;
        Ok(())
    }
}

impl Follower for Files<'_> {
    fn bytes(&self) -> u64 {
        self.mirror.scan.plan.units.iter().filter(|unit| !is_late(unit)).map(|unit| unit.size).sum()
    }

    fn end_units_before(&mut self, unit: usize, signals: &Signals) -> Result<()> {
        while self.number < unit {
            self.end_unit(signals)?;
        }
        Ok(())
    }

    fn take(&mut self, location: &Location, verdict: Verdict) -> Result<()> {
        let Mirror { scan, folder, .. } = self.mirror;
        let new = || Editor::new(&scan.plan.units[location.unit], folder);
        self.editor.get_or_insert_with(new).take(location, verdict)
    }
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
