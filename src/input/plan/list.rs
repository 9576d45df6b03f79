//! Turns the inputs that the user named into a list of sources. It runs on rank 0.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::corpus::Scheme;
use crate::error::{WithPath, shown};
use crate::input::bytes::stream::Stream;
use crate::input::formats::{megatron, stored, tokens};
use crate::input::options::filter::Filter;
use crate::input::options::rules::Basis;
use crate::input::options::settings::{Input, Settings};
use crate::input::sources::findings::{Findings, Remark};
use crate::input::sources::names::{self, Census};
use crate::input::sources::unit::{Origin, Source, Unit};
use crate::{Format, Result, TokenType, store};

#[derive(Default)]
pub(in crate::input) struct Listing {
    pub units: Vec<Unit>,
    /// The inputs that are indexes.
    pub indexes: Vec<(PathBuf, Scheme)>,
    pub basis: Basis,
    pub findings: Findings,
}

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
    files: Vec<(PathBuf, u64)>,
    links: Vec<(PathBuf, Ignores)>,
}

impl FolderLister<'_> {
    fn skip(&mut self, remark: Remark, path: &Path) {
        self.findings.remark(remark, || shown(path));
    }

    fn add_file(&mut self, path: PathBuf, size: u64) {
        if self.filter.includes(&path, path.strip_prefix(self.root).unwrap_or(&path), self.findings)
        {
            self.files.push((path, size));
        }
    }

    /// Lists all below a folder, and puts the links aside.
    fn walk(&mut self, top: PathBuf, ignores: Ignores) -> Result<()> {
        let (root, mut folders) = (self.root, vec![(top, ignores)]);
        while let Some((folder, mut ignores)) = folders.pop() {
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
                    folders.push((path, ignores.clone()));
                } else if metadata.is_file() {
                    self.add_file(path, metadata.len());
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
                    self.walk(link, ignores)?;
                    folders.insert(target);
                } else if metadata.is_file() {
                    self.add_file(link, metadata.len());
                } else {
                    self.skip(Remark::Special, &link);
                }
            }
        }
        Ok(())
    }
}

fn file_of(unit: &Unit) -> Option<&Path> {
    match &unit.source {
        Source::File(path, _) => Some(path.as_ref()),
        _ => None,
    }
}

/// The type of the tokens that a file says it holds.
fn stated_type(path: &Path) -> Option<TokenType> {
    let integer = match megatron::index_beside(path) {
        Some(index) => megatron::Index::open(index).ok()?.integer,
        None if names::is_token_file(&names::extension(path)) && path.is_file() => {
            let mut stream = Stream::new(std::fs::File::open(path).ok()?);
            tokens::stated_layout(stream.peek(tokens::HEADER_BYTES)).ok()??.integer
        }
        None => return None,
    };
    Some(integer.token_type())
}

