//! Turns the paths that the user named into a list of files.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::error::{WithPath, shown};

/// A file to read. One without a size is a stream, which only rank 0 can read.
pub(super) struct Listed {
    pub path: PathBuf,
    pub size: Option<u64>,
}

/// Why something inside a folder is not read.
#[derive(Clone, Copy)]
enum Skip {
    Index,
    Repeat,
    Dangling,
    Special,
}

const REASONS: [&str; 4] = [
    "index folders inside the input",
    "symbolic links to what is read under another name",
    "symbolic links that lead nowhere",
    "sockets, pipes and devices",
];

#[derive(Default)]
pub(super) struct Lister {
    /// For each reason, how many were skipped and the first of them.
    skipped: [(u64, PathBuf); 4],
}

impl Lister {
    pub fn list(&mut self, path: &Path) -> Result<Vec<Listed>> {
        if path == Path::new("-") {
            return Ok(vec![Listed { path: path.into(), size: None }]);
        }
        let metadata = path.metadata().doing("read", path)?;
        if !metadata.is_dir() {
            return Ok(vec![Listed {
                path: path.into(),
                size: metadata.is_file().then_some(metadata.len()),
            }]);
        }
        let (mut files, mut links) = (Vec::new(), Vec::new());
        let mut folders = HashSet::from([path.canonicalize().doing("read", path)?]);
        self.walk(path, &mut files, &mut links)?;

        // Links come last and in order, so that a file gets its own name if it has one here.
        while !links.is_empty() {
            links.sort();
            for link in std::mem::take(&mut links) {
                let Ok(target) = link.canonicalize() else {
                    self.skip(Skip::Dangling, &link);
                    continue;
                };
                let metadata = target.metadata().doing("read", &link)?;
                let is_inside = target.ancestors().any(|folder| folders.contains(folder));
                if is_inside || folders.iter().any(|folder| folder.starts_with(&target)) {
                    self.skip(Skip::Repeat, &link);
                } else if metadata.is_dir() {
                    self.walk(&link, &mut files, &mut links)?;
                    folders.insert(target);
                } else if metadata.is_file() {
                    files.push(Listed { path: link, size: Some(metadata.len()) });
                } else {
                    self.skip(Skip::Special, &link);
                }
            }
        }
        files.sort_by(|a, b| a.path.as_os_str().as_bytes().cmp(b.path.as_os_str().as_bytes()));
        Ok(files)
    }

    fn walk(
        &mut self,
        root: &Path,
        files: &mut Vec<Listed>,
        links: &mut Vec<PathBuf>,
    ) -> Result<()> {
        let mut folders = vec![root.to_owned()];
        while let Some(folder) = folders.pop() {
            if crate::store::is_ours(&folder) {
                self.skip(Skip::Index, &folder);
                continue;
            }
            for entry in folder.read_dir().doing("read", &folder)? {
                let entry = entry.doing("read", &folder)?;
                let path = entry.path();
                let metadata = entry.metadata().doing("read", &path)?;
                if metadata.is_dir() {
                    folders.push(path);
                } else if metadata.is_file() {
                    files.push(Listed { path, size: Some(metadata.len()) });
                } else if metadata.is_symlink() {
                    links.push(path);
                } else {
                    self.skip(Skip::Special, &path);
                }
            }
        }
        Ok(())
    }

    fn skip(&mut self, why: Skip, path: &Path) {
        let (count, first) = &mut self.skipped[why as usize];
        if *count == 0 {
            *first = path.into();
        }
        *count += 1;
    }

    pub fn warnings(&self) -> Vec<String> {
        let skipped = self.skipped.iter().zip(REASONS).filter(|((count, _), _)| *count > 0);
        skipped
            .map(|((count, first), what)| {
                format!("skipped {what}: {count}, such as {}", shown(first))
            })
            .collect()
    }
}
