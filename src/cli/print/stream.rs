//! Output that is written while a query still runs.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use dptrie::Result;

use super::output::Output;

/// Output is held up to this many bytes.
const HELD_BYTES: usize = 1 << 20;

/// A query's sink cannot fail, so this keeps the outcome of writing until the query has ended.
pub struct Stream<'a> {
    output: &'a mut Output,
    held: Vec<u8>,
    is_read: Result<bool>,
    /// The time that writing has taken.
    pub writing: Duration,
}

impl<'a> Stream<'a> {
    pub fn new(output: &'a mut Output) -> Self {
        Self { output, held: Vec::new(), is_read: Ok(true), writing: Duration::ZERO }
    }

    /// Lets `print` append to the output, and breaks if more would be in vain.
    pub fn print(&mut self, print: impl FnOnce(&mut Vec<u8>)) -> ControlFlow<()> {
        if self.is_read != Ok(true) {
            return ControlFlow::Break(());
        }
        print(&mut self.held);
        if self.held.len() >= HELD_BYTES {
            let started = Instant::now();
            self.is_read = self.output.write(&self.held);
            self.held.clear();
            self.writing += started.elapsed();
        }
        if self.is_read == Ok(true) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    /// Writes what is held, and tells whether the output is still read.
    pub fn finish(self) -> Result<bool> {
        Ok(self.is_read? && self.output.write(&self.held)?)
    }
}
