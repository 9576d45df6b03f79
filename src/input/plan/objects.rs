//! Finds out what a URL that the user gave stands for.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::error::shown;
use crate::input::bytes::file::InputFile;
use crate::input::options::filter::Filter;
use crate::input::options::settings::Settings;
use crate::input::sources::findings::{Findings, Remark};
use crate::input::sources::look::Look;
use crate::remote::{self, Object};
use crate::store::files::MANIFEST;
use crate::{Error, Result};

pub(super) enum Named {
    File(Look),
    Index,
    /// The wanted objects below it, in the byte order of their URLs.
    Folder(Vec<(PathBuf, Look)>),
}

impl Named {
    pub fn at(
        url: &Path,
        filter: &Filter,
        settings: &Settings,
        findings: &mut Findings,
    ) -> Result<Self> {
        let is_s3 = url.starts_with("s3:");
        let is_folder =
            url.as_os_str().as_encoded_bytes().ends_with(b"/") || url.components().count() <= 2;
        // A web server may answer for the folder of an index with a page.
        if !is_s3 && crate::store::is_index_at(url) {
            return Ok(Self::Index);
        }
        let without_folder = match is_folder {
            true if !is_s3 => {
                return Err(Error::Usage(format!(
                    "{} is a folder, which HTTP cannot list; name its files",
                    shown(url)
                )));
            }
            true => Err(Error::io("read", url, &std::io::ErrorKind::NotFound.into())),
            false => remote::describe(url),
        };
        // Some tools mark a folder with an empty object of its name.
        let may_be_folder =
            without_folder.as_ref().map_or_else(Error::is_not_found, |it| it.len == 0);
        let objects = if is_s3 && may_be_folder { remote::list(url)? } else { Vec::new() };
        if objects.is_empty() {
            return without_folder.map(|object| Self::File(Look::of_object(object)));
        }
        if objects.iter().any(|(inside, _)| inside == MANIFEST) {
            return Ok(Self::Index);
        }
        if settings.gitignore {
            return Err(Error::Usage(format!(
                "--gitignore needs a local folder, and {} is none; use --exclude",
                shown(url)
            )));
        }
        Ok(Self::Folder(wanted(url, objects, filter, findings)))
    }
}

fn wanted(
    url: &Path,
    objects: Vec<(PathBuf, Object)>,
    filter: &Filter,
    findings: &mut Findings,
) -> Vec<(PathBuf, Look)> {
    let above = |(inside, _): &(PathBuf, Object)| inside.parent().map(PathBuf::from);
    let folders: HashSet<PathBuf> = objects.iter().filter_map(above).collect();
    let manifests = objects.iter().filter(|(inside, _)| inside.ends_with(MANIFEST));
    let indexes: Vec<PathBuf> = manifests.filter_map(above).collect();
    for index in &indexes {
        findings.remark(Remark::IndexFolder, || shown(&url.join(index)));
    }
    let mut files = Vec::new();
    for (inside, object) in objects {
        let path = url.join(&inside);
        // A console marks a folder with an empty object, whose key ends with a slash that is lost here.
        let is_mark = || {
            inside.as_os_str().is_empty() || folders.contains(&inside) || !InputFile::exists(&path)
        };
        if indexes.iter().any(|index| inside.starts_with(index)) || (object.len == 0 && is_mark()) {
            continue;
        }
        if !filter.bars(&path, &inside, findings) && filter.includes(&path, &inside, findings) {
            files.push((path, Look::of_object(object)));
        }
    }
    files.sort_by(|a, b| a.0.as_os_str().cmp(b.0.as_os_str()));
    files
}
