//! The page of `--html`: a histogram of coverage, the documents that are covered most with their sources,
//! and a row with all passages for each document that overlaps.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use dptrie::{Comm, Index, Overlap, Result};
use indicatif::HumanCount;

use super::coverage::{Coverage, Totals};
use super::excerpt::{Marking, excerpt};
use super::printer::Noted;
use crate::ask::{OverlapQuestion, Written};
use crate::cli::args;
use crate::cli::print::Output;
use crate::cli::print::figures::{counted, percent};
use crate::error::{from_json, to_json};
use crate::print::html::{self, escaped};
use crate::publish::Spool;

/// The documents that are shown.
const WORST: usize = 40;
/// The sources of a span, unless the user asks for more, and the most.
const SOURCES: std::ops::RangeInclusive<u64> = 2..=5;
/// The inputs that are named.
const INPUTS: usize = 5;

/// The HTML of a rank's documents so far.
pub struct Report {
    marking: Marking,
    /// Worst first.
    worst: Vec<(Coverage, String)>,
    /// In the order of the input.
    rows: Spool,
    /// The outcome of writing those. A query's sink cannot fail, so it is told at the end.
    spooled: Result<()>,
}

fn worst_first(a: &Coverage, b: &Coverage) -> std::cmp::Ordering {
    b.share().total_cmp(&a.share()).then(b.covered.cmp(&a.covered))
}

impl Report {
    /// Local.
    pub fn new(index: &Index) -> Result<Self> {
        Ok(Self {
            marking: Marking::of(index),
            worst: Vec::new(),
            rows: Spool::create()?,
            spooled: Ok(()),
        })
    }

    /// Moves the rows out of what is noted. Local.
    pub fn take_rows(&mut self, noted: &mut Noted) {
        if self.spooled.is_ok() {
            self.spooled = self.rows.write(&noted.rows);
        }
        noted.rows.clear();
    }

