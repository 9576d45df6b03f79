//! The checks of expressions and of mismatches.

use dptrie::{Hit, Queries, Wanted};

use super::Subject;
use crate::{naive, oracle};

/// The patterns that become expressions, and those that get mismatches.
const MOST: usize = 4;

/// It matches the pattern, and more.
fn expression_of(number: usize, pattern: &[u8]) -> String {
    let spelled =
        |bytes: &[u8]| bytes.iter().map(|byte| format!(r"\x{byte:02x}")).collect::<String>();
    let (head, tail) = pattern[..pattern.len().min(12)].split_at(pattern.len().min(12) / 2);
    let between =
        ["", ".{0,3}", r"[^\n]*?", "|^", r"\w*\b", "(?s:.)?"][(number + pattern.len()) % 6];
    format!("(?-u){}{between}{}", spelled(head), spelled(tail))
}

/// A document, an offset and a length.
type Place = (u64, u64, u64);

impl Subject<'_> {
    pub(super) fn check_matchers(&self, ways: [Queries<'_>; 3], texts: &[Vec<u8>]) {
        let texts = &texts[..texts.len().min(MOST)];
        let tokens = self.kind.tokens(texts);
        let patterns = self.kind.patterns(texts, &tokens);
        let most = 1 + self.docs.len() % 2;
        let near: Vec<_> = texts.iter().map(|text| naive::within(self.docs, text, most)).collect();
        self.check_places(ways.map(|it| it.mismatches(most as u32)), &patterns, &near);
        if self.kind.is_tokens() {
            return;
        }
        let expressions: Vec<String> =
            texts.iter().enumerate().map(|(at, text)| expression_of(at, text)).collect();
        let matches: Vec<_> = expressions.iter().map(|it| naive::matches(self.docs, it)).collect();
        self.check_places(ways.map(Queries::regex), &expressions, &matches);
    }

    fn check_places<P: dptrie::AsPattern>(
        &self,
        ways: [Queries<'_>; 3],
        patterns: &[P],
        expected: &[Vec<Place>],
    ) {
        let place = |hit: &Hit| (self.place(hit.doc), hit.offset, hit.len);
        let holders = |places: &Vec<Place>| {
            oracle::by_document(&places.iter().map(|it| (it.0, it.1)).collect::<Vec<_>>())
        };
        let holders: Vec<_> = expected.iter().map(holders).collect();
        let pairs = |listed: &dptrie::Listed| {
            listed.docs.iter().map(|it| (self.place(it.doc), it.count)).collect::<Vec<_>>()
        };
        for queries in ways {
            let located = queries.locate(patterns, Wanted::all().limit(40)).unwrap();
            assert_eq!(located.len(), expected.len());
            for (located, expected) in located.iter().zip(expected) {
                assert_eq!(located.count, expected.len() as u64);
                assert!(located.hits.iter().map(place).eq(expected.iter().copied().take(40)));
            }
        }
        let listed = ways[0].docs(patterns, Wanted::all()).unwrap();
        assert_eq!(listed.iter().map(pairs).collect::<Vec<_>>(), holders);

        let (any, without) = patterns.split_at(patterns.len().min(MOST - 1));
        let sum = |doc: u64, holders: &[Vec<(u64, u64)>]| {
            holders.iter().flatten().filter(|it| it.0 == doc).map(|it| it.1).sum::<u64>()
        };
        let (of_any, of_without) = holders.split_at(any.len());
        let docs = (0..self.docs.len() as u64).filter(|&doc| sum(doc, of_without) == 0);
        let combined: Vec<_> =
            docs.map(|doc| (doc, sum(doc, of_any))).filter(|it| it.1 > 0).collect();
        assert_eq!(
            pairs(&ways[0].docs_matching(&[], any, without, Wanted::all()).unwrap()),
            combined
        );
    }
}
