//! The patterns of `grep`, as ripgrep's matcher and as what the index looks for.

use std::convert::Infallible;

use dptrie::{Error, Result};
use grep_matcher::Matcher;
use grep_regex::{RegexMatcher, RegexMatcherBuilder};
use regex_syntax::ast::{self, Ast, ClassSetItem};
use regex_syntax::hir::Hir;

use crate::cli::args::Matching;
use crate::matcher::expression;

/// What a rank may cache of the automaton.
const CACHE_BYTES: usize = 32 << 20;

pub struct Patterns {
    pub matcher: RegexMatcher,
    /// It matches in every line that is printed. There is none if those are the lines that do not match.
    pub tree: Option<Hir>,
}

impl Patterns {
    pub fn new(given: &[String], flags: &Matching) -> Result<Self> {
        let source =
            |it: &String| if flags.fixed_strings { regex_syntax::escape(it) } else { it.clone() };
        let sources: Vec<String> = given.iter().map(source).collect();
        let ignores_case = flags.ignore_case || (flags.smart_case && is_lower_case(&sources));
        let parse = |(source, given): (&String, &String)| {
            expression::parse(source, ignores_case).map_err(|cause| {
                Error::Usage(format!("cannot search for {given:?}: the pattern {cause}"))
            })
        };
        let trees = sources.iter().zip(given).map(parse).collect::<Result<Vec<Hir>>>()?;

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
    let mut characters = Vec::new();
    for tree in sources.iter().filter_map(|source| ast::parse::Parser::new().parse(source).ok()) {
        let Ok(()) = ast::visit(&tree, Literals(&mut characters));
    }
    !characters.is_empty() && !characters.iter().any(|character| character.is_uppercase())
}

struct Literals<'a>(&'a mut Vec<char>);

impl ast::Visitor for Literals<'_> {
    type Output = ();
    type Err = Infallible;

    fn finish(self) -> Result<(), Infallible> {
        Ok(())
    }

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), Infallible> {
        if let Ast::Literal(literal) = tree {
            self.0.push(literal.c);
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        match item {
            ClassSetItem::Literal(literal) => self.0.push(literal.c),
            ClassSetItem::Range(range) => self.0.extend([range.start.c, range.end.c]),
            _ => {}
        }
        Ok(())
    }
}