    /// Takes in the worst documents of a packet. It calls `ask` once, for their sources.
    pub fn consider(
        &mut self,
        ask: impl FnOnce(OverlapQuestion, &[Written<'_>]) -> Result<Vec<Overlap>>,
        question: OverlapQuestion,
        texts: &[Written<'_>],
        coverages: &[Coverage],
    ) -> Result<()> {
        let gets_in = |coverage: &Coverage| {
            let last = self.worst.get(WORST - 1);
            coverage.covered > 0 && last.is_none_or(|(last, _)| worst_first(coverage, last).is_lt())
        };
        let mut worst: Vec<_> = coverages.iter().zip(texts).filter(|(it, _)| gets_in(it)).collect();
        worst.sort_by(|a, b| worst_first(a.0, b.0));
        worst.truncate(WORST);
        let shown = worst.iter().map(|&(coverage, text)| Written {
            text: &text.text[..coverage.shown_bytes as usize],
            ..*text
        });
        let shown: Vec<Written<'_>> = shown.collect();

        let question = OverlapQuestion {
            sources: question.sources.clamp(*SOURCES.start(), *SOURCES.end()),
            context: Some(self.marking.context),
            ..question
        };
        let overlaps = ask(question, &shown)?;
        let mut later = Vec::new();
        for (((coverage, _), text), overlap) in worst.into_iter().zip(&shown).zip(&overlaps) {
            later.push((*coverage, excerpt(text, overlap, coverage, self.marking)));
        }
        self.keep_worst(later);
        Ok(())
    }

    fn keep_worst(&mut self, later: Vec<(Coverage, String)>) {
        self.worst.extend(later);
        self.worst.sort_by(|a, b| worst_first(&a.0, &b.0));
        self.worst.truncate(WORST);
    }

    /// Writes the documents of all ranks. Rank 0 has the `page`, and the `totals` of all. Collective.
    pub fn write(
        mut self,
        world: &Comm,
        args: &args::Overlap,
        totals: &Totals,
        mut page: Option<&mut Output>,
    ) -> Result<()> {
        world.agree(self.spooled.clone())?;
        let all = world.gather_at_root(&to_json(&self.worst));
        for json in all.iter().skip(1).filter(|json| !json.is_empty()) {
            self.keep_worst(from_json(json));
        }
        let mut append =
            |bytes: &[u8]| page.as_mut().map_or(Ok(()), |it| it.write(bytes).map(drop));
        let [table_start, table_end] = match totals.overlapping() {
            0 => ["", ""],
            _ => [
                "<h2>Each document that overlaps, with all its passages</h2>\n<table>\n\
                 <tr><th>Document</th><th>Covered</th><th>Passages</th></tr>\n",
                "</table>\n",
            ],
        };
        world.agree(append((self.overview(args, totals) + table_start).as_bytes()))?;
        let given = args.html.as_deref().expect("a report has a path");
        self.rows.send_to_root(world, given, &mut append)?;
        world.agree(append([table_end, html::END_OF_REPORT].concat().as_bytes()))
    }

    /// All that comes before the table.
    fn overview(&self, args: &args::Overlap, totals: &Totals) -> String {
        let heading = match self.worst.len() as u64 {
            0 => "No document overlaps the index".into(),
            shown if shown == totals.overlapping() => {
                "The documents that overlap, most covered first".into()
            }
            shown => format!("The {shown} documents that are covered most"),
        };
        let documents: String = self.worst.iter().map(|(_, html)| html.as_str()).collect();
        format!(
            r#"{}<p class="faint">{}</p>
<div class="tiles">{}</div>
<h2>Documents by the share that is covered</h2>
<div class="histogram">{}</div>
<h2>{heading}</h2>
{documents}"#,
            html::start_of_report("Overlap report"),
            what_was_asked(args, totals.unit),
            tiles(totals),
            histogram(totals),
        )
    }
}

fn what_was_asked(args: &args::Overlap, unit: &str) -> String {
    let named = |path: &Path| format!("<b><bdi>{}</bdi></b>", escaped(path.as_os_str().as_bytes()));
    let mut inputs: Vec<String> = args.inputs.iter().take(INPUTS).map(|path| named(path)).collect();
    inputs.extend(
        (args.inputs.len() > INPUTS).then(|| format!("{} more", args.inputs.len() - INPUTS)),
    );
    let least = args.min_length.unwrap_or(if unit == "token" { 13 } else { 50 });
    let mut facts = vec![
        format!("{} against {}", inputs.join(", "), named(&args.index)),
        format!("spans of at least {}", counted(least, unit)),
    ];
    facts.extend(args.max_count.map(|most| format!("found at most {}", counted(most, "time"))));
    facts.extend(args.both_strands.then(|| "on both strands".into()));
    facts.join(" · ")
}

fn tiles(totals: &Totals) -> String {
    let number = |count: u64| HumanCount(count).to_string();
    let [low, middle, high] = totals.classes.map(number);
    let mut tiles = vec![
        (
            number(totals.overlapping()),
            format!("of {} overlap", counted(totals.documents, "document")),
        ),
        (low, "under 20% covered".into()),
        (middle, "from 20% to 80%".into()),
        (high, "over 80% covered".into()),
        (percent(totals.covered, totals.length), format!("of all {}s covered", totals.unit)),
    ];
    if totals.short > 0 {
        let found = number(totals.short_and_found);
        tiles.push((number(totals.short), format!("too short for a span; {found} found whole")));
    }
    tiles.iter().map(|(figure, label)| format!("<div><b>{figure}</b>{label}</div>")).collect()
}

/// The documents without overlap are usually most, so their bar does not set the scale.
fn histogram(totals: &Totals) -> String {
    let tallest = totals.tenths.into_iter().max().unwrap_or(0).max(1);
    let bar = |count: u64, class: &str, label: &str| {
        let (height, count) = (count.min(tallest) as f64 / tallest as f64, HumanCount(count));
        format!(
            r#"<div><b>{count}</b><i class="{class}" style="--height: {height:.3}"></i>{label}</div>"#
        )
    };
    let clean = totals.documents - totals.overlapping() - (totals.short - totals.short_and_found);
    let mut bars = bar(clean, if clean > tallest { "none cut" } else { "none" }, "none");
    for (tenth, &count) in totals.tenths.iter().enumerate() {
        bars += &bar(count, "", &format!("{}–{}%", 10 * tenth, 10 * tenth + 10));
    }
    bars
}
