//! Which documents hold all of some patterns, one of some others, and none of the rest.

use std::ops::ControlFlow;

use dptrie::{DocHit, Queries, Result};

use super::json::{self, JsonLines, append};
use super::question::{Kind, Printer, Question, Step};
use super::written::{Written, with_patterns};

/// Tells the roles of a list of patterns: first `all`, then `any`, and the rest are `without`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Combination {
    pub all: usize,
    pub any: usize,
}

impl Combination {
    /// The patterns of `all`, `any` and `without`.
    pub fn split<'a, T>(&self, patterns: &'a [T]) -> [&'a [T]; 3] {
        let (all, rest) = patterns.split_at(self.all);
        let (any, without) = rest.split_at(self.any);
        [all, any, without]
    }

    /// Hands `sink` the documents until it breaks. Unless it does, their total is returned.
    /// `question` brings the limit and the strands. Collective if the queries are routed.
    pub fn answer(
        &self,
        question: &Question,
        queries: Queries<'_>,
        written: &[Written<'_>],
        sink: impl FnMut(DocHit) -> ControlFlow<()>,
    ) -> Result<u64> {
        let total = with_patterns(written, |patterns| {
            question.apply(queries).docs_matching_each(
                self.split(patterns),
                question.wanted(),
                sink,
            )
        });
        total.map_err(|error| question.explain(error, queries, written))
    }

    /// Prints the answer for these patterns as a line of JSON.
    pub fn json(
        &self,
        question: &Question,
        queries: Queries<'_>,
        written: &[Written<'_>],
    ) -> impl Printer + use<> {
        let mut patterns = Vec::new();
        for (key, role) in ["all", "any", "without"].into_iter().zip(self.split(written)) {
            json::list_field(&mut patterns, key, role, |output, pattern| {
                json::string(output, pattern.text)
            });
        }
        let queries = question.apply(queries);
        let tokens: Vec<_> =
            with_patterns(written, |all| all.iter().map(|&it| queries.tokenisations(it)).collect());
        if tokens.iter().any(Option::is_some) {
            append(&mut patterns, format_args!(",\"tokens\":{}", serde_json::json!(tokens)));
        }
        if let Some((pattern, warning)) = warnings(queries, written).first() {
            let warning = format!("the pattern {:?} {warning}", pattern.name());
            patterns.push(b',');
            json::text_field(&mut patterns, "warning", warning.as_bytes());
        }
        CombinationJson { patterns, docs: JsonLines::new(Kind::Docs) }
    }
}

/// The patterns that get a warning, each with it.
pub fn warnings<'a>(
    queries: Queries<'_>,
    written: &[Written<'a>],
) -> Vec<(Written<'a>, &'static str)> {
    with_patterns(written, |patterns| {
        let warned = |(&written, &pattern)| Some((written, queries.warning(pattern)?));
        written.iter().zip(patterns).filter_map(warned).collect()
    })
}

struct CombinationJson {
    /// The keys that repeat the question.
    patterns: Vec<u8>,
    docs: JsonLines,
}

impl Printer for CombinationJson {
    fn print(&mut self, step: Step<'_>, output: &mut Vec<u8>) {
        let Step::Start { total, .. } = step else { return self.docs.print(step, output) };
        append(output, format_args!("{{\"doc_count\":{total}"));
        output.extend_from_slice(&self.patterns);
        output.extend_from_slice(b",\"docs\":[");
    }
}
