//! `dptrie exists`, `count`, `locate` and `docs`.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use dptrie::{Error, Found, Index, Queries, Result, Variant, Wanted};

use super::args::{Colour, Mode, Query};
use super::feed::{Batch, Feed};
use super::json::from_hex;
use super::printer::{Item, Look, Printer};
use super::{Job, terminal};

/// The patterns of a batch, for each rank that asks.
const BATCH: usize = 1 << 17;
/// Output is held up to this many bytes.
const HELD_OUTPUT: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Exists,
    Count,
    Locate,
    Docs,
}

impl Kind {
    /// Whether an answer has a list.
    pub fn lists(self) -> bool {
        matches!(self, Self::Locate | Self::Docs)
    }

    /// Answers `patterns` as one stream, whatever the kind. For `Exists` a total is 0 or 1.
    pub fn ask(
        self,
        queries: Queries<'_>,
        patterns: &[&[u8]],
        wanted: Wanted,
        mut sink: impl FnMut(Found<Item>) -> ControlFlow<()>,
    ) -> Result<()> {
        fn wrap<T>(found: Found<T>, item: fn(T) -> Item) -> Found<Item> {
            match found {
                Found::Pattern { index, total } => Found::Pattern { index, total },
                Found::Item(found) => Found::Item(item(found)),
            }
        }
        match self {
            Self::Locate => {
                queries.locate_each(patterns, wanted, |found| sink(wrap(found, Item::Hit)))
            }
            Self::Docs => queries.docs_each(patterns, wanted, |found| sink(wrap(found, Item::Doc))),
            Self::Exists | Self::Count => {
                let totals = self.totals(queries, patterns)?;
                let _ = totals
                    .into_iter()
                    .enumerate()
                    .try_for_each(|(index, total)| sink(Found::Pattern { index, total }));
                Ok(())
            }
        }
    }

    pub fn totals(self, queries: Queries<'_>, patterns: &[&[u8]]) -> Result<Vec<u64>> {
        Ok(match self {
            Self::Exists => queries.exists(patterns)?.into_iter().map(u64::from).collect(),
            Self::Count | Self::Locate => queries.count(patterns)?,
            Self::Docs => queries
                .docs(patterns, Wanted::all().limit(0))?
                .iter()
                .map(|listed| listed.doc_count)
                .collect(),
        })
    }
}

pub fn wanted(limit: Option<u64>, context: Option<usize>) -> Wanted {
    let wanted = limit.map_or(Wanted::all(), |limit| Wanted::all().limit(limit));
    context.map_or(wanted, |context| wanted.context(context))
}

struct Asker<'a> {
    job: &'a Job<'a>,
    args: &'a Query,
    kind: Kind,
    look: Look,
}

pub fn query(job: &Job<'_>, args: &Query, kind: Kind) -> Result<()> {
    if args.mode == Mode::Pulled && job.options.comm == Variant::Collective {
        return Err(Error::Usage("--mode pulled reads with gets, which --comm collective rules out; leave one of them out".into()));
    }
    let mut feed = job.on_root(|| Feed::new(args))?;
    let index = job.open(&args.index, &args.opening)?;
    let highlights = match args.color {
        Colour::Auto => {
            terminal::stdout_is_seen()
                && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        }
        colour => colour == Colour::Always,
    };
    let look = if args.json {
        Look::Json
    } else if highlights {
        Look::Highlighted
    } else {
        Look::Rows
    };
    let asker = Asker { job, args, kind, look };
    let mut next_batch = |askers: usize| {
        feed.as_mut().map_or(Ok(Batch::default()), |feed| feed.next_batch(BATCH * askers))
    };
    job.stats.add("query", Duration::ZERO);

    if args.mode == Mode::Pulled {
        let answer_all = || loop {
            let batch = next_batch(1)?;
            if batch.starts.is_empty() || !asker.stream(index.pulled(), &batch)?? {
                return Ok(());
            }
        };
        return job.on_root(answer_all).map(drop);
    }
    // Lists must come out of rank 0 in order, so it asks for them alone. The owners still search.
    let askers = if kind.lists() { 1 } else { job.world.size() };
    loop {
        let batch = job.on_root(|| next_batch(askers))?.unwrap_or_default();
        if !job.world.any(!batch.starts.is_empty()) {
            return Ok(());
        }
        let printed = if kind.lists() {
            asker.stream(index.routed(), &batch)?
        } else {
            asker.share_out(&index, &batch)?
        };
        if job.world.any(job.on_root(|| printed)? == Some(false)) {
            return Ok(());
        }
    }
}

impl Asker<'_> {
    /// Calls `ask` with the bytes that the patterns stand for.
    fn decoded<T>(&self, written: &[&[u8]], ask: impl FnOnce(&[&[u8]]) -> T) -> T {
        if !self.args.hex {
            return ask(written);
        }
        let bytes: Vec<Vec<u8>> =
            written.iter().map(|pattern| from_hex(pattern).unwrap_or_default()).collect();
        ask(&bytes.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    /// Answers this rank's batch, and prints the answers as they come. The inner result is that of
    /// printing, which only this rank knows: whether the output is still read.
    fn stream(&self, queries: Queries<'_>, batch: &Batch) -> Result<Result<bool>> {
        let (written, wanted) =
            (Batch::split(&batch.bytes), wanted(self.args.limit, self.args.context));
        let (mut printer, mut printed) = (Printer::new(self.kind, self.look), Ok(true));
        let (started, mut writing) = (Instant::now(), Duration::ZERO);
        let sink = |found: Found<Item>| {
            match found {
                Found::Pattern { index, total } => printer.pattern(written[index], total),
                Found::Item(item) => printer.item(&item),
            }
            if printer.output.len() >= HELD_OUTPUT {
                let started = Instant::now();
                printed = terminal::print(&printer.output);
                printer.output.clear();
                writing += started.elapsed();
            }
            if printed == Ok(true) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        self.decoded(&written, |patterns| self.kind.ask(queries, patterns, wanted, sink))?;
        if self.job.world.is_root() {
            self.job.stats.add("query", started.elapsed() - writing);
        }
        printer.end_pattern();
        Ok(if printed == Ok(true) { terminal::print(&printer.output) } else { printed })
    }

    /// Every rank asks for a share of rank 0's batch. Returns as [`stream`](Self::stream).
    /// Collective.
    fn share_out(&self, index: &Index, batch: &Batch) -> Result<Result<bool>> {
        let world = &self.job.world;
        let share = world.exchange(&batch.shares(world.size()));
        let written = Batch::split(share.items());
        let totals = self.decoded(&written, |patterns| {
            world.barrier();
            self.job.timed("query", || self.kind.totals(index.routed(), patterns))
        })?;
        let mut printer = Printer::new(self.kind, self.look);
        written.iter().zip(totals).for_each(|(pattern, total)| printer.pattern(pattern, total));
        printer.end_pattern();
        let output = world.gather_at_root(&printer.output);
        Ok(if world.is_root() { terminal::print(output.items()) } else { Ok(true) })
    }
}
