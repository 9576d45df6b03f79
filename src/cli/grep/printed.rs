//! Where a rank's output of `grep` goes: rank 0 writes it as it comes, and the others hold theirs.

use std::io::{self, Write};
use std::rc::Rc;

use dptrie::Result;
use termcolor::{Ansi, ColorSpec, WriteColor};

use crate::cli::asking::PRINTED_BYTES;
use crate::cli::terminal;

/// Rank 0 holds output up to this many bytes.
const HELD_BYTES: usize = 256 << 10;

pub struct Printed {
    pub held: Vec<u8>,
    is_root: bool,
    in_colour: bool,
    /// What the printers put before each file's lines. It is dropped at the start of the output.
    pub unwanted_start: Vec<u8>,
    /// The present file's name, with a NUL that is not printed.
    name: Rc<[u8]>,
    /// Whether anybody still reads.
    pub is_read: Result<bool>,
}

impl Printed {
    pub fn new(is_root: bool, in_colour: bool) -> Self {
        Self {
            held: Vec::new(),
            is_root,
            in_colour,
            unwanted_start: Vec::new(),
            name: Rc::default(),
            is_read: Ok(true),
        }
    }

    /// A printer of lines or counts resolves each file's path on this host, for a hyperlink that is never
    /// wanted. That takes longer than most searches, and a NUL after the name prevents it.
    pub fn unresolvable(&mut self, name: &[u8]) -> Rc<[u8]> {
        self.name = [name, b"\0"].concat().into();
        self.name.clone()
    }

    /// Whether more would be in vain. A rank that holds too much leaves its files to rank 0.
    pub fn is_stopped(&self) -> bool {
        self.is_read != Ok(true) || (!self.is_root && self.held.len() > PRINTED_BYTES)
    }

    /// Writes what rank 0 holds.
    pub fn release(&mut self) {
        if self.is_root && !self.held.is_empty() && !self.is_stopped() {
            let unwanted = std::mem::take(&mut self.unwanted_start);
            self.is_read =
                terminal::print(self.held.strip_prefix(&unwanted[..]).unwrap_or(&self.held));
            self.held.clear();
        }
    }
}

impl Write for Printed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_stopped() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let is_name = !bytes.is_empty() && std::ptr::eq(bytes, &*self.name);
        self.held.extend_from_slice(&bytes[..bytes.len() - usize::from(is_name)]);
        if self.held.len() >= HELD_BYTES {
            self.release();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl WriteColor for Printed {
    fn supports_color(&self) -> bool {
        self.in_colour
    }

    fn set_color(&mut self, colour: &ColorSpec) -> io::Result<()> {
        if self.in_colour { Ansi::new(self).set_color(colour) } else { Ok(()) }
    }

    fn reset(&mut self) -> io::Result<()> {
        if self.in_colour { Ansi::new(self).reset() } else { Ok(()) }
    }
}
