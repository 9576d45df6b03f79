//! Searches files line by line and prints what it finds, with ripgrep's own crates.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};
use grep_printer::{
    ColorSpecs, JSON, JSONBuilder, Standard, StandardBuilder, Summary, SummaryBuilder, SummaryKind,
};
use grep_regex::RegexMatcher;
use grep_searcher::{BinaryDetection, Searcher, SearcherBuilder, Sink};
use serde_json::json;

use super::printed::Printed;
use crate::cli::args::{Grep, Printing};
use crate::query::DocumentText;

/// What a printer must know besides the flags.
#[derive(Clone, Copy)]
pub struct Setting {
    pub is_seen: bool,
    pub is_one_file: bool,
    pub is_quiet: bool,
    /// In bytes, with its context.
    pub longest_line: usize,
}

/// Of the files with a match, as ripgrep's JSON sums them up.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Totals {
    pub files: u64,
    bytes_searched: u64,
    bytes_printed: u64,
    lines: u64,
    matches: u64,
    nanoseconds: u64,
}

impl Totals {
    pub fn add(&mut self, other: Self) {
        self.files += other.files;
        self.bytes_searched += other.bytes_searched;
        self.bytes_printed += other.bytes_printed;
        self.lines += other.lines;
        self.matches += other.matches;
        self.nanoseconds += other.nanoseconds;
    }
}

enum Form {
    Lines(Standard<Printed>),
    Summary(Summary<Printed>),
    Json(JSON<Printed>),
}

pub struct Printer<'a> {
    matcher: &'a RegexMatcher,
    searcher: Searcher,
    form: Form,
}

/// The lines before and after a match.
fn context_of(flags: &Printing) -> [usize; 2] {
    [flags.before_context, flags.after_context].map(|lines| lines.or(flags.context).unwrap_or(0))
}

fn searcher_of(args: &Grep, setting: Setting) -> Searcher {
    let Grep { matching, printing, .. } = args;
    let is_implied = printing.column || printing.vimgrep || setting.is_seen;
    let has_numbers = printing.line_number || printing.json || is_implied;
    // A match in the context of the last that -m allows would be counted.
    let [before, after] =
        if summary_of(args, setting).is_some() { [0; 2] } else { context_of(printing) };
    let mut builder = SearcherBuilder::new();
    builder.line_number(has_numbers && !printing.no_line_number);
    builder.before_context(before).after_context(after);
    builder.invert_match(matching.invert_match).max_matches(matching.max_count);
    builder.heap_limit(Some(setting.longest_line));
    if !matching.text {
        builder.binary_detection(BinaryDetection::convert(0));
    }
    if matching.crlf {
        builder.line_terminator(grep_matcher::LineTerminator::crlf());
    }
    builder.build()
}

fn summary_of(Grep { matching, printing, .. }: &Grep, setting: Setting) -> Option<SummaryKind> {
    let counts = printing.count || printing.count_matches;
    let counts_matches = printing.count_matches || printing.only_matching;
    match counts {
        _ if setting.is_quiet => Some(SummaryKind::QuietWithMatch),
        true if counts_matches && !matching.invert_match => Some(SummaryKind::CountMatches),
        true => Some(SummaryKind::Count),
        false => printing.files_with_matches.then_some(SummaryKind::PathWithMatch),
    }
}

impl<'a> Printer<'a> {
    pub fn new(args: &Grep, setting: Setting, matcher: &'a RegexMatcher, is_root: bool) -> Self {
        let flags = &args.printing;
        let searcher = searcher_of(args, setting);
        let in_colour = flags.color.is_on(setting.is_seen && !flags.vimgrep);
        let colours = ColorSpecs::default_with_color();
        let printed = Printed::new(is_root, in_colour);
        let has_names =
            !flags.no_filename && (flags.with_filename || flags.vimgrep || !setting.is_one_file);
        let end_of_name = flags.null.then_some(0);
        if let Some(kind) = summary_of(args, setting) {
            let mut builder = SummaryBuilder::new();
            builder.kind(kind).color_specs(colours).path(has_names).path_terminator(end_of_name);
            return Self { matcher, searcher, form: Form::Summary(builder.build(printed)) };
        }
        if flags.json {
            return Self { matcher, searcher, form: Form::Json(JSONBuilder::new().build(printed)) };
        }

        let has_headings =
            (flags.heading || setting.is_seen) && !flags.no_heading && !flags.vimgrep;
        let between_files = match context_of(flags) {
            _ if has_headings => Some(""),
            [0, 0] => None,
            _ => Some("--"),
        };
        let mut builder = StandardBuilder::new();
        builder.color_specs(colours).path(has_names).path_terminator(end_of_name);
        builder.heading(has_headings).only_matching(flags.only_matching);
        builder
            .per_match(flags.vimgrep)
            .per_match_one_line(true)
            .column(flags.column || flags.vimgrep);
        builder.trim_ascii(flags.trim).max_columns(flags.max_columns.filter(|&bytes| bytes > 0));
        builder.separator_search(between_files.map(Vec::from));
        let mut printer = Self { matcher, searcher, form: Form::Lines(builder.build(printed)) };
        if between_files.is_some() {
            printer.separate_all_files();
        }
        printer
    }

