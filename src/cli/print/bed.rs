//! Hits as BED6, in the form of `seqkit locate --bed`. The score is the number of mismatches.

use dptrie::{Hit, Strand};

use crate::ask::json::{append, strand_sign};
use crate::ask::{Entry, Printer, Step};
use crate::cli::terminal::escape;

/// The most hits that are held back.
const HELD_HITS: usize = 1 << 18;

/// Like seqkit, it lists a sequence's forward hits, and then its reverse hits from the end.
#[derive(Default)]
pub struct Bed {
    /// The current pattern's id, or its text.
    label: Vec<u8>,
    /// The reverse hits of the current sequence.
    held: Vec<Hit>,
}

impl Bed {
    fn row(&self, hit: &Hit, output: &mut Vec<u8>) {
        escape(&hit.name, &['\\'], output);
        append(output, format_args!("\t{}\t{}\t", hit.offset, hit.offset + hit.len));
        output.extend_from_slice(&self.label);
        let sign = strand_sign(hit.strand.unwrap_or(Strand::Forward));
        append(output, format_args!("\t{}\t{sign}\n", hit.mismatches.unwrap_or(0)));
    }

    fn release(&mut self, output: &mut Vec<u8>) {
        while let Some(hit) = self.held.pop() {
            self.row(&hit, output);
        }
    }
}

impl Printer for Bed {
    fn print(&mut self, step: Step<'_>, output: &mut Vec<u8>) {
        match step {
            Step::Start { pattern, .. } => {
                self.label.clear();
                escape(pattern.id.unwrap_or(pattern.text), &['\\'], &mut self.label);
            }
            Step::Entry(Entry::Hit(hit)) => {
                let is_next_sequence = self.held.last().is_some_and(|held| held.doc != hit.doc);
                if is_next_sequence || self.held.len() == HELD_HITS {
                    self.release(output);
                }
                match hit.strand {
                    Some(Strand::Reverse) => self.held.push(hit.clone()),
                    _ => self.row(hit, output),
                }
            }
            Step::Entry(_) | Step::End => self.release(output),
        }
    }
}
