//! FASTA and FASTQ.

use std::io::BufRead;

use super::lines_of;
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::bytes::lines::Lines;
use crate::input::documents::sink::{Record, Sink, Spot};

/// Under a name that does not say FASTA, a protein needs a line of this many residues.
const SHORTEST_PROTEIN_LINE: usize = 20;

fn is_sequence(line: &[u8]) -> bool {
    line.iter().all(|byte| byte.is_ascii_alphabetic() || b"*-.".contains(byte))
}

fn is_comment(line: &[u8]) -> bool {
    matches!(line, [b';' | b'#', ..])
}

/// Whether a text starts as FASTA does, whatever follows.
pub(in crate::input) fn starts_like_fasta(head: &[u8]) -> bool {
    lines_of(head, true).find(|line| !is_comment(line)).is_some_and(|line| line[0] == b'>')
}

/// Whether a text is FASTA, and not prose that starts with a quotation. Any letters will do in a
/// pipe, and else they must be nucleotides or a protein.
pub(in crate::input) fn is_fasta(head: &[u8], is_piped: bool) -> bool {
    if !starts_like_fasta(head) {
        return false;
    }
    // A header that is glued to a sequence is an error of the file, and does not change its format.
    let lines = lines_of(head, true).filter(|line| line[0] != b'>' && !is_comment(line));
    let lines = lines.map(|line| line.split(|&byte| byte == b'>').next().unwrap_or(line));
    let (mut all, mut letters, mut nucleotides, mut has_protein) = (0, 0, 0, false);
    for line in lines {
        let count = |wanted: fn(&u8) -> bool| line.iter().filter(|byte| wanted(byte)).count();
        all += count(|byte| !b"*-. ".contains(byte));
        // Some tools write sequences in blocks of ten.
        let mut blocks = line.split(|&byte| byte == b' ').rev();
        if blocks.next().is_some_and(is_sequence)
            && blocks.all(|block| block.len() == 10 && is_sequence(block))
        {
            letters += count(u8::is_ascii_alphabetic);
            nucleotides += count(|byte| b"ACGTUN".contains(&byte.to_ascii_uppercase()));
            let (upper, lower) = (count(u8::is_ascii_uppercase), count(u8::is_ascii_lowercase));
            has_protein |= upper >= SHORTEST_PROTEIN_LINE || lower >= 2 * SHORTEST_PROTEIN_LINE;
        }
    }
    let is_most = |part: usize| part > 0 && 10 * part >= 9 * all;
    is_most(letters) && (is_piped || has_protein || is_most(nucleotides))
}

/// Whether a text starts with a FASTQ record, of which a long read may be all that is seen.
pub(in crate::input) fn is_fastq(head: &[u8], is_whole: bool) -> bool {
    let mut lines = lines_of(head, true);
    if lines.next().is_none_or(|header| header[0] != b'@') {
        return false;
    }
    let bases: usize = lines.clone().take_while(|line| is_sequence(line)).map(<[u8]>::len).sum();
    let mut rest = lines.skip_while(|line| is_sequence(line));
    match rest.next() {
        Some(line) => {
            bases > 0
                && line[0] == b'+'
                && rest.next().is_none_or(|qualities| !qualities.contains(&b' '))
        }
        None => !is_whole && 2 * bases > head.len(),
    }
}

/// Whether four lines are a FASTQ record. A quality line may start with `@` too, but then no
/// sequence follows it.
pub(in crate::input) fn is_fastq_record(lines: &[&[u8]]) -> bool {
    matches!(lines, [[b'@', ..], sequence, [b'+', ..], quality]
        if sequence.len() == quality.len() && is_sequence(sequence))
}

pub(in crate::input) fn is_four_line_fastq(head: &[u8]) -> bool {
    let mut lines: Vec<&[u8]> = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).collect();
    lines.pop();
    lines.len() >= 4 && lines.chunks_exact(4).all(is_fastq_record)
}

/// The id in a header line: its first word after the marker.
pub(in crate::input) fn first_word(header: &[u8]) -> &[u8] {
    let words = header.trim_ascii_start()[1..].trim_ascii_start();
    words.split(u8::is_ascii_whitespace).next().unwrap_or_default()
}

fn remove_blanks(line: &mut Vec<u8>) {
    if !line.iter().fold(true, |clean, &byte| clean & (byte > b' ')) {
        line.retain(|byte| !byte.is_ascii_whitespace());
    }
}

/// What [`next_in_fasta`] has put into the line buffer.
pub(in crate::input) enum FastaPiece {
    Header,
    /// A header that stood inside a line of bases.
    GluedHeader {
        bases_before: Vec<u8>,
    },
    /// Some bases, without blanks.
    Bases,
}

pub(in crate::input) const GLUED: &str =
    "a '>' stands inside a sequence, as when files without a last line end are joined";
pub(in crate::input) const HEADLESS: &str = "a sequence comes before the first '>' header";

