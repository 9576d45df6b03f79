//! The checks of samples, of totals by a field, and of the most frequent strings.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use dptrie::{Queries, Wanted};

use super::Subject;

/// The value of a document's field `year`.
pub(super) fn year_of(text: &[u8]) -> &'static str {
    ["2020", "2021"][text.len() % 2]
}

impl Subject<'_> {
    pub(super) fn check_samples(&self, ways: [Queries<'_>; 3], texts: &[Vec<u8>]) {
        let tokens = self.kind.tokens(texts);
        let patterns = self.kind.patterns(texts, &tokens);
        let samples = ways.map(|it| it.locate(&patterns, Wanted::all().sample(4, 9)).unwrap());
        assert!(samples[0] == samples[1] && samples[0] == samples[2]);
        for (text, sample) in texts.iter().zip(&samples[0]) {
            let all = self.naive().hits(text);
            let drawn: Vec<_> =
                sample.hits.iter().map(|it| (self.place(it.doc), it.offset)).collect();
            assert_eq!((sample.count, drawn.len()), (all.len() as u64, all.len().min(4)));
            assert!(drawn.is_sorted_by(|a, b| a < b) && drawn.iter().all(|hit| all.contains(hit)));
        }
    }

    pub(super) fn check_totals(&self, ways: [Queries<'_>; 3], texts: &[Vec<u8>]) {
        let tokens = self.kind.tokens(texts);
        let patterns = self.kind.patterns(texts, &tokens);
        let totals = |text: &Vec<u8>| {
            let mut totals = BTreeMap::<String, u64>::new();
            for (doc, _) in self.naive().hits(text) {
                *totals.entry(year_of(&self.docs[doc as usize]).into()).or_default() += 1;
            }
            let mut totals = Vec::from_iter(totals);
            totals.sort_by_key(|&(_, count)| Reverse(count));
            totals
        };
        let expected: Vec<_> = texts.iter().map(totals).collect();
        let counts: Vec<u64> = expected.iter().map(|it| it.iter().map(|it| it.1).sum()).collect();
        for queries in ways {
            assert_eq!(queries.count_by(&patterns, "year").unwrap(), expected);
            assert_eq!(queries.count(&patterns).unwrap(), counts);
        }
    }

    pub(super) fn check_top(&self, length: u64) {
        let length = if self.naive().words { 1 + length % 4 } else { length };
        let limit = [1, 4, 30][length as usize % 3];
        let top = self.index.top(length, limit as u64).unwrap();
        let mut expected = self.naive().frequent(length as usize);
        expected.truncate(limit);
        let symbols = |bytes: &[u8]| bytes.iter().map(|&byte| self.kind.token(byte)).collect();
        let expected: Vec<(Vec<u32>, u64)> =
            expected.iter().map(|it| (symbols(it.0), it.1)).collect();
        let found =
            top.into_iter().map(|it| (it.tokens.unwrap_or_else(|| symbols(&it.text)), it.count));
        assert_eq!(found.collect::<Vec<_>>(), expected, "the {limit} best of {length}");
    }
}
