//! Turns the inputs that the user named into a list of sources. It runs on rank 0.

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::folder::Folder;
use super::objects::Named;
use super::once::{REACHED_AGAIN, each_file_once};
use crate::corpus::Scheme;
use crate::error::{WithPath, shown};
use crate::input::bytes::file::InputFile;
use crate::input::bytes::stream::Stream;
use crate::input::files::magic;
use crate::input::formats::{megatron, stored, tokens};
use crate::input::options::filter::Filter;
use crate::input::options::rules::Basis;
use crate::input::options::settings::{Input, Settings};
use crate::input::sources::findings::{Findings, Remark};
use crate::input::sources::look::Look;
use crate::input::sources::names::{self, Census};
use crate::input::sources::unit::{Origin, Source, Unit};
use crate::url::is_url;
use crate::{Format, Result, TokenType, store};

#[derive(Default)]
pub(in crate::input) struct Listing {
    pub units: Vec<Unit>,
    /// The inputs that are indexes.
    pub indexes: Vec<(PathBuf, Scheme)>,
    /// For each input, whether it has any file or index. It is `None` for a stream or a document.
    pub have_files: Vec<Option<bool>>,
    /// See [`Folder::mounts`].
    pub mounts: Vec<PathBuf>,
    pub basis: Basis,
    pub findings: Findings,
    /// Whether a folder has symbolic links, by which it alone may reach a file twice.
    has_links: bool,
}

fn is_parquet_summary(path: &Path) -> bool {
    let is_parquet = |file| magic::is_parquet(Stream::new(file).peek(4096));
    names::is_parquet_summary(path) && InputFile::open(path).is_ok_and(is_parquet)
}

/// The type of the tokens that a file says it holds.
fn stated_type(path: &Path) -> Option<TokenType> {
    let integer = match megatron::index_beside(path) {
        Some(index) => megatron::Index::open(index).ok()?.integer,
        None if names::is_token_file(&names::extension(path)) && InputFile::exists(path) => {
            let mut stream = Stream::new(InputFile::open(path).ok()?);
            tokens::stated_layout(stream.peek(tokens::HEADER_BYTES)).ok()??.integer
        }
        None => return None,
    };
    Some(integer.token_type())
}

/// The `.bin` that a Megatron `.idx` stands for.
fn tokens_beside(unit: &Unit) -> Result<Option<(Look, PathBuf)>> {
    let Some(index) = unit.path().filter(|path| names::extension(path) == "idx") else {
        return Ok(None);
    };
    let tokens = index.with_extension("bin");
    Ok(Look::at(&tokens)?.map(|look| (look, tokens)))
}

