//! The kinds of index, and the check of every question on each against the naive answers.

mod matchers;
mod survey;

use std::ops::{ControlFlow, Range};
use std::path::Path;

use dptrie::{
    Builder, Comm, Content, DedupOptions, DocId, Filter, Index, InputDocument, Keep, NextOptions,
    OpenOptions, OverlapOptions, Pattern, Queries, Removal, Starts, TokenType, Wanted,
};

use crate::naive::{self, Naive};
use crate::oracle;

/// A document's name and text.
pub type Named = (String, Vec<u8>);

/// An index of tokens has a token for each byte of the documents, so the same naive answers hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Bytes,
    Words,
    U16,
    U32,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Bytes, Self::Words, Self::U16, Self::U32];

    pub fn is_tokens(self) -> bool {
        matches!(self, Self::U16 | Self::U32)
    }

    /// Its bytes repeat, so that a match which is not aligned would be found.
    fn token(self, byte: u8) -> u32 {
        u32::from(byte)
            * if self == Self::U16 {
                0x101
            } else if self == Self::U32 {
                0x0101_0101
            } else {
                1
            }
    }

    fn tokens(self, texts: &[Vec<u8>]) -> Vec<Vec<u32>> {
        texts.iter().map(|text| text.iter().map(|&byte| self.token(byte)).collect()).collect()
    }

    fn patterns<'a>(self, texts: &'a [Vec<u8>], tokens: &'a [Vec<u32>]) -> Vec<Pattern<'a>> {
        let pattern = |(text, tokens): (&'a Vec<u8>, &'a Vec<u32>)| {
            if self.is_tokens() { Pattern::Tokens(tokens) } else { Pattern::Bytes(text) }
        };
        texts.iter().zip(tokens).map(pattern).collect()
    }

    /// Stores the documents as so many segments, of which some may be empty. Collective.
    pub fn store(
        self,
        world: &Comm,
        options: &Builder<'_>,
        docs: &[Vec<u8>],
        segments: usize,
        path: &Path,
    ) {
        let named: Vec<Named> = docs
            .iter()
            .enumerate()
            .map(|(doc, text)| (oracle::name_of(doc), text.clone()))
            .collect();
        self.store_named(world, options, &named, segments, path);
    }

    /// The same among other documents, which are then removed.
    pub fn store_and_remove(
        self,
        world: &Comm,
        options: &Builder<'_>,
        docs: &[Vec<u8>],
        segments: usize,
        path: &Path,
    ) {
        self.store_named(world, options, &Self::among_others(docs), segments, path);
        Builder::new().remove(world, path, &Removal::new().name("gone")).unwrap();
    }

    /// The same among other documents, which [`Subject::filtered`] leaves out.
    pub fn store_with_fields(
        self,
        world: &Comm,
        options: &Builder<'_>,
        docs: &[Vec<u8>],
        segments: usize,
        path: &Path,
    ) {
        let named = Self::among_others(docs);
        let document = |(at, (name, text)): (usize, &Named)| {
            let (set, year) = match name == "gone" {
                true => [("\"ours\"", "1999"), ("\"other\"", "2020"), ("null", "2021")][at % 3],
                false => ("\"ours\"", survey::year_of(text)),
            };
            let content = match self.is_tokens() {
                true => Content::Tokens(text.iter().map(|&byte| self.token(byte)).collect()),
                false => Content::Text(text.clone()),
            };
            let meta = Some(format!("{{\"set\":{set},\"year\":{year}}}"));
            Ok(InputDocument { name: name.clone().into(), content, meta })
        };
        for (builder, own) in self.segments(options, named.len(), segments, path) {
            let own: Vec<_> =
                named.iter().enumerate().map(document).take(own.end).skip(own.start).collect();
            builder.documents(own).build(world).unwrap().close();
        }
    }

    /// The others are named `gone`. They are copies, and parts of two.
    fn among_others(docs: &[Vec<u8>]) -> Vec<Named> {
        let mut named: Vec<Named> = vec![("gone".into(), b"aab ab a".to_vec())];
        for (doc, text) in docs.iter().enumerate() {
            let other = &docs[(doc + 1) % docs.len()];
            let gone = match doc % 3 {
                0 => Some(text.clone()),
                1 => Some([&text[text.len() / 2..], other].concat()),
                _ => None,
            };
            named.extend(gone.map(|gone| ("gone".into(), gone)));
            named.push((oracle::name_of(doc), text.clone()));
        }
        named.extend(docs.get(1).map(|text| ("gone".into(), text.clone())));
        named
    }

    /// Runs a build with some documents. Collective.
    pub fn build(self, world: &Comm, builder: Builder<'_>, docs: &[Named]) {
        let texts: Vec<Vec<u8>> = docs.iter().map(|(_, text)| text.clone()).collect();
        let tokens = self.tokens(&texts);
        let mut builder = builder;
        for ((name, text), tokens) in docs.iter().zip(&tokens) {
            builder = match self.is_tokens() {
                true => builder.tokens(name, tokens),
                false => builder.document(name, text),
            };
        }
        builder.build(world).unwrap().close();
    }

    pub fn store_named(
        self,
        world: &Comm,
        options: &Builder<'_>,
        docs: &[Named],
        segments: usize,
        path: &Path,
    ) {
        for (builder, own) in self.segments(options, docs.len(), segments, path) {
            self.build(world, builder, &docs[own]);
        }
    }

    /// The builder of each segment, and its share of so many documents.
    fn segments<'b>(
        self,
        options: &Builder<'b>,
        docs: usize,
        segments: usize,
        path: &Path,
    ) -> Vec<(Builder<'b>, Range<usize>)> {
        let segment = |segment: usize| {
            let first = options.clone().output(path, true);
            let builder = match self {
                _ if segment > 0 => Builder::new().add_to(path),
                Self::Bytes => first,
                Self::Words => first.starts(Starts::Words),
                Self::U16 => first.token_type(TokenType::U16),
                Self::U32 => first.token_type(TokenType::U32),
            };
            (builder, docs * segment / segments..docs * (segment + 1) / segments)
        };
        (0..segments).map(segment).collect()
    }
}

