//! The commands that answer each of some patterns: `exists`, `count`, `locate` and `docs`.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use dptrie::Result;

use super::args::Query;
use super::asking::Asker;
use super::feed::Feed;
use super::job::Job;
use super::print::{Output, Rows};
use crate::ask::json::JsonLines;
use crate::ask::{Packet, Printer, Question, unpack};

/// The patterns of a packet, for each rank that asks.
const PATTERNS: usize = 1 << 17;
/// Output is held up to this many bytes.
const HELD_OUTPUT: usize = 1 << 20;

/// Collective.
pub fn query(job: &Job<'_>, args: &Query, question: Question) -> Result<()> {
    let mut feed = job.on_root(|| Feed::new(&args.patterns))?;
    let (asker, output) = Asker::open(job, &args.index, &args.answering)?;
    let printer = printer(args, question, &output);
    let mut answers = Answers { asker: &asker, question, printer, output };

    // A list may be longer than any memory, so rank 0 asks for lists alone and prints them as they
    // come. The owners of the pieces still search.
    let is_streamed = question.kind.lists();
    let most = if is_streamed { PATTERNS } else { PATTERNS * asker.sharers() };
    while let Some(packet) =
        asker.next_packet(|| feed.as_mut().expect("rank 0 has the feed").next_packet(most))?
    {
        let is_read = if is_streamed { answers.stream(&packet) } else { answers.share(&packet) };
        if !is_read? {
            break;
        }
    }
    asker.finish(answers.output)
}

fn printer(args: &Query, question: Question, output: &Output) -> Box<dyn Printer> {
    if args.json {
        return Box::new(JsonLines::new(question.kind));
    }
    Box::new(Rows::new(question.kind, args.color.is_on(output.is_seen())))
}

/// Answers packets. Both ways to do so are collective, and tell whether the output is still read.
struct Answers<'a> {
    asker: &'a Asker<'a>,
    question: Question,
    printer: Box<dyn Printer>,
    output: Output,
}

impl Answers<'_> {
    /// Rank 0 asks for its whole packet, and prints the answers as they come.
    fn stream(&mut self, packet: &Packet) -> Result<bool> {
        let (mut held, mut is_read) = (Vec::new(), Ok(true));
        let (started, mut writing) = (Instant::now(), Duration::ZERO);
        self.asker.ask(|queries| {
            self.question.answer(queries, &unpack(packet.bytes()), |step| {
                self.printer.print(step, &mut held);
                if held.len() >= HELD_OUTPUT {
                    let started = Instant::now();
                    is_read = self.output.write(&held);
                    held.clear();
                    writing += started.elapsed();
                }
                if is_read == Ok(true) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })
        })?;
        if self.asker.job.world.is_root() {
            self.asker.job.stats.add("query", started.elapsed() - writing);
        }
        self.asker.is_read_after(|| Ok(is_read? && self.output.write(&held)?))
    }

    /// Every rank asks for a share of rank 0's packet, and sends back the printed answers.
    fn share(&mut self, packet: &Packet) -> Result<bool> {
        let job = self.asker.job;
        let printed = job.timed("query", || {
            let mut printed = Vec::new();
            self.asker.share_out(packet, |queries, patterns| {
                self.question.answer(queries, patterns, |step| {
                    self.printer.print(step, &mut printed);
                    ControlFlow::Continue(())
                })
            })?;
            Result::<_>::Ok(job.world.gather_at_root(&printed))
        })?;
        self.asker.is_read_after(|| self.output.write(printed.items()))
    }
}
