//! The questions that take patterns, and their answers as one kind of stream.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use dptrie::{
    Continuation, DocHit, Error, Filter, Found, Hit, Next, NextOptions, Pattern, Queries, Result,
    Wanted,
};
use serde::{Deserialize, Serialize};

use super::written::{Written, with_patterns};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    Exists,
    Count,
    /// A count for each value of a field.
    CountBy,
    Locate,
    Docs,
    Next,
}

impl Kind {
    /// Whether an answer has a list of entries besides its total.
    pub fn lists(self) -> bool {
        !matches!(self, Self::Exists | Self::Count)
    }

    /// Whether one pattern's list may be longer than any memory.
    pub fn streams(self) -> bool {
        matches!(self, Self::Locate | Self::Docs)
    }
}

/// What is asked of each pattern. A kind ignores the options that do not concern it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Question {
    pub kind: Kind,
    pub limit: Option<u64>,
    /// Set if the hits within the limit are drawn at random.
    pub seed: Option<u64>,
    /// Set if they are a page: how many those before it have.
    pub earlier: Option<u64>,
    pub context: Option<usize>,
    pub lines: bool,
    pub both_strands: bool,
    pub exact_tokens: bool,
    pub regex: bool,
    pub degenerate: bool,
    pub mismatches: Option<u32>,
    pub backoff: bool,
    /// Whether what comes next is whole characters or words, and not bytes.
    pub whole: bool,
    pub filter: Filter,
    /// The field of `CountBy`.
    pub by: String,
}

/// One step of the answers to some patterns. Each pattern starts, has its entries, and ends.
#[derive(Clone, Copy)]
pub enum Step<'a> {
    /// The total counts occurrences or documents, whatever the limit. For `Exists` it is 0 or 1.
    Start {
        pattern: Written<'a>,
        /// `None` for a list of documents that answers several patterns.
        meaning: Option<Meaning<'a>>,
        total: u64,
        /// For `Next`, the whole answer, of which the list follows as entries.
        next: Option<&'a Next>,
    },
    Entry(Entry<'a>),
    End,
}

/// How the index has taken a pattern. Whoever needs to know asks, since it takes time to tell.
#[derive(Clone, Copy)]
pub struct Meaning<'a> {
    pub queries: &'a Queries<'a>,
    pub pattern: Pattern<'a>,
    /// Whether all text was scanned for it.
    pub is_scanned: bool,
}

impl Meaning<'_> {
    #[inline]
    pub fn warning(self) -> Option<&'static str> {
        self.queries.warning(self.pattern)
    }

    pub fn tokenisations(self) -> Option<Vec<Vec<u32>>> {
        self.queries.tokenisations(self.pattern)
    }
}

