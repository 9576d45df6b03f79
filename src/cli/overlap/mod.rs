//! `dptrie overlap`. Every rank reads, asks for and writes a share of the documents. Where that cannot
//! be, rank 0 reads them a packet at a time, and every rank asks for a share of that.

mod coverage;
mod excerpt;
mod printer;
mod report;

use std::ops::ControlFlow;

use dptrie::{Builder, Comm, Content, Error, InputDocuments, Queries, Result};

use self::coverage::Totals;
use self::printer::{Noted, OverlapPrinter};
use self::report::Report;
use super::args;
use super::asking::{Asker, PRINTED_BYTES};
use super::job::Job;
use super::print::{Output, Stream, publish};
use super::shares::Share;
use super::terminal::tell;
use crate::ask::{Notation, OverlapQuestion, Packet, TextStep, Written, unpack, write_ids};
use crate::error::{from_json, to_json};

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
    let mut share = match asker.may_share(&args.answering) {
        true => job.timed("read", || builder.read_share_for(&asker.index))?,
        false => None,
    };
    share.take_if(|_| !output.share(&job.world, args.answering.output.as_deref()));
    let totals = Totals::new(&asker.index.info());
    let report =
        job.world.agree(args.html.is_some().then(|| Report::new(&asker.index)).transpose())?;
    let mut outcome = Outcome { totals, report };

    let documents = if let Some(mut share) = share {
        job.timed("query", || answer_own(&asker, args, &mut share, &mut output, &mut outcome))?;
        share.join_shares(&job.world)?;
        outcome.join_shares(&job.world);
        Some(share).filter(|_| job.world.is_root())
    } else {
        let mut documents = job.on_root(|| builder.read_documents_for(&asker.index))?;
        if !answer_from_root(&asker, args, &mut documents, &mut output, &mut outcome)? {
            return Ok(());
        }
        documents
    };

    let Outcome { totals, report } = outcome;
    let rows = job.timed("write", || output.stage_on(job))?;
    let mut page = page.flatten();
    if let Some(report) = report {
        report.write(&job.world, args, &totals, page.as_mut())?;
    }
    job.on_root(|| {
        publish(rows.into_iter().chain(page.map(Output::stage).transpose()?.flatten()))
    })?;
    if let Some(mut documents) = documents {
        for warning in documents.take_warnings().into_iter().chain(totals.warning()) {
            tell(&format!("warning: {warning}"));
        }
        documents.account().iter().for_each(|line| job.note(line));
    }
    job.note(&totals.summary());
    Ok(())
}

/// What is told of all documents together.
struct Outcome {
    totals: Totals,
    report: Option<Report>,
}

impl Outcome {
    /// Takes in a whole packet. Local.
    fn add(&mut self, noted: &mut Noted) {
        for coverage in &noted.coverages {
            self.totals.add(coverage);
        }
        self.take_rows(noted);
    }

    /// Local.
    fn take_rows(&mut self, noted: &mut Noted) {
        if let Some(report) = &mut self.report {
            report.take_rows(noted);
        }
    }

    /// Gives rank 0 the totals of all shares. Collective.
    fn join_shares(&mut self, world: &Comm) {
        let own = to_json(&self.totals);
        for json in world.gather_at_root(&own).iter().skip(1).filter(|json| !json.is_empty()) {
            self.totals.merge(&from_json(json));
        }
    }
}

/// Every rank asks for its own share, and prints the answers as they come. Collective.
fn answer_own(
    asker: &Asker<'_>,
    args: &args::Overlap,
    share: &mut InputDocuments,
    output: &mut Output,
    outcome: &mut Outcome,
) -> Result<()> {
    let mut answer = |queries: Queries<'_>, packet: &Packet| {
        let texts = unpack(packet.bytes());
        let mut printer = OverlapPrinter::new(args, &asker.index);
        let mut stream = Stream::new(output);
        args.question().answer_each(queries, &texts, |step| {
            outcome.take_rows(&mut printer.noted);
            stream.print(|held| printer.print(step, held))
        })?;
        outcome.add(&mut printer.noted);
        if let Some(report) = &mut outcome.report {
            let ask =
                |question: OverlapQuestion, texts: &[Written<'_>]| question.answer(queries, texts);
            report.consider(ask, args.question(), &texts, &printer.noted.coverages)?;
        }
        stream.finish().map(drop)
    };
    let read = &mut || read_packet(share, SHARE_BYTES);
    let explain = &|error, packet: &Packet| explain(asker, error, packet);
    let share = Share { read, answer: &mut answer, explain };
    share.answer_all(&asker.job.world, &asker.index).outcome
}

