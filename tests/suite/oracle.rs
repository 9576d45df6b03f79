//! Naive answers, which share no code with the index, and the check of an index against them.

use dptrie::{DocId, Index, Queries, Wanted};

/// Every (document, offset) of a pattern, in order.
pub fn scan(docs: &[Vec<u8>], pattern: &[u8]) -> Vec<(u64, u64)> {
    let mut hits = Vec::new();
    for (doc, text) in docs.iter().enumerate() {
        for (offset, window) in text.windows(pattern.len()).enumerate() {
            if window[0] == pattern[0] && window == pattern {
                hits.push((doc as u64, offset as u64));
            }
        }
    }
    hits
}

/// Every (document, matches) of a list of hits.
pub fn by_document(hits: &[(u64, u64)]) -> Vec<(u64, u64)> {
    hits.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.len() as u64)).collect()
}

pub fn suffix_and_lcp_arrays(text: &[u8]) -> (Vec<u64>, Vec<u64>) {
    let mut order: Vec<usize> = (0..text.len()).collect();
    order.sort_by_key(|&start| &text[start..]);
    let shared =
        |a: usize, b: usize| text[a..].iter().zip(&text[b..]).take_while(|(a, b)| a == b).count();
    let lcps = (0..order.len())
        .map(|at| if at == 0 { 0 } else { shared(order[at - 1], order[at]) as u64 });
    (order.iter().map(|&start| start as u64).collect(), lcps.collect())
}

pub fn name_of(doc: usize) -> String {
    format!("doc{doc}")
}

/// Substrings of the documents as they would be joined by any byte, some of them changed.
pub fn patterns(docs: &[Vec<u8>], count: usize, seed: u64) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let texts = [docs.join(&0u8), docs.join(&1u8), docs.concat()];
    let pattern = |_| {
        let text = &texts[random.usize(..3)];
        let start = random.usize(..=text.len());
        let len = 1 + random.usize(..[3, 8, 20, 70, 300][random.clone().usize(..5)]);
        let mut pattern = text[start..text.len().min(start + len)].to_vec();
        if pattern.is_empty() || random.u8(..8) == 0 {
            pattern.push(random.u8(..3));
        } else if random.u8(..4) == 0 {
            let at = random.usize(..pattern.len());
            pattern[at] =
                if random.bool() { text[random.usize(..text.len())] } else { random.u8(..) };
        }
        pattern
    };
    (0..count).map(pattern).collect()
}

/// What a limit of 3 keeps, for each pattern: hits, then documents.
pub type Limited = Vec<(Vec<(u64, u64)>, Vec<(u64, u64)>)>;

fn check_queries(
    queries: Queries<'_>,
    docs: &[Vec<u8>],
    patterns: &[Vec<u8>],
    expected: &[Vec<(u64, u64)>],
) -> Limited {
    let (exists, counts) = (queries.exists(patterns).unwrap(), queries.count(patterns).unwrap());
    let (located, listed) = (
        queries.locate(patterns, Wanted::all()).unwrap(),
        queries.docs(patterns, Wanted::all()).unwrap(),
    );
    let few = Wanted::all().limit(3).context(5);
    let (few_located, few_listed) =
        (queries.locate(patterns, few).unwrap(), queries.docs(patterns, few).unwrap());
    assert_eq!([exists.len(), counts.len(), located.len(), listed.len()], [patterns.len(); 4]);

    let mut limited = Limited::new();
    for (at, (pattern, hits)) in patterns.iter().zip(expected).enumerate() {
        let (shown, holders) = (pattern.escape_ascii(), by_document(hits));
        let pairs = |hits: &[dptrie::Hit]| {
            hits.iter().map(|hit| (hit.doc.0, hit.offset)).collect::<Vec<_>>()
        };
        let tallies = |docs: &[dptrie::DocHit]| {
            docs.iter().map(|doc| (doc.doc.0, doc.count)).collect::<Vec<_>>()
        };
        assert_eq!(exists[at], !hits.is_empty(), "exists {shown}");
        assert_eq!(
            [counts[at], located[at].count, few_located[at].count],
            [hits.len() as u64; 3],
            "count {shown}"
        );
        assert!(pairs(&located[at].hits) == *hits, "locate {shown}");
        assert_eq!(
            [listed[at].doc_count, few_listed[at].doc_count],
            [holders.len() as u64; 2],
            "doc_count {shown}"
        );
        assert_eq!(tallies(&listed[at].docs), holders, "docs {shown}");

        let kept = (pairs(&few_located[at].hits), tallies(&few_listed[at].docs));
        for (kept, all) in [(&kept.0, hits), (&kept.1, &holders)] {
            assert_eq!(kept.len(), all.len().min(3), "limit {shown}");
            assert!(
                kept.is_sorted_by(|a, b| a < b)
                    && kept.iter().all(|entry| all.binary_search(entry).is_ok()),
                "limit {shown}"
            );
        }
        for hit in &few_located[at].hits {
            let (text, context) = (&docs[hit.doc.0 as usize], hit.context.as_ref().unwrap());
            let (offset, end) = (hit.offset as usize, hit.offset as usize + pattern.len());
            let (before, after) = (context.matched.start, context.text.len() - context.matched.end);
            assert_eq!(context.text, text[offset - before..end + after]);
            assert!(
                (offset.min(5)..=8).contains(&before)
                    && ((text.len() - end).min(5)..=8).contains(&after)
            );
            assert_eq!(*hit.name, *name_of(hit.doc.0 as usize).as_bytes());
        }
        assert!(
            listed[at].docs.iter().all(|doc| *doc.name == *name_of(doc.doc.0 as usize).as_bytes())
        );
        limited.push(kept);
    }
    limited
}

/// Asks every kind of query, routed and pulled, for this rank's patterns. Collective.
pub fn check(index: &Index, docs: &[Vec<u8>], patterns: &[Vec<u8>]) -> Limited {
    let expected: Vec<_> = patterns.iter().map(|pattern| scan(docs, pattern)).collect();
    let routed = check_queries(index.routed(), docs, patterns, &expected);
    for alone in [index.mailed(), index.pulled()] {
        assert_eq!(check_queries(alone, docs, patterns, &expected), routed);
    }
    let counts = index.mailed().submit(patterns).unwrap().collect().unwrap();
    assert!(counts.into_iter().eq(expected.iter().map(|hits| hits.len() as u64)));
    for (doc, text) in docs.iter().enumerate().step_by(docs.len() / 5 + 1) {
        assert_eq!(index.extract(DocId(doc as u64), 0, u64::MAX).unwrap(), *text);
        let third = text.len() / 3;
        assert_eq!(
            index.extract(DocId(doc as u64), third as u64, third as u64).unwrap(),
            text[third..2 * third]
        );
    }
    let info = index.info();
    assert_eq!((info.documents, info.text_bytes), (docs.len() as u64, docs.concat().len() as u64));
    index.idle();
    routed
}
