//! Lists the files below a folder that the user named.

use std::collections::HashSet;
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::error::{WithPath, shown};
use crate::input::options::filter::Filter;
use crate::input::sources::findings::{Findings, Remark};
use crate::input::sources::look::Look;
use crate::{Result, store};

/// The `.gitignore` files that hold in a folder, the outermost first.
#[derive(Clone, Default)]
struct Ignores(Vec<Rc<Gitignore>>);

impl Ignores {
    /// Adds the rules in `file`, which hold below `folder`. Like git, it passes over bad ones.
    fn add(&mut self, folder: &Path, file: &str) {
        let mut builder = GitignoreBuilder::new(folder);
        builder.add(folder.join(file));
        self.0.extend(builder.build().ok().filter(|rules| !rules.is_empty()).map(Rc::new));
    }

    /// Those of the repository around a folder, but for the folder's own.
    fn above(folder: &Path) -> Self {
        let mut ignores = Self::default();
        let Some(levels) = folder.ancestors().position(|above| above.join(".git").exists()) else {
            return ignores;
        };
        let chain: Vec<&Path> = folder.ancestors().take(levels + 1).collect();
        ignores.add(chain[levels], ".git/info/exclude");
        for above in chain[1..].iter().rev() {
            ignores.add(above, ".gitignore");
        }
        ignores
    }

    fn bar(&self, path: &Path, is_folder: bool) -> bool {
        let mut verdicts = self.0.iter().rev().map(|rules| rules.matched(path, is_folder));
        verdicts.find(|verdict| !verdict.is_none()).is_some_and(|verdict| verdict.is_ignore())
    }
}

/// Lists one folder that the user named.
struct FolderLister<'a> {
    root: &'a Path,
    canonical: PathBuf,
    filter: &'a Filter,
    uses_gitignore: bool,
    findings: &'a mut Findings,
    files: Vec<(PathBuf, Look)>,
    links: Vec<(PathBuf, Ignores)>,
    mounts: Vec<PathBuf>,
}

impl FolderLister<'_> {
    fn skip(&mut self, remark: Remark, path: &Path) {
        self.findings.remark(remark, || shown(path));
    }

    fn add_file(&mut self, path: PathBuf, file: &Metadata) {
        if self.filter.includes(&path, path.strip_prefix(self.root).unwrap_or(&path), self.findings)
        {
            self.files.push((path, Look::of(file)));
        }
    }

    /// Lists all below a folder, and puts the links aside.
    fn walk(&mut self, top: PathBuf, ignores: Ignores) -> Result<()> {
        let root = self.root;
        let device = top.metadata().doing("read", &top)?.dev();
        let mut folders = vec![(top, device, ignores)];
        while let Some((folder, device, mut ignores)) = folders.pop() {
            if store::is_ours(&folder) {
                self.skip(Remark::IndexFolder, &folder);
                continue;
            }
            if self.uses_gitignore {
                ignores.add(
                    &self.canonical.join(folder.strip_prefix(root).unwrap_or(&folder)),
                    ".gitignore",
                );
            }
            let entries = folder.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
            let mut entries = entries.doing("read", &folder)?;
            entries.sort_by_cached_key(std::fs::DirEntry::file_name);
            for entry in entries {
                let path = entry.path();
                let inside = path.strip_prefix(root).unwrap_or(&path);
                if self.filter.bars(&path, inside, self.findings) {
                    continue;
                }
                let metadata = entry.metadata().doing("read", &path)?;
                if self.uses_gitignore
                    && ignores.bar(&self.canonical.join(inside), metadata.is_dir())
                {
                    self.skip(Remark::Ignored, &path);
                } else if metadata.is_dir() {
                    if metadata.dev() != device {
                        self.mounts.push(path.clone());
                    }
                    folders.push((path, metadata.dev(), ignores.clone()));
                } else if metadata.is_file() {
                    self.add_file(path, &metadata);
                } else if metadata.is_symlink() {
                    self.links.push((path, ignores.clone()));
                } else {
                    self.skip(Remark::Special, &path);
                }
            }
        }
        Ok(())
    }

    /// Links come last and in order, so that a file gets its own name if it has one here.
    fn follow_links(&mut self) -> Result<()> {
        let mut folders = HashSet::from([self.canonical.clone()]);
        while !self.links.is_empty() {
            self.links.sort_by(|a, b| a.0.cmp(&b.0));
            for (link, ignores) in std::mem::take(&mut self.links) {
                let Ok(target) = link.canonicalize() else {
                    self.skip(Remark::Dangling, &link);
                    continue;
                };
                let metadata = target.metadata().doing("read", &link)?;
                // git-annex keeps its files in `.git`, which is not read under its own name.
                let is_read = |folder: &Path| {
                    let way = target.strip_prefix(folder).unwrap_or(&target);
                    folders.contains(folder)
                        && !self.filter.bars(&self.root.join(way), way, &mut Findings::default())
                };
                if target.ancestors().any(is_read)
                    || folders.iter().any(|folder| folder.starts_with(&target))
                {
                    self.skip(Remark::Repeat, &link);
                } else if metadata.is_dir() {
                    self.mounts.push(link.clone());
                    self.walk(link, ignores)?;
                    folders.insert(target);
                } else if metadata.is_file() {
                    self.add_file(link, &metadata);
                } else {
                    self.skip(Remark::Special, &link);
                }
            }
        }
        Ok(())
    }
}

pub(super) struct Folder {
    /// In the byte order of their paths.
    pub files: Vec<(PathBuf, Look)>,
    pub has_links: bool,
    /// The folders inside it that are mount points or links, and not empty.
    pub mounts: Vec<PathBuf>,
}

impl Folder {
    pub fn list(
        root: &Path,
        filter: &Filter,
        uses_gitignore: bool,
        findings: &mut Findings,
    ) -> Result<Self> {
        let canonical = root.canonicalize().doing("read", root)?;
        let ignores = if uses_gitignore { Ignores::above(&canonical) } else { Ignores::default() };
        let mut lister = FolderLister {
            root,
            canonical,
            filter,
            uses_gitignore,
            findings,
            files: Vec::new(),
            links: Vec::new(),
            mounts: Vec::new(),
        };
        lister.walk(root.into(), ignores)?;
        let has_links = !lister.links.is_empty();
        lister.follow_links()?;
        let mut files = lister.files;
        files.sort_by(|a, b| a.0.as_os_str().as_bytes().cmp(b.0.as_os_str().as_bytes()));
        let mut mounts = lister.mounts;
        mounts.retain(|mount| mount.read_dir().is_ok_and(|mut entries| entries.next().is_some()));
        Ok(Self { files, has_links, mounts })
    }
}
