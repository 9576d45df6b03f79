//! Random expressions and sequences against a scan of whole documents. In these tests a block has 16
//! bytes and a step a few anchors, so that matches cross every kind of border.

use std::cell::Cell;

use fastrand::Rng;

use crate::{Builder, Comm, Index, Queries, Variant, Wanted};

const PARTS: [&[u8]; 16] = [
    b"a",
    b"b",
    b"ab",
    b"K",
    b"k",
    b"Ab",
    b" ",
    b"\n",
    b"\r\n",
    b"_1",
    b"\xff",
    b"\xc3",
    "é".as_bytes(),
    "É".as_bytes(),
    "\u{212a}".as_bytes(),
    "北".as_bytes(),
];

const ATOMS: [&str; 32] = [
    "a",
    "b",
    "ab",
    "ba",
    "aab",
    "k",
    "K",
    "é",
    "北",
    " ",
    "_",
    "Ab",
    r"\n",
    r"\r",
    ".",
    "(?s:.)",
    r"\w",
    r"\s",
    r"\d",
    r"\W",
    "[ab]",
    "[^a]",
    r"\p{Han}",
    r"\p{Lu}",
    r"(?-u:\xC3)",
    r"(?-u:[^a])",
    r"\b",
    r"\B",
    "^",
    "$",
    "(?m:^)",
    "(?mR:$)",
];

fn expression(random: &mut Rng, depth: usize) -> String {
    let mut part = || expression(random, depth - 1);
    if depth == 0 {
        return ATOMS[random.usize(..ATOMS.len())].into();
    }
    let [first, second, third] = [part(), part(), part()];
    let repetitions = ["*", "+", "?", "*?", "+?", "{2}", "{1,3}", "{2,}", "{0}"];
    match random.u8(..9) {
        0 => first,
        1 => format!("({first}|{second})"),
        2 => format!("(?i:{first}{second})"),
        3 => format!("(?-i:{first}){second}"),
        4 | 5 => format!("{first}(?:{second}){}", repetitions[random.usize(..repetitions.len())]),
        6 => format!("(?:{first}){}{second}", repetitions[random.usize(..repetitions.len())]),
        7 => format!("{first}{second}"),
        _ => format!("{first}{second}{third}"),
    }
}

/// Three segments.
fn stored(world: &Comm, options: Builder<'_>, docs: &[Vec<u8>], folder: &std::path::Path) -> Index {
    let path = folder.join("idx");
    let mut builder = options.output(&path, true);
    for some in docs.chunks(docs.len().div_ceil(3)) {
        some.iter().fold(builder, |it, doc| it.document("d", doc)).build(world).unwrap().close();
        builder = Builder::new().add_to(&path);
    }
    crate::OpenOptions::new().variant(Variant::Collective).open(world, path).unwrap()
}

/// A document, an offset, the text, whether it is on the second strand, and its mismatches.
type Place = (u64, u64, Vec<u8>, bool, u32);

/// Returns for how many patterns the text was scanned.
fn check(queries: Queries<'_>, patterns: &[String], expected: &[Vec<Place>]) -> usize {
    let scans = Cell::new(0);
    let counts = queries.on_scan(&|_| scans.set(scans.get() + 1)).count(patterns).unwrap();
    let exists = queries.exists(patterns).unwrap();
    let listed = queries.docs(patterns, Wanted::all()).unwrap();
    let wanted = [Wanted::all(), Wanted::all().limit(3), Wanted::all().sample(3, 1)];
    let located = wanted.map(|wanted| queries.locate(patterns, wanted).unwrap());
    for (at, (pattern, expected)) in patterns.iter().zip(expected).enumerate() {
        let [all, first, drawn] = located.each_ref().map(|located| {
            let place = |hit: &crate::Hit| {
                let text = hit.matched.as_deref().unwrap().to_vec();
                let is_reverse = hit.strand == Some(crate::Strand::Reverse);
                (hit.doc.0, hit.offset, text, is_reverse, hit.mismatches.unwrap_or(0))
            };
            located[at].hits.iter().map(place).collect::<Vec<Place>>()
        });
        assert_eq!(all, *expected, "{pattern}");
        assert_eq!((counts[at], exists[at]), (all.len() as u64, !all.is_empty()), "{pattern}");
        assert_eq!(first, all[..all.len().min(3)], "{pattern}");
        assert_eq!(drawn.len(), first.len(), "{pattern}");
        assert!(drawn.iter().all(|place| all.contains(place)), "{pattern}");
        let docs = all.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.len() as u64));
        assert!(listed[at].docs.iter().map(|it| (it.doc.0, it.count)).eq(docs), "{pattern}");
    }
    scans.get()
}

