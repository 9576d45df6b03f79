//! T and U, runs of N, and IUPAC codes.

use dptrie::{Builder, OverlapOptions, Strand, Variant, Wanted};
use proptest::prelude::*;

use super::warnings;
use crate::answers::{on_threads, seeded};
use crate::naive::{Naive, reverse_complement};
use crate::oracle;
use crate::run::{RANKS, Scratch};

fn spelled(bases: &[u8], is_rna: bool) -> Vec<u8> {
    bases.iter().map(|&base| if is_rna && base == b'T' { b'U' } else { base }).collect()
}

fn sequence(len: std::ops::Range<usize>) -> impl Strategy<Value = (Vec<u8>, bool)> {
    (prop::collection::vec(prop::sample::select(&b"ACGT"[..]), len), any::<bool>())
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn t_and_u_are_one_base_on_both_strands(
        docs in prop::collection::vec(sequence(0..120), 1..4),
        patterns in prop::collection::vec(sequence(1..5), 12),
        read in sequence(30..60),
        variant in prop::sample::select(Variant::ALL),
    ) {
        let [indexed, asked] = [&docs, &patterns]
            .map(|all| all.iter().map(|(bases, is_rna)| spelled(bases, *is_rna)).collect::<Vec<_>>());
        let dna: Vec<Vec<u8>> = docs.iter().map(|doc| doc.0.clone()).collect();
        let both = [dna.clone(), dna.iter().map(|doc| reverse_complement(doc)).collect()].concat();
        on_threads(2, |world| {
            let builder = indexed.iter().fold(Builder::new(), |it, doc| it.document("d", doc));
            let index = builder.variant(variant).build(&world.with_shared_memory(false)).unwrap();
            let queries = index.routed().both_strands();
            let counts = queries.count(&asked).unwrap();
            for (at, located) in queries.locate(&asked, Wanted::all()).unwrap().into_iter().enumerate() {
                let on = |strand, bases: &[u8]| oracle::scan(&dna, bases).into_iter().map(move |hit| (hit, Some(strand)));
                let pattern = &patterns[at].0;
                let mut hits: Vec<_> = on(Strand::Forward, pattern).chain(on(Strand::Reverse, &reverse_complement(pattern))).collect();
                hits.sort();
                assert_eq!(counts[at], hits.len() as u64);
                assert!(located.hits.iter().map(|hit| ((hit.doc.0, hit.offset), hit.strand)).eq(hits));
            }
            let naive = Naive { docs: &both, words: false };
            let overlap = queries.overlap(&[spelled(&read.0, read.1)], OverlapOptions::new().min_length(3));
            let spans = overlap.unwrap().remove(0).spans;
            assert!(spans.iter().map(|it| it.start..it.end).eq(Naive::spans(&naive.longest_matches(&read.0), 3)));
            assert!(spans.iter().all(|it| it.count == naive.hits(&read.0[it.bytes.clone()]).len() as u64));
            index.close();
        });
    }
}

fn genome_with_a_gap() -> (Scratch, String) {
    let mut random = fastrand::Rng::with_seed(5);
    let bases: String = (0..200).map(|_| char::from(b"ACGT"[random.usize(..4)])).collect();
    let scratch = Scratch::new();
    let scaffold = format!("{}{}{}", &bases[..100], "N".repeat(80), &bases[100..]);
    scratch.write("genome.fa", format!(">scaffold\n{scaffold}\n"));
    scratch.run(0, "build genome.fa -o idx").ok();
    (scratch, scaffold)
}

#[test]
fn a_run_of_n_is_no_overlap() {
    let (scratch, scaffold) = genome_with_a_gap();
    let reads = format!(">gap\n{}\n>across\n{}\n>tiny\nnnnn\n", "N".repeat(60), &scaffold[60..215]);
    scratch.write("reads.fa", reads);
    for flags in ["", "--both-strands"] {
        let answers = scratch
            .run(RANKS[2], &format!("overlap idx reads.fa --min-length 31 --json {flags}"))
            .json();
        let spans = |at: usize| -> Vec<_> {
            answers[at]["spans"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| format!("{}..{}", it["start"], it["end"]))
                .collect()
        };
        assert_eq!([0, 1, 2].map(spans), [vec![], vec!["0..40", "120..155"], vec![]]);
    }
    // In a protein or in prose, N is a letter like any other.
    let protein = "MKNNLFEQNNNPWILKNNEDF";
    scratch.write("protein.fa", format!(">p\n{protein}\n"));
    scratch.run(0, "build protein.fa -o idx --force").ok();
    assert_eq!(
        scratch.run(0, "overlap idx protein.fa --min-length 15 --json").json()[0]["covered"],
        protein.len()
    );
}

#[test]
fn a_pattern_that_is_taken_literally_gets_one_warning_for_each_cause() {
    let (scratch, scaffold) = genome_with_a_gap();
    let (primer, rna) = (&scaffold[10..30], scaffold[10..30].replace('T', "U"));
    let degenerate = format!("{}R{}", &primer[..5], &primer[6..]);
    scratch.write("primers", format!("{primer}\n{degenerate}\n{rna}\n{degenerate}N\n"));
    for command in ["exists", "count", "locate", "docs", "docs --any", "next"] {
        let outcome = scratch.run(RANKS[2], &format!("{command} -f primers -- idx"));
        let [codes, u] = warnings(&outcome.stderr)[..] else { panic!("{}", outcome.stderr) };
        assert!(
            codes.contains("primers") && codes.contains(&degenerate) && codes.contains("IUPAC")
        );
        assert!(u.contains(&rna) && u.contains("--both-strands"));
    }
    let answers = scratch.run(0, "count idx -f primers --both-strands --json").json();
    let figures =
        answers.iter().map(|it| (it["count"].as_u64().unwrap(), it["warning"].is_string()));
    assert_eq!(figures.collect::<Vec<_>>(), [(1, false), (0, true), (1, false), (0, true)]);

    scratch.write("prose", "a banana and a mummy");
    scratch.run(0, "build prose -o idx --force --fold-case").ok();
    assert!(warnings(&scratch.run(0, "count idx banana mummy").stderr).is_empty());
}
