//! Sweeps what earlier releases staged without a lock: array files, answers and shards.
//!
//! Nothing tells whether such a run still lives. If it does, it fails at its rename and publishes
//! nothing. Only this user's leftovers are swept.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::names::{folder_of, names_in};

const SHARDS: &str = ".cleaned-shards.dptrie-partial-";

/// Removes `NAME.partial-RANDOM` and `.dptrie-RANDOM.partial` beside the file `NAME`.
pub(super) fn sweep_files_beside(target: &Path) {
    let folder = folder_of(target);
    let array = [target.file_name().unwrap_or_default().as_bytes(), b".partial-"].concat();
    let is_array = |name: &[u8]| name.strip_prefix(&array[..]).is_some_and(is_random_number);
    let is_answers = |name: &[u8]| {
        let random = name.strip_prefix(b".dptrie-").and_then(|rest| rest.strip_suffix(b".partial"));
        random.is_some_and(|random| random.len() == 6)
    };
    for path in own_entries(folder, |name| is_array(name) || is_answers(name)) {
        let _ = fs::remove_file(path);
    }
}

/// Removes the hidden folders of shards in a folder.
pub(super) fn sweep_shards_in(folder: &Path) {
    let is_shards =
        |name: &[u8]| name.strip_prefix(SHARDS.as_bytes()).is_some_and(is_random_number);
    for path in own_entries(folder, is_shards) {
        // It is renamed first, so that a run that still lives cannot publish half of it.
        let doomed = folder.join(format!("{SHARDS}{:016x}", fastrand::u64(..)));
        if fs::rename(path, &doomed).is_ok() {
            let _ = fs::remove_dir_all(doomed);
        }
    }
}

fn is_random_number(digits: &[u8]) -> bool {
    digits.len() == 16 && digits.iter().all(u8::is_ascii_hexdigit)
}

fn own_entries(folder: &Path, is_chosen: impl Fn(&[u8]) -> bool) -> Vec<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    let names = names_in(folder).unwrap_or_default().into_iter();
    names
        .filter(|name| is_chosen(name.as_bytes()))
        .map(|name| folder.join(name))
        .filter(|path| path.symlink_metadata().is_ok_and(|entry| entry.uid() == user))
        .collect()
}