#[test]
fn expressions_match_as_in_a_scan_of_each_document() {
    for (seed, ranks, ignores_case) in [(1, 1, false), (2, 1, true), (3, 3, false)] {
        let folder = tempfile::tempdir().unwrap();
        crate::threads(ranks, |world| {
            let mut random = Rng::with_seed(seed);
            let mut doc =
                |len| (0..len).flat_map(|_| PARTS[random.usize(..PARTS.len())]).copied().collect();
            let docs: Vec<Vec<u8>> = [90, 0, 1, 30, 5, 0, 120, 2, 40].map(&mut doc).into();
            let index =
                stored(world, Builder::new().ignore_case(ignores_case), &docs, folder.path());
            let mut random = Rng::with_seed(seed + world.rank().index() as u64);
            let count = if ranks == 1 { 300 } else { 10 * world.rank().index() };
            let patterns: Vec<String> =
                (0..count).map(|at| expression(&mut random, at % 4)).collect();
            let places = |pattern: &String| {
                let mut builder = regex::bytes::RegexBuilder::new(pattern);
                let regex = builder.case_insensitive(ignores_case).build().unwrap();
                let mut places = Vec::new();
                for (doc, text) in (0..).zip(&docs) {
                    let all = regex.find_iter(text);
                    places.extend(
                        all.map(|it| (doc, it.start() as u64, it.as_bytes().into(), false, 0)),
                    );
                }
                places
            };
            let expected: Vec<Vec<Place>> = patterns.iter().map(places).collect();
            let scans = check(index.routed().regex(), &patterns, &expected);
            assert!(ranks > 1 || (count / 10..count / 2).contains(&scans), "{scans} scans");
            index.close();
            Ok::<_, crate::Error>(())
        })
        .unwrap();
    }
}

fn other_strand(bases: &[u8]) -> Vec<u8> {
    let pair =
        |base: &u8| b"ACGTRY".iter().position(|it| it == base).map_or(*base, |at| b"TGCAYR"[at]);
    bases.iter().rev().map(pair).collect()
}

fn is_like(code: u8, base: u8, is_degenerate: bool) -> bool {
    match code {
        b'R' if is_degenerate => b"AG".contains(&base),
        b'Y' if is_degenerate => b"CT".contains(&base),
        b'N' if is_degenerate => b"ACGT".contains(&base),
        _ => code == base,
    }
}

#[test]
fn sequences_match_as_in_a_comparison_at_each_place() {
    let mut random = Rng::with_seed(1);
    let letters = b"AAAAACCCCCGGGGGTTTTTN";
    let mut bases = |len| (0..len).map(|_| letters[random.usize(..letters.len())]).collect();
    let docs: Vec<Vec<u8>> = [1500, 0, 7, 300, 12, 900].map(&mut bases).into();
    let folder = tempfile::tempdir().unwrap();
    let index = stored(&Comm::solo(), Builder::new(), &docs, folder.path());
    let text = docs.concat();
    let mut scans = 0;
    for (most, is_degenerate) in
        [(0, true), (1, false), (1, true), (2, false), (3, true), (5, false)]
    {
        let pattern = |_| {
            let len = random.usize(1..24);
            let starts = [0, 1500 - len, 1495, text.len() - len, random.usize(..text.len() - len)];
            let mut bases = text[starts[random.usize(..5)]..][..len].to_vec();
            for _ in 0..random.usize(..5) {
                bases[random.usize(..len)] = b"ACGTRYNN"[random.usize(..8)];
            }
            String::from_utf8(if random.bool() { other_strand(&bases) } else { bases }).unwrap()
        };
        let patterns: Vec<String> = (0..30).map(pattern).collect();
        let places = |pattern: &String| {
            let mut places = Vec::new();
            for (doc, text) in (0..).zip(&docs) {
                for (offset, window) in (0..).zip(text.windows(pattern.len())) {
                    for (read, is_reverse) in
                        [(window.to_vec(), false), (other_strand(window), true)]
                    {
                        let pairs = pattern.bytes().zip(&read);
                        let wrong =
                            pairs.filter(|&(code, &base)| !is_like(code, base, is_degenerate));
                        let wrong = wrong.count() as u32;
                        places.extend(
                            (wrong <= most).then_some((doc, offset, read, is_reverse, wrong)),
                        );
                    }
                }
            }
            places
        };
        let queries = index.routed().both_strands().mismatches(most);
        let queries = if is_degenerate { queries.degenerate() } else { queries };
        scans += check(queries, &patterns, &patterns.iter().map(places).collect::<Vec<_>>());
    }
    assert!((20..120).contains(&scans), "{scans} scans");
}