/// Answers the `documents` of rank 0, and tells whether anything is still wanted. Collective.
fn answer_from_root(
    asker: &Asker<'_>,
    args: &args::Overlap,
    documents: &mut Option<InputDocuments>,
    output: &mut Output,
    outcome: &mut Outcome,
) -> Result<bool> {
    let (most_bytes, mut is_read) = (SHARE_BYTES * asker.sharers(), true);
    while let Some(packet) =
        asker.next_packet(|| read_packet(documents.as_mut().expect("rank 0 reads"), most_bytes))?
    {
        // Nothing more is printed once the reader has left.
        let mut answers = Answers { asker, args, outcome, output: is_read.then_some(&mut *output) };
        let (mut noted, is_still_read) =
            answers.share(&packet).map_err(|error| explain(asker, error, &packet))?;
        is_read = is_still_read;
        outcome.add(&mut noted);
        match &mut outcome.report {
            // A report is still wanted when the reader of the rows has left.
            Some(report) => {
                let ask = |question: OverlapQuestion, texts: &[Written<'_>]| {
                    asker.ask(|queries| question.answer(queries, texts))
                };
                let texts = unpack(packet.bytes());
                report.consider(ask, args.question(), &texts, &noted.coverages)?;
            }
            None if !is_read => return Ok(false),
            None => {}
        }
    }
    Ok(true)
}

fn explain(asker: &Asker<'_>, error: Error, packet: &Packet) -> Error {
    OverlapQuestion::explain(error, asker.index.pulled(), &unpack(packet.bytes()))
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

/// Answers a packet. Both ways to do so are collective. They give rank 0 what is noted of each document,
/// and tell whether the output is still read.
struct Answers<'a> {
    asker: &'a Asker<'a>,
    args: &'a args::Overlap,
    outcome: &'a mut Outcome,
    output: Option<&'a mut Output>,
}

impl Answers<'_> {
    /// Every rank asks for a share of rank 0's packet, and sends back the printed answers.
    fn share(&mut self, packet: &Packet) -> Result<(Noted, bool)> {
        let job = self.asker.job;
        let mut printer = OverlapPrinter::new(self.args, &self.asker.index);
        let mut printed = Vec::new();
        let gathered = job.timed("query", || {
            self.asker.share_out(packet, |queries, texts| {
                self.args.question().answer_each(queries, texts, |step| {
                    printer.print(step, &mut printed);
                    match printed.len() + printer.noted.rows.len() > PRINTED_BYTES {
                        true => ControlFlow::Break(()),
                        false => ControlFlow::Continue(()),
                    }
                })
            })?;
            let fits = !job.world.any(printed.len() + printer.noted.rows.len() > PRINTED_BYTES);
            Result::<_>::Ok(fits.then(|| {
                let noted = Noted {
                    coverages: job.world.gather_at_root(&printer.noted.coverages).items().to_vec(),
                    rows: job.world.gather_at_root(&printer.noted.rows).items().to_vec(),
                };
                (job.world.gather_at_root(&printed), noted)
            }))
        })?;
        let Some((printed, noted)) = gathered else { return self.stream(packet) };
        let is_read = match &mut self.output {
            Some(output) => self.asker.is_read_after(|| output.write(printed.items()))?,
            None => false,
        };
        Ok((noted, is_read))
    }

    /// Rank 0 asks for its whole packet, and prints the answers as they come.
    fn stream(&mut self, packet: &Packet) -> Result<(Noted, bool)> {
        let mut printer = OverlapPrinter::new(self.args, &self.asker.index);
        let mut stream = self.output.as_deref_mut().map(Stream::new);
        let mut is_read = stream.is_some();
        let sink = |step: TextStep<'_>| {
            self.outcome.take_rows(&mut printer.noted);
            match &mut stream {
                Some(stream) if is_read => {
                    is_read = stream.print(|held| printer.print(step, held)).is_continue()
                }
                _ => printer.print(step, &mut Vec::new()),
            }
            // A report needs the coverages even if nobody reads the rows.
            if is_read || self.args.html.is_some() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        self.asker.job.timed("query", || {
            self.asker.ask(|queries| {
                self.args.question().answer_each(queries, &unpack(packet.bytes()), sink)
            })
        })?;
        let is_read = self.asker.is_read_after(|| stream.map_or(Ok(false), Stream::finish))?;
        Ok((printer.noted, is_read))
    }
}