/// An index, and what it should hold.
pub struct Subject<'a> {
    pub index: Index,
    pub kind: Kind,
    pub docs: &'a [Vec<u8>],
    pub world: &'a Comm,
    /// The number of each document. Removed ones lie between them.
    numbers: Vec<DocId>,
    /// What all questions are restricted to, if other documents lie between them instead.
    filter: Option<Filter>,
}

impl<'a> Subject<'a> {
    pub fn open(
        world: &'a Comm,
        options: &OpenOptions,
        path: &Path,
        kind: Kind,
        docs: &'a [Vec<u8>],
    ) -> Self {
        let index = options.open(world, path).unwrap();
        let info = index.info();
        let all = (0..info.documents + info.removed_documents).map(DocId);
        let is_live =
            |doc: &DocId| info.removed_documents == 0 || index.pulled().documents(&[*doc]).is_ok();
        let numbers: Vec<DocId> = all.filter(is_live).collect();
        index.idle();
        assert_eq!(numbers.len(), docs.len());
        Self { index, kind, docs, world, numbers, filter: None }
    }

    /// Opens what [`Kind::store_with_fields`] has stored.
    pub fn filtered(
        world: &'a Comm,
        options: &OpenOptions,
        path: &Path,
        kind: Kind,
        docs: &'a [Vec<u8>],
    ) -> Self {
        let index = options.open(world, path).unwrap();
        let all = (0..).map(DocId).zip(Kind::among_others(docs));
        let numbers = all.filter(|(_, (name, _))| name != "gone").map(|(doc, _)| doc).collect();
        let filter = Filter::from_iter([("set", "ours"), ("year", "2020"), ("year", "2021")]);
        Self { index, kind, docs, world, numbers, filter: Some(filter) }
    }

    /// The names of the documents, in order. One-sided.
    pub fn names(&self) -> Vec<String> {
        let documents = self.index.pulled().documents(&self.numbers).unwrap();
        documents.iter().map(|it| String::from_utf8_lossy(&it.name).into()).collect()
    }

