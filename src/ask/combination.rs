//! Which documents hold all of some patterns, one of some others, and none of the rest.

use dptrie::{Listed, Queries, Result};

use super::json::{self, append};
use super::question::Question;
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

    /// `question` brings the limit and the strands. Collective if the queries are routed.
    pub fn answer(
        &self,
        question: &Question,
        queries: Queries<'_>,
        written: &[Written<'_>],
    ) -> Result<Listed> {
        let listed = with_patterns(written, |patterns| {
            let [all, any, without] = self.split(patterns);
            question.on_strands(queries).docs_matching(all, any, without, question.wanted())
        });
        listed.map_err(|error| question.explain(error, queries, written))
    }

    /// Writes the answer as a line of JSON.
    pub fn json(&self, written: &[Written<'_>], listed: &Listed, output: &mut Vec<u8>) {
        append(output, format_args!("{{\"doc_count\":{}", listed.doc_count));
        for (key, patterns) in ["all", "any", "without"].into_iter().zip(self.split(written)) {
            json::list_field(output, key, patterns, |output, pattern| {
                json::string(output, pattern.text)
            });
        }
        json::list_field(output, "docs", &listed.docs, json::doc);
        output.extend_from_slice(b"}\n");
    }
}
