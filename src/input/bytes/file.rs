//! An input that is a file here, or an object on a server.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use crate::remote::{self, Download};
use crate::url::is_url;

pub(in crate::input) enum InputFile {
    Local(File),
    Remote(Box<Download>),
}

impl InputFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        if is_url(path) {
            return Ok(Self::Remote(Box::new(Download::open(path)?)));
        }
        File::open(path).map(Self::Local)
    }

    /// Whether there is such a file. If a server does not tell, there is, and opening it fails.
    pub fn exists(path: &Path) -> bool {
        if is_url(path) {
            !remote::describe(path).is_err_and(|it| it.is_not_found())
        } else {
            path.is_file()
        }
    }

    pub fn len(&self) -> io::Result<u64> {
        match self {
            Self::Local(file) => Ok(file.metadata()?.len()),
            Self::Remote(download) => Ok(download.len()),
        }
    }
}

impl Read for InputFile {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Local(file) => file.read(output),
            Self::Remote(download) => download.read(output),
        }
    }
}

impl Seek for InputFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match self {
            Self::Local(file) => file.seek(to),
            Self::Remote(download) => download.seek(to),
        }
    }
}
