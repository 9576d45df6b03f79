//! Prints a row or a line of JSON for each document, and notes what a report needs of it.

use dptrie::Index;

use super::coverage::Coverage;
use super::excerpt::{self, Marking};
use crate::ask::json::append;
use crate::ask::{OverlapJson, TextStep};
use crate::cli::args;
use crate::cli::terminal::escape;

pub struct OverlapPrinter {
    /// `None` for rows.
    json: Option<OverlapJson>,
    has_sources: bool,
    /// A row lists the sources of its longest span only, of which this many are printed.
    longest_span: Option<usize>,
    printed_sources: usize,
    /// Set if there is a report.
    marking: Option<Marking>,
    pub noted: Noted,
}

/// What is kept of the documents that are printed.
#[derive(Default)]
pub struct Noted {
    pub coverages: Vec<Coverage>,
    /// Those of the report's table, in HTML.
    pub rows: Vec<u8>,
}

impl OverlapPrinter {
    pub fn new(args: &args::Overlap, index: &Index) -> Self {
        Self {
            json: args.json.then(|| OverlapJson::new(&args.question())),
            has_sources: args.sources > 0,
            longest_span: None,
            printed_sources: 0,
            marking: args.html.is_some().then(|| Marking::of(index)),
            noted: Noted::default(),
        }
    }

    pub fn print(&mut self, step: TextStep<'_>, output: &mut Vec<u8>) {
        if let TextStep::Start { text, overlap } = step {
            let coverage = Coverage::of(overlap, excerpt::needed_bytes(&text, overlap));
            if let Some(marking) = self.marking.filter(|_| coverage.covered > 0) {
                self.noted.rows.extend(excerpt::row(&text, overlap, &coverage, marking).bytes());
            }
            self.noted.coverages.push(coverage);
        }
        match &mut self.json {
            Some(json) => json.print(step, output),
            None => self.print_row(step, output),
        }
    }

    fn print_row(&mut self, step: TextStep<'_>, output: &mut Vec<u8>) {
        match step {
            TextStep::Start { text, overlap } => {
                let coverage = self.noted.coverages.last().expect("it was just noted");
                let Coverage { length, covered, longest, spans, .. } = coverage;
                let percent = coverage.percent();
                escape(text.id.unwrap_or_default(), &[], output);
                append(
                    output,
                    format_args!("\t{length}\t{covered}\t{percent}\t{longest}\t{spans}"),
                );
                if self.has_sources {
                    output.push(b'\t');
                }
                self.longest_span =
                    overlap.spans.iter().position(|span| span.end - span.start == *longest);
                self.printed_sources = 0;
            }
            TextStep::Source { span, hit } if Some(span) == self.longest_span => {
                if self.printed_sources > 0 {
                    output.push(b' ');
                }
                escape(&hit.name, &[], output);
                append(output, format_args!(":{}", hit.offset));
                self.printed_sources += 1;
            }
            TextStep::Source { .. } => {}
            TextStep::End => output.push(b'\n'),
        }
    }
}