    /// A printer separates a file from those before it only once it has printed some. Other ranks may
    /// have, so it prints a line that is dropped, and then learns what it puts between files.
    fn separate_all_files(&mut self) {
        let Form::Lines(printer) = &mut self.form else { return };
        let any = RegexMatcher::new("").expect("it is well-formed");
        let mut searcher =
            SearcherBuilder::new().line_terminator(self.searcher.line_terminator()).build();
        let mut print = || {
            searcher.search_slice(&any, b"x", printer.sink(&any)).expect("it only fills a vector");
            std::mem::take(&mut printer.get_mut().held)
        };
        let first = print();
        let mut second = print();
        second.truncate(second.len() - first.len());
        self.printed().unwanted_start = second;
    }

    pub fn printed(&mut self) -> &mut Printed {
        match &mut self.form {
            Form::Lines(printer) => printer.get_mut(),
            Form::Summary(printer) => printer.get_mut(),
            Form::Json(printer) => printer.get_mut(),
        }
    }

    pub fn search(&mut self, name: &[u8], text: DocumentText<'_>) -> io::Result<Totals> {
        let name = match self.form {
            Form::Json(_) => name.into(),
            _ => self.printed().unresolvable(name),
        };
        let path = Path::new(OsStr::from_bytes(&name));
        let Self { matcher, searcher, form } = self;
        let has_match = match form {
            Form::Lines(printer) => {
                search(searcher, matcher, text, printer.sink_with_path(*matcher, path))?.has_match()
            }
            Form::Summary(printer) => {
                search(searcher, matcher, text, printer.sink_with_path(*matcher, path))?.has_match()
            }
            Form::Json(printer) => {
                let sink = search(searcher, matcher, text, printer.sink_with_path(*matcher, path))?;
                let stats = sink.stats();
                let totals = Totals {
                    files: 1,
                    bytes_searched: stats.bytes_searched(),
                    bytes_printed: stats.bytes_printed(),
                    lines: stats.matched_lines(),
                    matches: stats.matches(),
                    nanoseconds: stats.elapsed().as_nanos() as u64,
                };
                return Ok(if sink.has_match() { totals } else { Totals::default() });
            }
        };
        Ok(Totals { files: has_match.into(), ..Totals::default() })
    }

    /// Ends the output of JSON with its summary.
    pub fn sum_up(&mut self, totals: Totals, elapsed: Duration) {
        if !matches!(self.form, Form::Json(_)) {
            return;
        }
        let time = |it: Duration| {
            let human = format!("{:.6}s", it.as_secs_f64());
            json!({"human": human, "nanos": it.subsec_nanos(), "secs": it.as_secs()})
        };
        let stats = json!({
            "bytes_printed": totals.bytes_printed,
            "bytes_searched": totals.bytes_searched,
            "elapsed": time(Duration::from_nanos(totals.nanoseconds)),
            "matched_lines": totals.lines,
            "matches": totals.matches,
            "searches": totals.files,
            "searches_with_match": totals.files,
        });
        let summary =
            json!({"data": {"elapsed_total": time(elapsed), "stats": stats}, "type": "summary"});
        // A failure stays in what is printed to.
        let _ = writeln!(self.printed(), "{summary}");
    }
}

fn search<S: Sink<Error = io::Error>>(
    searcher: &mut Searcher,
    matcher: &RegexMatcher,
    text: DocumentText<'_>,
    mut sink: S,
) -> io::Result<S> {
    match text {
        DocumentText::Whole(text) if memchr::memchr(0, text).is_none() => {
            searcher.search_slice(matcher, text, &mut sink)
        }
        // A binary file is told from text as ripgrep does for one that it reads.
        DocumentText::Whole(text) => searcher.search_reader(matcher, text, &mut sink),
        DocumentText::Long(text) => searcher.search_reader(matcher, text, &mut sink),
    }?;
    Ok(sink)
}