impl Listing {
    pub fn of(inputs: &[Input<'_>], settings: &Settings) -> Result<Self> {
        let (mut listing, filter) = (Self::default(), Filter::new(settings)?);
        for (number, input) in inputs.iter().enumerate() {
            match input {
                Input::Path(path) => listing.add_path(path, settings, &filter)?,
                Input::Shared(memory) => {
                    listing
                        .units
                        .push(Unit::whole(Source::Memory(number), memory.bytes.len() as u64));
                }
                Input::Supplied(_) => listing.units.push(Unit::whole(Source::Supplied(number), 0)),
                Input::Local(_) => {}
            }
        }
        if settings.format != Format::Raw {
            listing.drop_companions(settings, inputs);
        }
        if let Some(path) = &settings.tokenizer {
            let file = if path.is_dir() { path.join("tokenizer.json") } else { path.clone() };
            listing.basis.tokenizer =
                Some(std::fs::read(&file).doing("read the tokenizer", &file)?);
        }
        Ok(listing)
    }

    fn add_path(&mut self, path: &Path, settings: &Settings, filter: &Filter) -> Result<()> {
        let file = |origin: Origin, size: u64| Unit::whole(Source::File(path.into(), origin), size);
        if path == Path::new("-") {
            self.units.push(file(Origin::Piped, 0));
            return Ok(());
        }
        let metadata = path.metadata().doing("read", path)?;
        if metadata.is_file() {
            self.units.push(file(Origin::Named, metadata.len()));
        } else if !metadata.is_dir() {
            self.units.push(file(Origin::Piped, 0));
        } else if store::is_ours(path) {
            let described = stored::describe(path)?;
            self.units.push(Unit::whole(
                Source::Index(path.into(), described.stamp),
                described.text_bytes,
            ));
            self.findings.skipped_before += described.skipped;
            self.findings.fidelity = self.findings.fidelity.max(described.fidelity);
            if self.indexes.is_empty() {
                self.basis.tokenizer = described
                    .scheme
                    .tokenizer
                    .as_deref()
                    .filter(|_| settings.existing.is_none())
                    .map(Into::into);
                self.basis.first_index = Some((described.scheme.clone(), described.fields));
            }
            self.indexes.push((path.into(), described.scheme));
        } else {
            self.add_folder(path, settings, filter)?;
        }
        Ok(())
    }

    fn add_folder(&mut self, root: &Path, settings: &Settings, filter: &Filter) -> Result<()> {
        let canonical = root.canonicalize().doing("read", root)?;
        let ignores =
            if settings.gitignore { Ignores::above(&canonical) } else { Ignores::default() };
        let mut lister = FolderLister {
            root,
            canonical,
            filter,
            uses_gitignore: settings.gitignore,
            findings: &mut self.findings,
            files: Vec::new(),
            links: Vec::new(),
        };
        lister.walk(root.into(), ignores)?;
        lister.follow_links()?;
        let (mut files, mut census) = (lister.files, Census::default());
        files.sort_by(|a, b| a.0.as_os_str().as_bytes().cmp(b.0.as_os_str().as_bytes()));
        for (path, _) in &files {
            census.count(path);
        }
        self.units.extend(files.into_iter().map(|(path, size)| {
            let is_fixture = settings.format == Format::Auto && census.is_fixture(size);
            let origin = if is_fixture { Origin::Fixture } else { Origin::Found };
            Unit::whole(Source::File(path.into(), origin), size)
        }));
        Ok(())
    }

    /// Drops the files that only describe another, also where a shell's `*` has named them, and
    /// finds out whether the rest are tokens.
    fn drop_companions(&mut self, settings: &Settings, inputs: &[Input<'_>]) {
        let listed: HashSet<PathBuf> =
            self.units.iter().filter_map(file_of).map(Into::into).collect();
        let mut units = std::mem::take(&mut self.units);
        units.retain(|unit| {
            let is_index =
                |path: &&Path| names::is_genome_index(path, |other| listed.contains(other));
            let index = file_of(unit).filter(|_| !settings.all_files).filter(is_index);
            index.map(|path| self.findings.remark(Remark::GenomeIndex, || shown(path))).is_none()
        });

        // A Megatron `.idx` stands for its `.bin`.
        let tokens_of = |unit: &Unit| {
            let tokens =
                file_of(unit).filter(|path| names::extension(path) == "idx")?.with_extension("bin");
            Some((tokens.metadata().ok()?.len(), tokens))
        };
        let is_card = |unit: &&Unit| matches!(&unit.source, Source::File(path, origin) if !origin.is_named() && names::is_card(path.as_ref()));
        let types = units.iter().filter(|unit| !is_card(unit)).map(|unit| match &unit.source {
            Source::Memory(number) => inputs[*number].memory()?.tokens,
            _ => stated_type(
                &tokens_of(unit).map(|(_, tokens)| tokens).or(file_of(unit).map(Into::into))?,
            ),
        });
        let types: Option<Vec<TokenType>> = types.collect();
        self.basis.stated_tokens = types.into_iter().flatten().max_by_key(|tokens| tokens.width());

        let existing = settings.existing.as_ref().or(self.basis.first_index.as_ref());
        let wants_tokens = self.basis.stated_tokens.or(settings.token_type).is_some()
            || settings.tokenizer.is_some()
            || existing.is_some_and(|(scheme, _)| scheme.tokens.is_some());
        for unit in units {
            match (tokens_of(&unit).filter(|_| wants_tokens), &unit.source) {
                (Some((_, tokens)), _) if listed.contains(&tokens) => {}
                (Some((size, tokens)), Source::File(_, Origin::Named)) => {
                    self.units.push(Unit::whole(Source::File(tokens.into(), Origin::Named), size));
                }
                (Some(_), _) => {}
                (None, _) => self.units.push(unit),
            }
        }
    }
}
