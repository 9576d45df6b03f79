//! An object that is read as a file is: from the start, or from where one seeks to.

use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::calls::Body;
use super::object::Object;
use crate::error::shown;
use crate::{Error, Result};

/// How often a download is taken up again without getting any further.
const TRIES: u32 = 3;

thread_local! {
    static FAILURE: Cell<Option<Error>> = const { Cell::new(None) };
}

/// The last failure of a [`Download`] on this thread, if there has been one since the last call. A
/// decoder may pass it on as damage, which a user may have allowed to be skipped.
pub(crate) fn take_failure() -> Option<Error> {
    FAILURE.take()
}

fn noted(error: Error) -> io::Error {
    FAILURE.set(Some(error.clone()));
    io::Error::other(error)
}

pub(crate) struct Download {
    url: PathBuf,
    object: Object,
    position: u64,
    /// The bytes from there on that have come, and the rest unless it has to be asked for.
    chunk: Cursor<Vec<u8>>,
    body: Option<Body>,
}

impl Download {
    pub fn open(url: &Path) -> io::Result<Self> {
        let (object, body) = Body::start(url, 0).map_err(noted)?;
        Ok(Self {
            url: url.into(),
            object,
            position: 0,
            chunk: Cursor::default(),
            body: Some(body),
        })
    }

    pub fn len(&self) -> u64 {
        self.object.len
    }

    fn next_chunk(&mut self) -> Result<Vec<u8>> {
        let mut tries = 0;
        loop {
            let mut body = match self.body.take() {
                Some(body) => body,
                None => self.rest()?,
            };
            match body.next() {
                Ok(Some(chunk)) => {
                    self.body = Some(body);
                    return Ok(chunk);
                }
                // The rest might be that of another file.
                _ if self.object.version == 0 && self.position > 0 => return Err(self.cut_short()),
                Err(error) if tries == TRIES => return Err(error),
                Ok(None) if tries == TRIES => return Err(self.changed()),
                _ => std::thread::sleep(Duration::from_millis(100 << tries)),
            }
            tries += 1;
        }
    }

    fn rest(&self) -> Result<Body> {
        let (object, body) = Body::start(&self.url, self.position)?;
        if object == self.object { Ok(body) } else { Err(self.changed()) }
    }

    fn cut_short(&self) -> Error {
        Error::Io(format!(
            "cannot read {}: the reply is cut short, and has no ETag or Last-Modified to go on by; try again",
            shown(&self.url)
        ))
    }

    fn changed(&self) -> Error {
        Error::Input(format!("{} changed while it was read; try again", shown(&self.url)))
    }
}

impl Read for Download {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64
            && self.position < self.len()
        {
            self.chunk = Cursor::new(self.next_chunk().map_err(noted)?);
        }
        let len = self.chunk.read(output)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for Download {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.len().checked_add_signed(step),
        };
        let position = position.ok_or(io::ErrorKind::InvalidInput)?;
        if position != self.position {
            self.position = position;
            self.chunk = Cursor::default();
            self.body = None;
        }
        Ok(position)
    }
}
