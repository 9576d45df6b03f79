//! Which files of a folder or an archive are wanted.

use std::path::Path;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::settings::{Prefix, Settings};
use crate::error::shown;
use crate::input::sources::findings::{Findings, Remark};
use crate::input::sources::names;
use crate::{Error, Result};

pub(in crate::input) struct Filter {
    include: GlobSet,
    exclude: GlobSet,
    all_files: bool,
    prefix: Prefix,
}

/// As in a `.gitignore`, a glob without a slash matches a name at any depth.
fn globs(flag: &str, patterns: &[String]) -> Result<GlobSet> {
    let refuse = |cause: globset::Error| Error::Usage(format!("{flag}: {cause}"));
    let mut set = GlobSetBuilder::new();
    for pattern in patterns {
        let pattern = pattern.trim_end_matches('/');
        let pattern = match pattern.contains('/') {
            true => pattern.trim_start_matches("./").trim_start_matches('/').into(),
            false => format!("**/{pattern}"),
        };
        set.add(GlobBuilder::new(&pattern).literal_separator(true).build().map_err(refuse)?);
    }
    set.build().map_err(refuse)
}

/// What a glob may match: the path from the input on, the folders that it lies in, and the same
/// with the input in front.
fn spellings<'p>(path: &'p Path, inside: &'p Path) -> impl Iterator<Item = &'p Path> {
    let levels = inside.components().count();
    let path = path.strip_prefix(".").or(path.strip_prefix("/")).unwrap_or(path);
    inside.ancestors().take(levels).chain(path.ancestors().take(levels))
}

impl Filter {
    pub fn new(settings: &Settings) -> Result<Self> {
        Ok(Self {
            include: globs("--include", &settings.include)?,
            exclude: globs("--exclude", &settings.exclude)?,
            all_files: settings.all_files,
            prefix: settings.prefix.clone(),
        })
    }

    /// Whether a file or folder is left out, which is noted. `inside` is the end of `path` that
    /// follows the input.
    pub fn bars(&self, path: &Path, inside: &Path, findings: &mut Findings) -> bool {
        let is_excluded = |path: &Path| self.exclude.is_match(path);
        let remark = if !self.all_files && inside.ancestors().any(names::is_clutter) {
            Remark::Clutter
        } else if !self.exclude.is_empty()
            && spellings(self.prefix.strip(path), inside).any(is_excluded)
        {
            Remark::Excluded
        } else {
            return false;
        };
        findings.remark(remark, || shown(path));
        true
    }

    /// Whether `--include` lets a file in. What matched, or that nothing did, is noted.
    pub fn includes(&self, path: &Path, inside: &Path, findings: &mut Findings) -> bool {
        if self.include.is_empty() {
            return true;
        }
        let matching: Vec<usize> = spellings(self.prefix.strip(path), inside)
            .flat_map(|path| self.include.matches(path))
            .collect();
        if matching.is_empty() {
            findings.remark(Remark::Excluded, || shown(path));
        }
        findings.used_globs.extend(&matching);
        !matching.is_empty()
    }
}