/// The next header or run of bases, of which a line may hold any number.
pub(in crate::input) fn next_in_fasta(
    lines: &mut Lines<impl BufRead>,
) -> Outcome<Option<FastaPiece>> {
    while let Some(starts_line) = lines.advance_by_part()? {
        let start = lines.line.trim_ascii_start();
        let (is_header, is_comment) =
            (starts_line && start.starts_with(b">"), starts_line && is_comment(start));
        let piece = match memchr::memchr(b'>', &lines.line) {
            _ if is_comment => None,
            _ if is_header => Some(FastaPiece::Header),
            Some(at) => {
                let mut bases_before = lines.line.drain(..at).collect();
                remove_blanks(&mut bases_before);
                Some(FastaPiece::GluedHeader { bases_before })
            }
            None => {
                remove_blanks(&mut lines.line);
                if lines.line.is_empty() {
                    continue;
                }
                return Ok(Some(FastaPiece::Bases));
            }
        };
        if lines.is_inside_line() {
            lines.finish_line().map_err(|fault| match fault {
                Fault::Record(cause) => Fault::File(cause),
                other => other,
            })?;
        }
        if piece.is_some() {
            return Ok(piece);
        }
    }
    Ok(None)
}

/// `in_sequence` is set if the lines start inside a sequence that another rank has begun.
pub(in crate::input) fn read_fasta(
    mut lines: Lines<impl BufRead>,
    mut in_sequence: bool,
    sink: &mut Sink<'_>,
) -> Outcome {
    let mut has_complained = false;
    loop {
        let piece = next_in_fasta(&mut lines);
        sink.spot = Spot::Line(lines.number);
        match piece? {
            None => return Ok(()),
            Some(FastaPiece::Bases) if in_sequence => sink.text(&lines.line)?,
            Some(FastaPiece::Bases) if has_complained => {}
            Some(FastaPiece::Bases) => {
                has_complained = true;
                sink.tolerate(Err(Fault::Record(HEADLESS.into())))?;
            }
            Some(header) => {
                if let (FastaPiece::GluedHeader { bases_before }, true) = (&header, in_sequence) {
                    sink.text(bases_before)?;
                }
                sink.writer.end()?;
                if let FastaPiece::GluedHeader { .. } = header {
                    sink.tolerate(Err(Fault::Record(GLUED.into())))?;
                }
                sink.begin(first_word(&lines.line), &[]);
                in_sequence = true;
            }
        }
    }
}

/// Parses the FASTQ record whose first line has just been read.
pub(in crate::input) fn parse_fastq(
    lines: &mut Lines<impl BufRead>,
    record: &mut Record,
) -> Outcome {
    let broken = |cause: &str| Err(Fault::Record(cause.into()));
    if lines.line[0] != b'@' {
        return broken("a FASTQ record must start with '@'");
    }
    record.clear();
    record.name.extend(first_word(&lines.line));
    loop {
        if !lines.advance_to_content()? {
            return broken("the file ends before the record's '+' line");
        }
        match lines.line[0] {
            b'+' => break,
            b'@' => {
                lines.put_back();
                return broken("a new record starts before the last one's '+' line");
            }
            _ if lines.line.contains(&b'>') => return broken("a '>' stands inside a sequence"),
            _ => remove_blanks(&mut lines.line),
        }
        record.text.extend_from_slice(&lines.line);
        if record.text.len() > MAX_RECORD_BYTES {
            return broken(&too_long("read"));
        }
    }
    let (bases, mut qualities) = (record.text.len(), 0);
    while qualities < bases
        && (qualities == 0 || !starts_record(lines.upcoming()?))
        && lines.advance_to_content()?
    {
        qualities += lines.line.trim_ascii().len();
    }
    if qualities != bases {
        if qualities > bases && lines.line.starts_with(b"@") {
            lines.put_back();
        }
        return broken(&format!("the record has {bases} bases but {qualities} qualities"));
    }
    Ok(())
}

/// Whether a record of four lines follows. Wrapped qualities can look like one only by a rare chance,
/// and a record whose qualities are short must not swallow the next.
fn starts_record(upcoming: &[u8]) -> bool {
    let lines: Vec<&[u8]> = lines_of(upcoming, true).take(4).collect();
    let is_nucleotide = |byte: &u8| b"ACGTUN".contains(&byte.to_ascii_uppercase());
    is_fastq_record(&lines)
        && lines[1].iter().all(is_nucleotide)
        && (lines[2] == b"+" || lines[2][1..] == lines[0][1..])
}

pub(in crate::input) fn read_fastq(mut lines: Lines<impl BufRead>, sink: &mut Sink<'_>) -> Outcome {
    let (mut record, mut is_recovering) = (Record::default(), false);
    loop {
        let advanced = lines.advance_to_content();
        let first_line = lines.number;
        let parsed = match advanced {
            Ok(false) => return Ok(()),
            // The lines of a broken record are passed over.
            Ok(true) if is_recovering && lines.line[0] != b'@' => continue,
            Ok(true) => parse_fastq(&mut lines, &mut record),
            Err(fault) => Err(fault),
        };
        is_recovering = parsed.is_err();
        sink.spot = Spot::Line(if is_recovering { lines.number } else { first_line });
        let written = parsed.and_then(|()| sink.record(&record));
        sink.tolerate(written)?;
    }
}