impl Listing {
    pub fn of(inputs: &[Input<'_>], settings: &Settings) -> Result<Self> {
        let (mut listing, filter) = (Self::default(), Filter::new(settings)?);
        for (number, input) in inputs.iter().enumerate() {
            let before = listing.units.len();
            match input {
                Input::Path(path) => listing.add_path(number, path, settings, &filter)?,
                Input::Stored(part) => {
                    listing.add_index(number, &part.index, Some(part.segments.clone()), settings)?
                }
                Input::Shared(memory) => {
                    listing
                        .units
                        .push(Unit::whole(Source::Memory(number), memory.bytes.len() as u64));
                }
                Input::Supplied(_) => listing.units.push(Unit::whole(Source::Supplied(number), 0)),
                Input::Local(_) => {}
            }
            let own = &listing.units[before..];
            let is_stored = matches!(input, Input::Path(_)) && !own.iter().any(Unit::is_stream);
            listing.have_files.push(is_stored.then_some(!own.is_empty()));
        }
        if settings.format != Format::Raw {
            crate::remote::take_failure();
            listing.drop_parquet_summaries();
            listing.drop_companions(settings, inputs)?;
            // They take a file that cannot be read for one that says nothing.
            crate::remote::take_failure()
                .filter(|error| !error.is_not_found())
                .map_or(Ok(()), Err)?;
        }
        if inputs.len() > 1 || listing.has_links {
            listing.units = each_file_once(listing.units, &mut listing.findings);
        }
        if let Some(path) = &settings.tokenizer {
            let file = if path.is_dir() { path.join("tokenizer.json") } else { path.clone() };
            listing.basis.tokenizer =
                Some(std::fs::read(&file).doing("read the tokenizer", &file)?);
        }
        Ok(listing)
    }

    /// `input` is the number of the input, here and for an index.
    fn add_path(
        &mut self,
        input: usize,
        path: &Path,
        settings: &Settings,
        filter: &Filter,
    ) -> Result<()> {
        if path == Path::new("-") {
            self.units.push(Unit::file(path, Origin::Piped, Look::default()));
            return Ok(());
        }
        if is_url(path) {
            match Named::at(path, filter, settings, &mut self.findings)? {
                Named::File(look) => self.units.push(Unit::file(path, Origin::Named, look)),
                Named::Index => self.add_index(input, path, None, settings)?,
                Named::Folder(files) => self.add_found(files, settings),
            }
            return Ok(());
        }
        let metadata = path.metadata().doing("read", path)?;
        if metadata.is_file() {
            self.units.push(Unit::file(path, Origin::Named, Look::of(&metadata)));
        } else if !metadata.is_dir() {
            self.units.push(Unit::file(path, Origin::Piped, Look::default()));
        } else if store::is_ours(path) {
            self.add_index(input, path, None, settings)?;
        } else {
            self.add_folder(path, settings, filter)?;
        }
        Ok(())
    }

    /// Adds some segments, or all.
    fn add_index(
        &mut self,
        input: usize,
        path: &Path,
        segments: Option<Range<usize>>,
        settings: &Settings,
    ) -> Result<()> {
        if self.has_index(path) {
            self.findings.leave_out(REACHED_AGAIN, || shown(path));
            return Ok(());
        }
        let described = stored::describe(input, path, segments)?;
        self.units.push(Unit::whole(Source::Index(described.part.into()), described.text_bytes));
        self.findings.skipped_before += described.skipped;
        self.findings.fidelity = self.findings.fidelity.max(described.fidelity);
        if self.indexes.is_empty() {
            let tokenizer = described.scheme.tokenizer.as_deref();
            self.basis.tokenizer =
                tokenizer.filter(|_| settings.existing.is_none()).map(Into::into);
            self.basis.first_index = Some((described.scheme.clone(), described.fields));
        }
        self.indexes.push((path.into(), described.scheme));
        Ok(())
    }

    fn has_index(&self, path: &Path) -> bool {
        let Ok(target) = path.canonicalize() else {
            return self.indexes.iter().any(|(index, _)| index == path);
        };
        self.indexes.iter().any(|(index, _)| index.canonicalize().is_ok_and(|own| own == target))
    }

    fn add_folder(&mut self, root: &Path, settings: &Settings, filter: &Filter) -> Result<()> {
        let Folder { files, has_links, mounts } =
            Folder::list(root, filter, settings.gitignore, &mut self.findings)?;
        self.has_links |= has_links;
        self.mounts.extend(mounts);
        self.add_found(files, settings);
        Ok(())
    }

    fn add_found(&mut self, files: Vec<(PathBuf, Look)>, settings: &Settings) {
        let mut census = Census::default();
        for (path, _) in &files {
            census.count(path);
        }
        self.units.extend(files.into_iter().map(|(path, look)| {
            let is_fixture = settings.format == Format::Auto && census.is_fixture(look.size);
            let origin = if is_fixture { Origin::Fixture } else { Origin::Found };
            Unit::file(path, origin, look)
        }));
    }

    /// Drops `_metadata` and `_common_metadata`, also where a shell's `*` has named them. Only one
    /// that is the sole input is left for its reader to judge.
    fn drop_parquet_summaries(&mut self) {
        if self.units.len() < 2 {
            return;
        }
        self.units.retain(|unit| match unit.path() {
            Some(path) if !unit.is_stream() && is_parquet_summary(path) => {
                self.findings.leave_out(names::PARQUET_SUMMARIES, || shown(path));
                false
            }
            _ => true,
        });
    }

    /// Drops the files that only describe another, also where a shell's `*` has named them, and
    /// finds out whether the rest are tokens.
    fn drop_companions(&mut self, settings: &Settings, inputs: &[Input<'_>]) -> Result<()> {
        let listed: HashSet<PathBuf> =
            self.units.iter().filter_map(Unit::path).map(Into::into).collect();
        let mut units = std::mem::take(&mut self.units);
        units.retain(|unit| {
            let is_index =
                |path: &&Path| names::is_genome_index(path, |other| listed.contains(other));
            let index = unit.path().filter(|_| !settings.all_files).filter(is_index);
            index.map(|path| self.findings.remark(Remark::GenomeIndex, || shown(path))).is_none()
        });

        let token_files: Vec<_> = units.iter().map(tokens_beside).collect::<Result<_>>()?;
        let is_card = |unit: &&Unit| matches!(&unit.source, Source::File(path, origin) if !origin.is_named() && names::is_card(path.as_ref()));
        let others = units.iter().zip(&token_files).filter(|(unit, _)| !is_card(unit));
        let types = others.map(|(unit, tokens)| match (&unit.source, tokens) {
            (Source::Memory(number), _) => inputs[*number].memory()?.tokens,
            (_, Some((_, tokens))) => stated_type(tokens),
            (_, None) => stated_type(unit.path()?),
        });
        let types: Option<Vec<TokenType>> = types.collect();
        self.basis.stated_tokens = types.into_iter().flatten().max_by_key(|tokens| tokens.width());

        let existing = settings.existing.as_ref().or(self.basis.first_index.as_ref());
        let wants_tokens = self.basis.stated_tokens.or(settings.token_type).is_some()
            || settings.tokenizer.is_some()
            || existing.is_some_and(|(scheme, _)| scheme.tokens.is_some());
        for (unit, tokens) in units.into_iter().zip(token_files) {
            match (tokens.filter(|_| wants_tokens), &unit.source) {
                (Some((_, tokens)), _) if listed.contains(&tokens) => {}
                (Some((look, tokens)), Source::File(_, Origin::Named)) => {
                    self.units.push(Unit::file(tokens, Origin::Named, look));
                }
                (Some(_), _) => {}
                (None, _) => self.units.push(unit),
            }
        }
        Ok(())
    }
}