    /// Which of `docs` a document is.
    fn place(&self, doc: DocId) -> u64 {
        self.numbers.binary_search(&doc).expect("no answer has a removed document") as u64
    }

    fn naive(&self) -> Naive<'a> {
        Naive { docs: self.docs, words: self.kind == Kind::Words }
    }

    /// Asks every question, routed, mailed and pulled, about this rank's patterns and texts. Collective.
    pub fn check(&self, patterns: &[Vec<u8>], texts: &[Vec<u8>], min_length: u64) {
        let patterns: Vec<Vec<u8>> =
            patterns.iter().filter(|it| self.naive().takes(it)).cloned().collect();
        let ways = [self.index.routed(), self.index.mailed(), self.index.pulled()];
        let ways = ways.map(|queries| self.filter.iter().fold(queries, Queries::only));
        self.check_lists(ways, &patterns);
        self.check_samples(ways, &patterns);
        self.check_matchers(ways, &patterns);
        self.check_next(ways, &patterns);
        self.check_texts(ways, texts, min_length);
        if self.filter.is_some() {
            self.check_totals(ways, &patterns);
            return self.index.idle();
        }
        self.index.idle();
        self.check_top(min_length);
        self.check_dedup(min_length, Keep::ALL[min_length as usize % 2]);
        let info = self.index.info();
        assert_eq!(
            (info.documents, info.symbols),
            (self.docs.len() as u64, self.docs.concat().len() as u64)
        );
    }

    fn check_lists(&self, ways: [Queries<'_>; 3], texts: &[Vec<u8>]) {
        let tokens = self.kind.tokens(texts);
        let patterns = self.kind.patterns(texts, &tokens);
        let hits: Vec<_> = texts.iter().map(|text| self.naive().hits(text)).collect();
        let holders: Vec<_> = hits.iter().map(|hits| oracle::by_document(hits)).collect();
        let pairs = |docs: &[dptrie::DocHit]| {
            docs.iter().map(|it| (self.place(it.doc), it.count)).collect::<Vec<_>>()
        };
        for queries in ways {
            let wanted = if self.kind.is_tokens() { Wanted::all() } else { Wanted::all().lines() };
            let (exists, located) = (
                queries.exists(&patterns).unwrap(),
                queries.locate(&patterns, wanted.limit(40)).unwrap(),
            );
            let [listed, few] = [u64::MAX, 1]
                .map(|limit| queries.docs(&patterns, Wanted::all().limit(limit)).unwrap());
            for (at, text) in texts.iter().enumerate() {
                let shown = text.escape_ascii();
                assert_eq!(
                    (exists[at], located[at].count),
                    (!hits[at].is_empty(), hits[at].len() as u64),
                    "{shown}"
                );
                assert_eq!(located[at].hits.len(), hits[at].len().min(40), "{shown}");
                assert!(
                    located[at].hits.is_sorted_by(|a, b| (a.doc, a.offset) < (b.doc, b.offset))
                );
                for hit in &located[at].hits {
                    assert!(
                        hits[at].binary_search(&(self.place(hit.doc), hit.offset)).is_ok()
                            && hit.len == text.len() as u64
                    );
                    self.check_line(hit);
                }
                assert_eq!(pairs(&listed[at].docs), holders[at], "{shown}");
                assert_eq!(
                    (few[at].doc_count, few[at].docs.len()),
                    (holders[at].len() as u64, holders[at].len().min(1))
                );
                assert!(
                    pairs(&few[at].docs).iter().all(|kept| holders[at].contains(kept)),
                    "{shown}"
                );
            }
            for (all, any, without) in [(2, 0, 1), (0, 3, 0), (1, 2, 1)] {
                let some = |from: usize, count: usize| {
                    patterns.len().min(from)..patterns.len().min(from + count)
                };
                let groups = [some(0, all), some(all, any), some(all + any, without)];
                let count = |doc: u64, at: usize| {
                    holders[at].iter().find(|it| it.0 == doc).map_or(0, |it| it.1)
                };
                let sum = |doc: u64, group: usize| {
                    groups[group].clone().map(|at| count(doc, at)).sum::<u64>()
                };
                let is_listed = |&doc: &u64| {
                    groups[0].clone().all(|at| count(doc, at) > 0)
                        && (groups[1].is_empty() || sum(doc, 1) > 0)
                        && sum(doc, 2) == 0
                };
                let docs =
                    (0..self.docs.len() as u64).filter(|_| !patterns.is_empty()).filter(is_listed);
                let expected: Vec<_> = docs.map(|doc| (doc, sum(doc, 0) + sum(doc, 1))).collect();
                let [all, any, without] = groups.clone().map(|group| &patterns[group]);
                assert_eq!(
                    pairs(&queries.docs_matching(all, any, without, Wanted::all()).unwrap().docs),
                    expected
                );
            }
        }
        if let Some(last) = self.docs.last() {
            let extracted = ways[0].extract_tokens(self.numbers[self.docs.len() - 1], 0, u64::MAX);
            assert_eq!(extracted.unwrap(), self.kind.tokens(std::slice::from_ref(last))[0]);
        }
    }

    fn check_line(&self, hit: &dptrie::Hit) {
        assert_eq!(hit.line.is_none(), self.kind.is_tokens());
        let Some(line) = &hit.line else { return };
        let doc = &self.docs[self.place(hit.doc) as usize];
        let before: Vec<&[u8]> = doc[..hit.offset as usize].split(|&byte| byte == b'\n').collect();
        assert_eq!(
            (line.number, line.column),
            (before.len() as u64, before[before.len() - 1].len() as u64 + 1)
        );
        assert!(*line.text == *doc.split(|&byte| byte == b'\n').nth(before.len() - 1).unwrap());
    }

    fn check_next(&self, ways: [Queries<'_>; 3], texts: &[Vec<u8>]) {
        let texts: Vec<Vec<u8>> = texts.iter().filter(|text| text.len() <= 24).cloned().collect();
        let (naive, tokens) = (self.naive(), self.kind.tokens(&texts));
        for (queries, backoff) in
            ways.into_iter().zip([texts.len().is_multiple_of(2), !texts.len().is_multiple_of(2)])
        {
            let answers = queries
                .next(&self.kind.patterns(&texts, &tokens), NextOptions::new().backoff(backoff))
                .unwrap();
            assert_eq!(answers.len(), texts.len());
            for (text, answer) in texts.iter().zip(answers) {
                let context = if backoff { naive.backed_off(text) } else { text };
                let mut followers = naive.followers(context);
                let (count, ends) =
                    (followers.values().sum::<u64>(), followers.remove(&None).unwrap_or(0));
                let mut expected: Vec<_> = followers
                    .iter()
                    .map(|(byte, &count)| (self.kind.token(byte.unwrap()), count))
                    .collect();
                expected.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
                let next: Vec<_> = answer.next.iter().map(|it| (it.symbol, it.count)).collect();
                let found = (answer.context_length, answer.count, answer.ends, next);
                assert_eq!(
                    found,
                    (context.len() as u64, count, ends, expected),
                    "{}",
                    text.escape_ascii()
                );
            }
        }
    }

    pub fn check_texts(&self, ways: [Queries<'_>; 3], texts: &[Vec<u8>], min_length: u64) {
        let (naive, tokens) = (self.naive(), self.kind.tokens(texts));
        let patterns = self.kind.patterns(texts, &tokens);
        let longest: Vec<Vec<u64>> = texts.iter().map(|text| naive.longest_matches(text)).collect();
        let is_prefix = |&at: &usize| {
            !texts[at].is_empty() && (!naive.words || naive::word_starts(&texts[at])[0])
        };
        let prefixes: Vec<usize> = (0..texts.len()).filter(is_prefix).collect();
        for queries in ways {
            assert_eq!(queries.longest_matches(&patterns).unwrap(), longest);
            let found = queries
                .longest_prefix(&prefixes.iter().map(|&at| patterns[at]).collect::<Vec<_>>());
            assert_eq!(
                found.unwrap(),
                prefixes.iter().map(|&at| longest[at][0]).collect::<Vec<_>>()
            );

            let overlaps = queries
                .overlap(&patterns, OverlapOptions::new().min_length(min_length).sources(2))
                .unwrap();
            assert_eq!(overlaps.len(), texts.len());
            for ((text, longest), overlap) in texts.iter().zip(&longest).zip(overlaps) {
                let mut spans = Naive::spans(longest, min_length);
                assert_eq!(overlap.is_short, !text.is_empty() && naive.is_short(text, min_length));
                if overlap.is_short && naive.takes(text) {
                    let lead = text.len() - text.trim_ascii_start().len();
                    let trimmed = (lead, text.trim_ascii());
                    let is_bytes = !self.kind.is_tokens();
                    let mut parts = [(0, &text[..])].into_iter().chain(is_bytes.then_some(trimmed));
                    let found =
                        parts.find(|(_, part)| naive.takes(part) && !naive.hits(part).is_empty());
                    spans.extend(found.map(|(at, part)| at as u64..(at + part.len()) as u64));
                }
                assert_eq!(
                    overlap.spans.iter().map(|it| it.start..it.end).collect::<Vec<_>>(),
                    spans
                );
                let covered = (0..text.len() as u64)
                    .filter(|at| spans.iter().any(|span| span.contains(at)))
                    .count();
                let longest = spans.iter().map(|span| span.end - span.start).max().unwrap_or(0);
                assert_eq!(
                    (overlap.length, overlap.covered, overlap.longest),
                    (text.len() as u64, covered as u64, longest)
                );
                for span in overlap.spans.iter().step_by(spans.len() / 8 + 1) {
                    let hits = naive.hits(&text[span.bytes.clone()]);
                    assert_eq!(
                        (span.count, span.sources.len()),
                        (hits.len() as u64, hits.len().min(2))
                    );
                    assert!(
                        span.sources
                            .iter()
                            .all(|source| hits.contains(&(self.place(source.doc), source.offset)))
                    );
                }
            }
        }
    }

    /// For each document, whether each symbol goes.
    pub fn repeated(&self, min_length: u64, keep: Keep) -> Vec<Vec<bool>> {
        let mut repeated = self.naive().repeated(min_length as usize, keep == Keep::First);
        for (doc, marked) in self.docs.iter().zip(&mut repeated).filter(|_| !self.kind.is_tokens())
        {
            naive::keep_characters_whole(doc, marked);
        }
        repeated
    }

    fn check_dedup(&self, min_length: u64, keep: Keep) {
        let mut found = Vec::new();
        let summary =
            self.index.dedup(&DedupOptions::new().min_length(min_length).keep(keep), |repeats| {
                found.push((self.place(repeats.doc), repeats.ranges));
                ControlFlow::Continue(())
            });
        let (summary, is_root) = (summary.unwrap(), self.world.is_root());
        let repeated = if is_root { self.repeated(min_length, keep) } else { Vec::new() };
        let expected: Vec<_> = (0..)
            .zip(repeated.iter().map(|it| naive::runs(it)))
            .filter(|it| !it.1.is_empty())
            .collect();
        assert_eq!(found, expected, "windows of {min_length}, {keep:?}");
        let marked = repeated.concat();
        assert_eq!(summary.symbols, marked.len() as u64);
        assert_eq!(summary.repeated, marked.iter().filter(|&&is_marked| is_marked).count() as u64);
        let longest =
            expected.iter().flat_map(|it| &it.1).map(|range| range.end - range.start).max();
        assert_eq!(
            summary.longest.first().map(|it| it.ranges[0].end - it.ranges[0].start),
            longest
        );
    }
}

/// Texts that are pieced together from the documents, with some changes; one is empty.
pub fn texts(docs: &[Vec<u8>], count: usize, seed: u64) -> Vec<Vec<u8>> {
    let pieces = oracle::patterns(docs, 3 * count, seed);
    pieces.chunks(3).map(|pieces| pieces.concat()).chain((count > 0).then(Vec::new)).collect()
}