/// An entry of an answer's list.
#[derive(Clone, Copy)]
pub enum Entry<'a> {
    Hit(&'a Hit),
    Doc(&'a DocHit),
    Continuation(&'a Continuation),
    /// A field's value, and its count.
    Value(&'a str, u64),
}

/// Turns the steps of answers into bytes of output.
pub trait Printer {
    fn print(&mut self, step: Step<'_>, output: &mut Vec<u8>);
}

/// How long the library took for some answers, and how long their sink.
#[derive(Default)]
pub struct Times {
    pub search: Duration,
    pub printing: Duration,
}

type Sink<'a> = &'a mut dyn FnMut(Step<'_>) -> ControlFlow<()>;

impl Question {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            limit: None,
            seed: None,
            earlier: None,
            context: None,
            lines: false,
            both_strands: false,
            exact_tokens: false,
            regex: false,
            degenerate: false,
            mismatches: None,
            backoff: false,
            whole: false,
            filter: Filter::new(),
            by: String::new(),
        }
    }

    /// Whether patterns stand for themselves alone.
    #[cfg_attr(not(feature = "serve"), expect(dead_code))]
    pub fn is_literal(&self) -> bool {
        !self.regex && !self.degenerate && self.mismatches.is_none()
    }

    pub(super) fn wanted(&self) -> Wanted {
        let wanted = match (self.limit, self.seed) {
            (Some(hits), Some(seed)) => Wanted::all().sample(hits, seed),
            (Some(limit), None) => Wanted::all().limit(limit),
            (None, _) => Wanted::all(),
        };
        let wanted = self.earlier.map_or(wanted, |earlier| wanted.page(earlier));
        let wanted = self.context.map_or(wanted, |context| wanted.context(context));
        if self.lines && self.kind == Kind::Locate { wanted.lines() } else { wanted }
    }

    fn next_options(&self) -> NextOptions {
        let options = NextOptions::new().backoff(self.backoff).whole(self.whole);
        self.limit.map_or(options, |limit| options.limit(limit))
    }

    /// Makes the queries take patterns as this question means them.
    pub fn apply<'a>(&'a self, queries: Queries<'a>) -> Queries<'a> {
        let queries = queries.only(&self.filter);
        let queries = if self.both_strands { queries.both_strands() } else { queries };
        let queries = if self.regex { queries.regex() } else { queries };
        let queries = if self.degenerate { queries.degenerate() } else { queries };
        let queries = self.mismatches.map_or(queries, |most| queries.mismatches(most));
        if self.exact_tokens { queries.exact_tokens() } else { queries }
    }

    /// The library names a pattern that it refuses by its place in a batch, which means nothing to
    /// a user. This gives the same error with the pattern's text. Local.
    pub fn explain(&self, error: Error, queries: Queries<'_>, written: &[Written<'_>]) -> Error {
        let explain = |written: &Written<'_>| {
            let check = |pattern: &[Pattern<'_>]| self.apply(queries).check(pattern[0]);
            let cause = with_patterns(&[*written], check).err()?;
            Some(Error::Usage(format!("cannot search for {:?}: {cause}", written.name())))
        };
        match error {
            Error::Usage(_) => written.iter().find_map(explain).unwrap_or(error),
            other => other,
        }
    }

    /// Hands `sink` the answers in the order of the patterns, and nothing more once it breaks.
    /// Collective if the queries are routed.
    pub fn answer(
        &self,
        queries: Queries<'_>,
        written: &[Written<'_>],
        sink: impl FnMut(Step<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.timed_answer(queries, written, || (), sink).map(drop)
    }

    /// The same, and how long that took. The search of a kind that `streams` includes the sink.
    /// The clock starts after `when_decoded`.
    pub fn timed_answer(
        &self,
        queries: Queries<'_>,
        written: &[Written<'_>],
        when_decoded: impl FnOnce(),
        mut sink: impl FnMut(Step<'_>) -> ControlFlow<()>,
    ) -> Result<Times> {
        let scanned = &RefCell::new(Vec::new());
        let note_scan = |index: usize| scanned.borrow_mut().push(index);
        let queries = self.apply(queries).on_scan(&note_scan);
        with_patterns(written, |patterns| {
            let mut steps = Steps {
                written,
                patterns,
                queries: &queries,
                scanned,
                sink: &mut sink,
                is_open: false,
            };
            when_decoded();
            let started = Instant::now();
            let mut printing = Duration::ZERO;
            let mut timed = |print: &mut dyn FnMut() -> ControlFlow<()>| {
                let started = Instant::now();
                let flow = print();
                printing += started.elapsed();
                flow
            };
            match self.kind {
                Kind::Exists => {
                    let found = queries.exists(patterns)?;
                    let _ = timed(&mut || steps.totals(&found));
                }
                Kind::Count => {
                    let counts = queries.count(patterns)?;
                    let _ = timed(&mut || steps.totals(&counts));
                }
                Kind::CountBy => {
                    let mut index = 0;
                    queries.count_by_each(patterns, &self.by, |totals| {
                        index += 1;
                        timed(&mut || steps.values(index - 1, &totals, self.limit))
                    })?
                }
                Kind::Locate => queries.locate_each(patterns, self.wanted(), |found| {
                    steps.found(&found, |hit| Entry::Hit(hit))
                })?,
                Kind::Docs => queries.docs_each(patterns, self.wanted(), |found| {
                    steps.found(&found, |doc| Entry::Doc(doc))
                })?,
                Kind::Next => {
                    let mut index = 0;
                    queries.next_each(patterns, self.next_options(), |next| {
                        index += 1;
                        timed(&mut || steps.next(index - 1, &next))
                    })?
                }
            }
            let took = Times { search: started.elapsed() - printing, printing };
            let _ = steps.end();
            Ok(took)
        })
    }
}

/// Makes steps of what the library returns, which marks no ends.
struct Steps<'a> {
    written: &'a [Written<'a>],
    patterns: &'a [Pattern<'a>],
    queries: &'a Queries<'a>,
    /// The places of the patterns for which the text is scanned, in order.
    scanned: &'a RefCell<Vec<usize>>,
    sink: Sink<'a>,
    /// Whether a pattern has started, and the sink still waits for its end.
    is_open: bool,
}

impl Steps<'_> {
    fn send(&mut self, step: Step<'_>) -> ControlFlow<()> {
        let flow = (self.sink)(step);
        self.is_open = flow.is_continue() && !matches!(step, Step::End);
        flow
    }

    fn end(&mut self) -> ControlFlow<()> {
        if self.is_open { self.send(Step::End) } else { ControlFlow::Continue(()) }
    }

    fn start(&mut self, index: usize, total: u64, next: Option<&Next>) -> ControlFlow<()> {
        self.end()?;
        let is_scanned = self.scanned.borrow().binary_search(&index).is_ok();
        let meaning =
            Some(Meaning { queries: self.queries, pattern: self.patterns[index], is_scanned });
        self.send(Step::Start { pattern: self.written[index], meaning, total, next })
    }

    fn totals(&mut self, totals: &[impl Copy + Into<u64>]) -> ControlFlow<()> {
        let mut totals = totals.iter().enumerate();
        totals.try_for_each(|(index, &total)| self.start(index, total.into(), None))
    }

    fn next(&mut self, index: usize, next: &Next) -> ControlFlow<()> {
        self.start(index, next.count, Some(next))?;
        next.next.iter().try_for_each(|one| self.send(Step::Entry(Entry::Continuation(one))))
    }

    fn values(
        &mut self,
        index: usize,
        totals: &[(String, u64)],
        limit: Option<u64>,
    ) -> ControlFlow<()> {
        self.start(index, totals.iter().map(|(_, count)| count).sum(), None)?;
        let mut listed = totals.iter().take(limit.map_or(usize::MAX, |limit| limit as usize));
        listed.try_for_each(|(value, count)| self.send(Step::Entry(Entry::Value(value, *count))))
    }

    fn found<T>(&mut self, found: &Found<T>, entry: fn(&T) -> Entry<'_>) -> ControlFlow<()> {
        match found {
            Found::Pattern { index, total } => self.start(*index, *total, None),
            Found::Item(item) => self.send(Step::Entry(entry(item))),
        }
    }
}
