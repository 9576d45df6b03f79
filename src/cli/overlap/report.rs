//! The page of `--html`: a histogram of coverage, the documents that are covered most with their sources,
//! and a row with all passages for each document that overlaps.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use dptrie::{Info, Overlap, Result};
use indicatif::HumanCount;
use serde::{Deserialize, Serialize};

use super::coverage::{Coverage, Totals};
use super::excerpt::{excerpt, row};
use crate::ask::{OverlapQuestion, Written};
use crate::cli::args;
use crate::cli::print::figures::{counted, percent, unit};
use crate::print::html::{self, escaped};

/// The documents that are shown.
const WORST: usize = 40;
/// The sources of a span, unless the user asks for more, and the most.
const SOURCES: std::ops::RangeInclusive<u64> = 2..=5;
/// The inputs that are named.
const INPUTS: usize = 5;

/// The HTML of the documents so far.
#[derive(Default, Serialize, Deserialize)]
pub struct Report {
    /// Worst first.
    worst: Vec<(Coverage, String)>,
    /// In the order of the input.
    rows: String,
}

fn worst_first(a: &Coverage, b: &Coverage) -> std::cmp::Ordering {
    b.share().total_cmp(&a.share()).then(b.covered.cmp(&a.covered))
}

impl Report {
    /// Takes in the documents of a packet. It calls `ask` twice: for the passages of all that overlap, and for
    /// the sources of the worst.
    pub fn consider(
        &mut self,
        info: &Info,
        ask: impl Fn(OverlapQuestion, &[Written<'_>]) -> Result<Vec<Overlap>>,
        question: OverlapQuestion,
        texts: &[Written<'_>],
        coverages: &[Coverage],
    ) -> Result<()> {
        let overlapping = coverages.iter().zip(texts).filter(|(coverage, _)| coverage.covered > 0);
        let asked: Vec<Written<'_>> = overlapping.clone().map(|(_, text)| *text).collect();
        let overlaps = ask(OverlapQuestion { sources: 0, ..question.clone() }, &asked)?;
        for ((coverage, text), overlap) in overlapping.zip(&overlaps) {
            self.rows += &row(text, overlap, coverage, unit(info));
        }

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
            context: Some(if info.tokens.is_some() { 15 } else { 60 }),
            ..question
        };
        let overlaps = ask(question, &shown)?;
        let mut later = Self::default();
        for (((coverage, _), text), overlap) in worst.into_iter().zip(&shown).zip(&overlaps) {
            later.worst.push((*coverage, excerpt(text, overlap, coverage, unit(info))));
        }
        self.merge(later);
        Ok(())
    }

    /// Takes in the report of later documents.
    pub fn merge(&mut self, mut later: Self) {
        self.rows += &later.rows;
        self.worst.append(&mut later.worst);
        self.worst.sort_by(|a, b| worst_first(&a.0, &b.0));
        self.worst.truncate(WORST);
    }

    pub fn into_html(self, args: &args::Overlap, totals: &Totals) -> String {
        let heading = match self.worst.len() as u64 {
            0 => "No document overlaps the index".into(),
            shown if shown == totals.overlapping() => {
                "The documents that overlap, most covered first".into()
            }
            shown => format!("The {shown} documents that are covered most"),
        };
        let documents: String = self.worst.into_iter().map(|(_, html)| html).collect();
        let table = match self.rows.is_empty() {
            true => String::new(),
            false => format!(
                "<h2>Each document that overlaps, with all its passages</h2>\n<table>\n\
                 <tr><th>Document</th><th>Covered</th><th>Passages</th></tr>\n{}</table>\n",
                self.rows
            ),
        };
        format!(
            r#"{}<p class="faint">{}</p>
<div class="tiles">{}</div>
<h2>Documents by the share that is covered</h2>
<div class="histogram">{}</div>
<h2>{heading}</h2>
{documents}{table}{}"#,
            html::start_of_report("Overlap report"),
            what_was_asked(args, totals.unit),
            tiles(totals),
            histogram(totals),
            html::END_OF_REPORT,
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
