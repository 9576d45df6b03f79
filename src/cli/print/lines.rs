//! Hits as `name:line:column:text`, the form of `rg --vimgrep` that editors read.

use dptrie::DocId;

use super::rows::highlighted;
use crate::ask::json::append;
use crate::ask::{Entry, Printer, Step};
use crate::cli::terminal::escape;

/// Like ripgrep, it leaves out a hit that overlaps the one before it.
pub struct Lines {
    /// Whether a person sees the output. Otherwise the bytes are exact.
    is_seen: bool,
    in_colour: bool,
    /// Where the last hit that was printed ends.
    last_end: Option<(DocId, u64)>,
}

impl Lines {
    pub fn new(is_seen: bool, in_colour: bool) -> Self {
        Self { is_seen, in_colour, last_end: None }
    }

    fn show(&self, bytes: &[u8], output: &mut Vec<u8>) {
        if self.is_seen {
            escape(bytes.strip_suffix(b"\r").unwrap_or(bytes), &['\\', '\t'], output)
        } else {
            output.extend_from_slice(bytes)
        }
    }
}

impl Printer for Lines {
    fn print(&mut self, step: Step<'_>, output: &mut Vec<u8>) {
        let Step::Entry(Entry::Hit(hit)) = step else {
            self.last_end = None;
            return;
        };
        if self.last_end.is_some_and(|(doc, end)| doc == hit.doc && hit.offset < end) {
            return;
        }
        self.last_end = Some((hit.doc, hit.offset + hit.len));
        let line = hit.line.as_ref().expect("lines were asked for");
        self.show(&hit.name, output);
        append(output, format_args!(":{}:{}:", line.number, line.column));
        // A hit may go on in the next line.
        let [start, end] =
            [0, hit.len].map(|len| line.text.len().min((line.column - 1 + len) as usize));
        let coloured = self.in_colour.then_some(start..end);
        highlighted(&line.text, coloured, output, |part, output| self.show(part, output));
        output.push(b'\n');
    }
}
