//! The commands that answer each of some patterns: `exists`, `count`, `locate`, `docs` and `next`.

use std::ops::ControlFlow;
use std::time::Instant;

use dptrie::{Error, Queries, Result};

use super::args::{Count, Locate, Next, Query};
use super::asking::{Asker, PRINTED_BYTES};
use super::feed::Feed;
use super::job::Job;
use super::print::{Bed, Lines, Output, Rows, Stream};
use super::shares::{Answered, Share};
use super::warnings::PatternWarnings;
use crate::ask::json::JsonLines;
use crate::ask::{Kind, Packet, Printer, Question, unpack};

/// The patterns of a packet, for each rank that asks.
const PATTERNS: usize = 1 << 17;
/// The same for `next` and `count --by`, whose answers may each list every token or value.
const NEXT_PATTERNS: usize = 1 << 11;
/// A rank serves the others once in this many steps of printing.
const STEPS_BETWEEN_PAUSES: usize = 4096;

/// How answers are printed unless JSON is wanted.
#[derive(Clone, Copy)]
enum Form {
    Rows,
    Lines,
    Bed,
}

/// A command that has no flags of its own. Collective.
pub fn query(job: &Job<'_>, args: &Query, kind: Kind) -> Result<()> {
    answer_all(job, args, args.question(kind), Form::Rows)
}

/// Collective.
pub fn count(job: &Job<'_>, Count { query, by }: &Count) -> Result<()> {
    let question = match by {
        Some(by) => Question { by: by.clone(), ..query.question(Kind::CountBy) },
        None => query.question(Kind::Count),
    };
    answer_all(job, query, question, Form::Rows)
}

/// Collective.
pub fn locate(job: &Job<'_>, Locate { query, lines, bed, sample, seed }: &Locate) -> Result<()> {
    let form = match (lines, bed) {
        (true, _) if query.context.is_some() && !query.json => {
            let message = "--lines prints whole lines; leave out --context, or add --json for both";
            return Err(Error::Usage(message.into()));
        }
        (true, _) => Form::Lines,
        (_, true) => Form::Bed,
        _ => Form::Rows,
    };
    let question = Question {
        lines: *lines,
        limit: sample.or(query.limit),
        seed: sample.map(|_| seed.unwrap_or(0)),
        ..query.question(Kind::Locate)
    };
    answer_all(job, query, question, form)
}

/// Collective.
pub fn next(job: &Job<'_>, Next { query, backoff }: &Next) -> Result<()> {
    let question = Question { backoff: *backoff, ..query.question(Kind::Next) };
    answer_all(job, query, question, Form::Rows)
}

fn answer_all(job: &Job<'_>, args: &Query, question: Question, form: Form) -> Result<()> {
    super::process::keep_freed_memory();
    let mut feed = job.on_root(|| Feed::new(&args.patterns))?;
    let searches = feed.as_ref().and_then(Feed::expected_patterns);
    let (asker, mut output) = Asker::open(job, &args.index, &args.answering, searches)?;
    let mut share = match asker.may_share(&args.answering) {
        true => job.timed("read", || Feed::share(&job.world, &args.patterns))?,
        false => None,
    };
    share.take_if(|_| !output.share(&job.world, args.answering.output.as_deref()));
    let printer = printer(args, question.kind, form, &output);
    let warnings = PatternWarnings::new(&args.patterns);
    let mut answers = Answers {
        asker: &asker,
        question: &question,
        printer,
        warnings,
        output,
        printed: Vec::new(),
    };
    if let Some(share) = share {
        answers.answer_own(share)?;
        return job.timed("write", || asker.finish(answers.output));
    }

    // A list may be longer than any memory, so rank 0 asks for lists alone and prints them as they
    // come. The owners of the pieces still search.
    let is_streamed = question.kind.streams();
    let most = match question.kind {
        _ if is_streamed => PATTERNS,
        Kind::Next | Kind::CountBy => NEXT_PATTERNS * asker.sharers(),
        _ => PATTERNS * asker.sharers(),
    };
    while let Some(packet) =
        asker.next_packet(|| feed.as_mut().expect("rank 0 has the feed").next_packet(most))?
    {
        let is_read = if is_streamed { answers.stream(&packet) } else { answers.share(&packet) };
        let explain =
            |error| question.explain(error, asker.index.pulled(), &unpack(packet.bytes()));
        let is_read = is_read.map_err(explain)?;
        answers.warnings.tell(job);
        if !is_read {
            break;
        }
    }
    asker.finish(answers.output)
}

