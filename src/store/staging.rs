//! The hidden folder in which a build writes, until all its files are on the disk.
//!
//! It lies inside the output if that exists, so that it is on the same file system and no less
//! private, and otherwise beside it. Its build holds a lock on the manifest in it, so a staging
//! folder without a lock was left by a build that was killed.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use super::files::MANIFEST;
use super::folder::{self, PARTIAL, names_in, read_manifest};
use super::manifest::Manifest;

/// The folder is removed when this is dropped.
pub(super) struct Staging {
    pub path: PathBuf,
    manifest: File,
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// Where the staging folders of an output are, and how their names start.
pub(super) struct Site<'a> {
    parent: &'a Path,
    prefix: Vec<u8>,
}

impl<'a> Site<'a> {
    pub fn inside(output: &'a Path) -> Self {
        Self { parent: output, prefix: PARTIAL.into() }
    }

    pub fn beside(output: &'a Path) -> Self {
        let name = output.file_name().unwrap_or_default().as_bytes();
        let prefix = [b".", &name[..name.len().min(200)], PARTIAL.as_bytes()].concat();
        Self { parent: output.parent().unwrap_or(output), prefix }
    }

    fn new_path(&self) -> PathBuf {
        let unique = format!("{:016x}", fastrand::u64(..) ^ u64::from(std::process::id()));
        self.parent.join(OsString::from_vec([&self.prefix, unique.as_bytes()].concat()))
    }

    pub fn create(&self) -> io::Result<Staging> {
        fs::create_dir_all(self.parent)?;
        let path = self.new_path();
        fs::create_dir(&path)?;
        let manifest =
            File::create_new(path.join(MANIFEST)).inspect_err(|_| _ = fs::remove_dir(&path))?;
        // Where the file system has no locks, leftovers are never taken for free either.
        let _ = manifest.try_lock();
        Ok(Staging { path, manifest })
    }

    /// The staging folders of builds that were killed.
    pub fn leftovers(&self) -> Vec<PathBuf> {
        let is_free =
            |folder: &PathBuf| match File::options().write(true).open(folder.join(MANIFEST)) {
                Ok(manifest) => manifest.try_lock().is_ok(),
                Err(cause) => cause.kind() == io::ErrorKind::NotFound,
            };
        let names = names_in(self.parent).unwrap_or_default().into_iter();
        let ours = names.filter(|name| name.as_bytes().starts_with(&self.prefix));
        ours.map(|name| self.parent.join(name)).filter(is_free).collect()
    }

    pub fn remove(&self, leftover: &Path) {
        // It is renamed first, so that a live build which we mistook cannot publish half a folder.
        let doomed = self.new_path();
        if fs::rename(leftover, &doomed).is_ok() {
            let _ = fs::remove_dir_all(doomed);
        }
    }
}

impl Staging {
    /// Puts the manifest, and the names of all files, on the disk.
    pub fn write_manifest(&mut self, manifest: &Manifest) -> io::Result<()> {
        use std::io::Seek;
        self.manifest.set_len(0)?;
        self.manifest.rewind()?;
        self.manifest.write_all(&manifest.to_bytes())?;
        self.manifest.sync_all()?;
        folder::sync(&self.path)
    }
}

/// Takes back the files that a build has moved from `staging` into `output` without getting to
/// move its manifest. The caller holds the output's lock.
pub(super) fn undo_moves(staging: &Path, output: &Path) {
    let Ok(staged) = read_manifest(staging) else { return };
    let in_use: BTreeSet<String> = match read_manifest(output) {
        Ok(live) => live.file_names().collect(),
        Err(_) if !output.join(MANIFEST).exists() => BTreeSet::new(),
        Err(_) => return,
    };
    for name in staged.file_names().filter(|name| !in_use.contains(name)) {
        if folder::segment_file(name.as_ref()).is_some() {
            let _ = fs::remove_file(output.join(name));
        }
    }
}
