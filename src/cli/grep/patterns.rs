//! The patterns of `grep`, as ripgrep's matcher and as what the index looks for.

use dptrie::{Error, Result};
use grep_matcher::Matcher;
use grep_regex::{RegexMatcher, RegexMatcherBuilder};
use regex_syntax::hir::Hir;
use unicode_normalization::UnicodeNormalization;

use crate::cli::args::Matching;
use crate::matcher::syntax::{self, Census};

/// What a rank may cache of the automaton.
const CACHE_BYTES: usize = 32 << 20;

pub struct Patterns {
    pub matcher: RegexMatcher,
    /// It matches in every line that is printed, or else at the start of its file. There is none if those are the lines that do not match.
    pub tree: Option<Hir>,
}

impl Patterns {
    /// With `is_normal`, the text is in Unicode's composed form.
    pub fn new(given: &[String], flags: &Matching, is_normal: bool) -> Result<Self> {
        let source = |given: &String| {
            let text = if is_normal { given.nfc().collect() } else { given.clone() };
            if flags.fixed_strings { regex_syntax::escape(&text) } else { text }
        };
        let sources: Vec<String> = given.iter().map(source).collect();
        let ignores_case = flags.ignore_case || (flags.smart_case && is_lower_case(&sources));
        let parse = |(source, given): (&String, &String)| {
            syntax::parse(source, ignores_case).map_err(|cause| {
                Error::Usage(format!("cannot search for {given:?}: the pattern {cause}"))
            })
        };
        let mut trees = sources.iter().zip(given).map(parse).collect::<Result<Vec<Hir>>>()?;
        // The lines of a file that starts with one of these are decoded before they are searched.
        trees.extend([*b"\xff\xfe", *b"\xfe\xff"].map(Hir::literal));

        let mut builder = RegexMatcherBuilder::new();
        builder.multi_line(true).line_terminator(Some(b'\n')).dfa_size_limit(CACHE_BYTES);
        builder
            .case_insensitive(ignores_case)
            .word(flags.word_regexp)
            .whole_line(flags.line_regexp);
        if flags.crlf {
            builder.crlf(true);
        }
        let matcher = builder.build_many(&sources).map_err(|cause| {
            let remedy = match cause.kind() {
                grep_regex::ErrorKind::NotAllowed(_) => {
                    "; dptrie locate --regex finds matches across lines"
                }
                _ => "",
            };
            Error::Usage(format!("cannot search for {:?}: {cause}{remedy}", given.join("|")))
        })?;
        Ok(Self { matcher, tree: (!flags.invert_match).then(|| Hir::alternation(trees)) })
    }

    /// Whether a line without its line feed may match. In a binary file, a NUL ends a line too.
    pub fn may_match(&self, line: &[u8]) -> bool {
        let matches = |line: &[u8]| self.matcher.is_match(line) != Ok(false);
        matches(line) || line.strip_suffix(b"\r").is_some_and(matches) || line.contains(&0)
    }
}

/// Whether some expressions spell out a character, and no capital.
fn is_lower_case(sources: &[String]) -> bool {
    let characters: Vec<char> = sources.iter().flat_map(|it| Census::of(it).characters).collect();
    !characters.is_empty() && !characters.iter().any(|character| character.is_uppercase())
}
