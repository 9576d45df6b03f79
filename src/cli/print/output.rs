//! Where rank 0 writes results: standard output, or a file that appears only once it is whole.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use dptrie::{Error, Result};
use tempfile::TempPath;

use crate::cli::terminal;

/// The default is standard output.
#[derive(Default)]
pub struct Output(Option<NamedOutput>);

struct NamedOutput {
    /// The path as the user gave it.
    path: PathBuf,
    file: File,
    /// It is `None` for a device or a pipe, which is written directly.
    draft: Option<Draft>,
}

/// What turns a file that is being written into the output.
struct Draft {
    target: PathBuf,
    /// It is `None` where the file system has files without a name, of which a kill leaves nothing.
    name: Option<TempPath>,
}

impl Output {
    /// Standard output if there is no path, or if it is `-`.
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|path| path.as_os_str() != "-") else { return Ok(Self(None)) };
        let (file, draft) = open(path).map_err(|cause| cannot_write(path, cause))?;
        Ok(Self(Some(NamedOutput { path: path.into(), file, draft })))
    }

    /// Whether a person sees what is written.
    pub fn is_seen(&self) -> bool {
        self.0.is_none() && terminal::stdout_is_seen()
    }

    /// Tells whether anybody still reads. Only standard output may lose its reader without an error.
    pub fn write(&mut self, bytes: &[u8]) -> Result<bool> {
        let Some(NamedOutput { path, file, .. }) = &mut self.0 else {
            return terminal::print(bytes);
        };
        // A pipe may keep this rank waiting, which is no stall.
        dptrie_rma::wait_outside(|| file.write_all(bytes))
            .map(|()| true)
            .map_err(|cause| cannot_write(path, cause))
    }

    /// Puts the file in its place. An output that is dropped instead leaves that place as it was.
    pub fn finish(self) -> Result<()> {
        let Some(NamedOutput { path, file, draft: Some(draft) }) = self.0 else { return Ok(()) };
        draft.publish(&file).map_err(|cause| cannot_write(&path, cause))
    }
}

fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::Io(format!("cannot write {}: {cause}; give another file", path.display()))
}

fn open(path: &Path) -> io::Result<(File, Option<Draft>)> {
    let existing = path.metadata().ok();
    // These stand for a file that is open already, perhaps for appending.
    let is_descriptor =
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|own| path.starts_with(own));
    if is_descriptor || existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return Ok((File::options().append(true).open(path)?, None));
    }
    if existing.is_some() {
        // A rename would also replace a file that the user has protected.
        File::options().append(true).open(path)?;
    }
    let target = if existing.is_some() { path.canonicalize()? } else { std::path::absolute(path)? };
    let (file, name) = match unnamed_file(folder_of(&target)) {
        Ok(file) => (file, None),
        Err(_) => {
            let (file, name) = drafts().tempfile_in(folder_of(&target))?.into_parts();
            (file, Some(name))
        }
    };
    if let Some(existing) = existing {
        file.set_permissions(existing.permissions())?;
    }
    Ok((file, Some(Draft { target, name })))
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn drafts() -> tempfile::Builder<'static, 'static> {
    let mut drafts = tempfile::Builder::new();
    drafts.prefix(".dptrie-").suffix(".partial").permissions(Permissions::from_mode(0o666));
    drafts
}

/// The path through which a file without a name can be given one.
fn descriptor_path(file: &File) -> String {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))
}

#[cfg(target_os = "linux")]
fn unnamed_file(folder: &Path) -> io::Result<File> {
    use std::os::unix::fs::OpenOptionsExt;

    let file = File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder)?;
    std::fs::metadata(descriptor_path(&file)).map(|_| file)
}

#[cfg(not(target_os = "linux"))]
fn unnamed_file(_: &Path) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

impl Draft {
    fn publish(self, file: &File) -> io::Result<()> {
        use rustix::fs::{AtFlags, CWD, linkat};

        // A network file system may report a full disk no earlier than this.
        dptrie_rma::wait_outside(|| file.sync_data())?;
        let link = |name: &Path| {
            Ok(linkat(CWD, descriptor_path(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
        };
        let name = match self.name {
            Some(name) => name,
            None => drafts().make_in(folder_of(&self.target), link)?.into_temp_path(),
        };
        Ok(name.persist(&self.target)?)
    }
}