fn printer(args: &Query, kind: Kind, form: Form, output: &Output) -> Box<dyn Printer> {
    let is_seen = output.is_seen();
    match form {
        _ if args.json => Box::new(JsonLines::new(kind)),
        Form::Rows => Box::new(Rows::new(kind, args.color.is_on(is_seen))),
        Form::Lines => Box::new(Lines::new(is_seen, args.color.is_on(is_seen))),
        Form::Bed => Box::<Bed>::default(),
    }
}

/// Answers packets. All ways to do so are collective. Those for rank 0's packets tell whether the
/// output is still read.
struct Answers<'a> {
    asker: &'a Asker<'a>,
    question: &'a Question,
    printer: Box<dyn Printer>,
    warnings: PatternWarnings<'a>,
    output: Output,
    /// This rank's share of the answers to a packet.
    printed: Vec<u8>,
}

impl Answers<'_> {
    /// Every rank asks for its share of the file, and prints the answers as they come.
    fn answer_own(&mut self, mut share: Feed) -> Result<()> {
        let Self { asker, question, printer, warnings, output, .. } = self;
        let job = asker.job;
        let most = if question.kind == Kind::Next { NEXT_PATTERNS } else { PATTERNS };
        let traffic = job.world.traffic();
        let mut answer = |queries: Queries<'_>, packet: &Packet| {
            let (started, before) = (Instant::now(), job.world.traffic());
            let mut stream = Stream::new(output);
            let mut steps = 0;
            let took = question.timed_answer(
                queries,
                &unpack(packet.bytes()),
                || (),
                |step| {
                    steps += 1;
                    if steps % STEPS_BETWEEN_PAUSES == 0 {
                        job.world.progress();
                    }
                    warnings.watch(&step);
                    stream.print(|held| printer.print(step, held))
                },
            )?;
            if question.kind.streams() {
                job.stats.add("query", started.elapsed() - stream.writing);
            } else {
                job.stats.add("query", started.elapsed() - took.printing);
                job.stats.add("search", took.search);
                job.stats.add_traffic("search", job.world.traffic() - before);
            }
            stream.finish().map(drop)
        };
        let explain = |error, packet: &Packet| {
            question.explain(error, asker.index.pulled(), &unpack(packet.bytes()))
        };
        let read = &mut || share.next_packet(most);
        let Answered { outcome, is_reached } =
            Share { read, answer: &mut answer, explain: &explain }
                .answer_all(&job.world, &asker.index);
        job.stats.add_traffic("query", job.world.traffic() - traffic);
        if !is_reached {
            warnings.forget();
        }
        share.tell_warnings(job, is_reached);
        warnings.tell(job);
        outcome
    }

    /// Rank 0 asks for its whole packet, and prints the answers as they come.
    fn stream(&mut self, packet: &Packet) -> Result<bool> {
        let (job, mut stream) = (self.asker.job, Stream::new(&mut self.output));
        let (started, traffic) = (Instant::now(), job.world.traffic());
        self.asker.ask(|queries| {
            self.question.answer(queries, &unpack(packet.bytes()), |step| {
                self.warnings.watch(&step);
                stream.print(|held| self.printer.print(step, held))
            })
        })?;
        job.stats.add_traffic("query", job.world.traffic() - traffic);
        if job.world.is_root() {
            job.stats.add("query", started.elapsed() - stream.writing);
        }
        self.asker.is_read_after(|| stream.finish())
    }

    /// Every rank asks for a share of rank 0's packet, and sends back the printed answers.
    fn share(&mut self, packet: &Packet) -> Result<bool> {
        let (job, printed) = (self.asker.job, &mut self.printed);
        let (started, traffic) = (Instant::now(), job.world.traffic());
        printed.clear();
        // The ranks start their clocks together, so that a search holds no wait for another's decoding.
        let mut before_search = traffic;
        let meet = || {
            if self.asker.sharers() > 1 {
                job.world.barrier()
            }
            before_search = job.world.traffic();
        };
        let lists = self.question.kind.lists();
        let is_too_long = |printed: &[u8]| lists && printed.len() > PRINTED_BYTES;
        let took = self.asker.share_out(packet, |queries, patterns| {
            self.question.timed_answer(queries, patterns, meet, |step| {
                self.warnings.watch(&step);
                self.printer.print(step, printed);
                if is_too_long(printed) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })
        })?;
        job.stats.add_traffic("search", job.world.traffic() - before_search);
        if lists && job.world.any(is_too_long(printed)) {
            return self.stream(packet);
        }
        let printed = job.world.gather_at_root(printed);
        job.stats.add("query", started.elapsed() - took.printing);
        job.stats.add("search", took.search);
        job.stats.add_traffic("query", job.world.traffic() - traffic);
        self.asker.is_read_after(|| self.output.write(printed.items()))
    }
}
