//! `dptrie overlap`. Rank 0 reads the documents a packet at a time, and every rank asks for a share.

mod coverage;
mod excerpt;
mod html;
mod report;

use dptrie::{Builder, Content, InputDocuments, Overlap, Queries, Result};

use self::coverage::{Coverage, Tally};
use self::report::Report;
use super::args;
use super::asking::Asker;
use super::job::Job;
use super::print::Output;
use super::terminal::{escape, tell};
use crate::ask::json::append;
use crate::ask::{Notation, Packet, Written, unpack, write_ids};

/// A packet ends at this many bytes for each rank that asks.
const SHARE_BYTES: usize = 4 << 20;
/// The bytes of input for which about one search is made.
const BYTES_OF_A_SEARCH: u64 = 16;

/// Collective.
pub fn overlap(job: &Job<'_>, args: &args::Overlap) -> Result<()> {
    let page =
        job.on_root(|| args.html.as_deref().map(|path| Output::create(Some(path))).transpose())?;
    let (asker, mut output) =
        Asker::open(job, &args.index, &args.answering, expected_searches(args))?;
    let builder = args.parsing.apply(args.inputs.iter().fold(Builder::new(), Builder::input));
    let mut documents = job.on_root(|| builder.read_documents_for(&asker.index))?;
    let (mut tally, mut report) =
        (Tally::new(&asker.index.info()), args.html.is_some().then(Report::default));

    let (most_bytes, mut is_read) = (SHARE_BYTES * asker.sharers(), true);
    while let Some(packet) =
        asker.next_packet(|| read_packet(documents.as_mut().expect("rank 0 reads"), most_bytes))?
    {
        let (printed, coverages) = job.timed("query", || {
            let (printed, coverages) =
                asker.share_out(&packet, |queries, texts| answer(args, queries, texts))?;
            Result::<_>::Ok((
                job.world.gather_at_root(&printed),
                job.world.gather_at_root(&coverages),
            ))
        })?;
        coverages.items().iter().for_each(|coverage| tally.add(coverage));
        if let Some(report) = &mut report {
            report.consider(&asker, args.question(), &unpack(packet.bytes()), coverages.items())?;
        }
        is_read = is_read && asker.is_read_after(|| output.write(printed.items()))?;
        // A report is still wanted when the reader of the rows has left.
        if !is_read && report.is_none() {
            return Ok(());
        }
    }

    job.on_root(|| {
        let (Some(mut page), Some(report)) = (page.flatten(), report) else {
            return output.finish();
        };
        page.write(report.into_html(args, &tally).as_bytes())?;
        output.finish_with(page.stage()?)
    })?;
    if let Some(mut documents) = documents {
        documents.take_warnings().iter().for_each(|warning| tell(&format!("warning: {warning}")));
        documents.account().iter().for_each(|line| job.note(line));
    }
    job.note(&tally.summary());
    Ok(())
}

/// It is not known for a folder or a pipe.
fn expected_searches(args: &args::Overlap) -> Option<u64> {
    let sizes =
        args.inputs.iter().map(|path| Some(path.metadata().ok().filter(|it| it.is_file())?.len()));
    Some(sizes.sum::<Option<u64>>()? / BYTES_OF_A_SEARCH)
}

fn read_packet(documents: &mut InputDocuments, most_bytes: usize) -> Result<Packet> {
    let mut packet = Packet::default();
    while packet.bytes().len() < most_bytes
        && let Some(document) = documents.next().transpose()?
    {
        let (text, notation) = match document.content {
            Content::Text(text) => (text, Notation::Text),
            Content::Tokens(tokens) => {
                let mut ids = Vec::new();
                write_ids(&tokens, &mut ids);
                (ids, Notation::Ids)
            }
        };
        packet.push(Written { id: Some(&document.name), text: &text, notation });
    }
    Ok(packet)
}

/// What is printed for one rank's share of documents, and the coverage of each.
fn answer(
    args: &args::Overlap,
    queries: Queries<'_>,
    texts: &[Written<'_>],
) -> Result<(Vec<u8>, Vec<Coverage>)> {
    let (question, mut printed, mut coverages) = (args.question(), Vec::new(), Vec::new());
    for (text, overlap) in texts.iter().zip(question.answer(queries, texts)?) {
        let coverage = Coverage::of(&overlap, excerpt::needed_bytes(text, &overlap));
        if args.json {
            question.json(text, &overlap, &mut printed);
        } else {
            row(text, &overlap, &coverage, args.sources > 0, &mut printed);
        }
        coverages.push(coverage);
    }
    Ok((printed, coverages))
}

fn row(
    text: &Written<'_>,
    overlap: &Overlap,
    coverage: &Coverage,
    has_sources: bool,
    output: &mut Vec<u8>,
) {
    escape(text.id.unwrap_or_default(), &[], output);
    let Coverage { length, covered, longest, spans, .. } = coverage;
    let percent = coverage.percent();
    append(output, format_args!("\t{length}\t{covered}\t{percent}\t{longest}\t{spans}"));
    if has_sources {
        output.push(b'\t');
        let longest = overlap.spans.iter().find(|span| span.end - span.start == *longest);
        for (at, source) in longest.iter().flat_map(|span| &span.sources).enumerate() {
            output.extend((at > 0).then_some(b' '));
            escape(&source.name, &[], output);
            append(output, format_args!(":{}", source.offset));
        }
    }
    output.push(b'\n');
}
