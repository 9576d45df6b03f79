//! Plain text: a whole file as one document, or each of its lines.

use std::io::BufRead;

use crate::input::bytes::fault::Outcome;
use crate::input::bytes::lines::Lines;
use crate::input::documents::location::{Bounds, Spelling};
use crate::input::documents::sink::{Sink, Spot};

/// Appends all of a stream to the document.
pub(in crate::input) fn append_all(mut stream: impl BufRead, sink: &mut Sink<'_>) -> Outcome {
    loop {
        let bytes = stream.fill_buf()?;
        if bytes.is_empty() {
            return Ok(());
        }
        sink.text(bytes)?;
        let len = bytes.len();
        stream.consume(len);
    }
}

/// Hands each line that is not blank to `take`.
pub(super) fn for_each_line(
    mut lines: Lines<impl BufRead>,
    sink: &mut Sink<'_>,
    mut take: impl FnMut(&[u8], &mut Sink<'_>) -> Outcome,
) -> Outcome {
    loop {
        let advanced = lines.advance_to_content();
        sink.spot = Spot::Line(lines.number);
        let content = lines.content..lines.content + lines.line.len() as u64;
        sink.bounds =
            Bounds { text: Some((content, Spelling::Verbatim)), ..Bounds::of(lines.bytes.clone()) };
        let outcome = match advanced {
            Ok(false) => return Ok(()),
            Ok(true) => take(&lines.line, sink),
            Err(fault) => Err(fault),
        };
        sink.tolerate(outcome)?;
    }
}

pub(in crate::input) fn read_lines(lines: Lines<impl BufRead>, sink: &mut Sink<'_>) -> Outcome {
    for_each_line(lines, sink, |line, sink| {
        sink.begin(&[], &[]);
        sink.text(line)?;
        sink.writer.end()
    })
}
