//! Sorting, importing and exporting suffix and LCP arrays.

use dptrie::{Builder, Comm, Error, Sorter, Variant};
use proptest::prelude::*;

use crate::answers::{on_threads, seeded, texts};
use crate::run::{RANKS, Scratch};
use crate::{cases, oracle};

fn packed(values: &[u64], width: usize) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()[..width].to_vec()).collect()
}

/// By libsais, for texts that are too repetitive to sort naively.
fn reference(text: &[u8]) -> [Vec<u8>; 2] {
    let sorted = libsais::SuffixArrayConstruction::for_text(text)
        .in_owned_buffer32()
        .single_threaded()
        .run()
        .unwrap();
    let arrays = sorted
        .plcp_construction()
        .single_threaded()
        .run()
        .unwrap()
        .lcp_construction()
        .single_threaded()
        .run()
        .unwrap();
    [arrays.suffix_array(), arrays.lcp()]
        .map(|array| array.iter().flat_map(|entry| entry.to_le_bytes()).collect())
}

fn exported(
    builder: &Builder<'_>,
    ranks: usize,
    shared_memory: bool,
    width: usize,
) -> [Vec<u8>; 2] {
    let scratch = Scratch::new();
    on_threads(ranks, |world| {
        let index = builder.build(&world.with_shared_memory(shared_memory)).unwrap();
        index.export(Some(&scratch.path("sa")), Some(&scratch.path("lcp")), width).unwrap();
    });
    assert_eq!(scratch.names(), ["lcp", "sa"]);
    [scratch.read("sa"), scratch.read("lcp")]
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn the_distributed_sorter_equals_a_naive_sort(
        text in texts(6000),
        ranks in 1..8usize,
        variant in prop::sample::select(Variant::ALL),
        width in prop::sample::select(&[4usize, 5, 8][..]),
        (max_depth, shared_memory) in (1..256usize, any::<bool>()),
    ) {
        let builder = Builder::new().document("", &text).sorter(Sorter::Distributed).variant(variant).max_depth(max_depth);
        let (sa, lcp) = oracle::suffix_and_lcp_arrays(&text);
        prop_assert!(exported(&builder, ranks, shared_memory, width) == [packed(&sa, width), packed(&lcp, width)]);
    }

    #[test]
    fn right_arrays_are_accepted_and_any_wrong_entry_is_not(
        text in texts(1000).prop_filter("two suffixes to swap", |text| text.len() > 1),
        ranks in 1..6usize,
        (first, second) in any::<(prop::sample::Index, prop::sample::Index)>(),
        damage in 0..4,
    ) {
        let (scratch, (mut sa, mut lcp)) = (Scratch::new(), oracle::suffix_and_lcp_arrays(&text));
        let import = |sa: &[u64], lcp: &[u64]| {
            let builder = Builder::new().document("doc0", &text).max_depth(255).arrays(scratch.write("sa", packed(sa, 5)), scratch.write("lcp", packed(lcp, 4)));
            on_threads(ranks, |world| builder.build(world).map(|index| index.count_batch(&[&text[..2]]).unwrap()[0]))
        };
        let count = oracle::scan(std::slice::from_ref(&text), &text[..2]).len() as u64;
        prop_assert_eq!(import(&sa, &lcp), vec![Ok(count); ranks]);

        let a = first.index(text.len());
        let b = (a + 1 + second.index(text.len() - 1)) % text.len();
        match damage {
            0 => sa.swap(a, b),
            1 => sa[a] = sa[b],
            2 if lcp[a] < 255 => lcp[a] += 1,
            // Values past the maximum depth are not used, so they are not checked.
            _ => lcp[a] = if lcp[a] == 0 { 1 } else { lcp[a].min(255) - 1 },
        }
        let outcomes = import(&sa, &lcp);
        prop_assert!(matches!(&outcomes[0], Err(Error::Input(message)) if message.contains("does not fit")), "{:?}", outcomes);
        prop_assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]));
    }
}

#[test]
fn repetitive_texts_equal_libsais() {
    let runs = [vec![b'N'; 90_000], cases::prose(5000, 1), vec![b'N'; 60_000]].concat();
    let texts = [
        vec![0; 150_000],
        b"abc".repeat(50_000),
        cases::fibonacci(150_000),
        cases::prose(3001, 2).repeat(50),
        runs,
        (0..=255).collect::<Vec<u8>>().repeat(600),
    ];
    for (text, ranks) in texts.iter().zip([2, 3, 7, 16, 2, 5]) {
        let builder = Builder::new().document("", text).sorter(Sorter::Distributed);
        assert!(
            exported(&builder, ranks, false, 4) == reference(text),
            "{}",
            text[..20].escape_ascii()
        );
    }
}

/// Long enough for libsais and the lcps to take all threads, and for several steps of them.
#[test]
fn both_sorters_write_the_same_index_of_a_longer_text() {
    let scratch = Scratch::new();
    scratch.write("text", cases::prose(1_200_000, 3).repeat(2));
    let manifests = ["local", "distributed"].map(|sorter| {
        scratch.run(0, &format!("build text -o {sorter} --sorter {sorter} --threads 2")).ok();
        scratch.read(format!("{sorter}/dptrie.json"))
    });
    assert!(manifests[0] == manifests[1]);
    scratch.run(0, "verify local").ok();
}

#[test]
fn arrays_go_out_and_come_back_through_the_command_line() {
    let (scratch, text) = (Scratch::new(), cases::prose(200_000, 6));
    scratch.write("text", &text);
    scratch.run(RANKS[3], "build text -o sorted --sorter distributed --no-shared-memory").ok();
    scratch.run(RANKS[2], "export sorted --sa sa --lcp lcp --width 4 --no-shared-memory").ok();
    assert!([scratch.read("sa"), scratch.read("lcp")] == reference(&text));
    scratch.run(0, "export sorted --lcp wide").ok();
    assert_eq!(scratch.read("wide").len(), 8 * text.len());

    scratch.run(RANKS[2], "build text -o imported --sa sa --lcp wide --comm collective").ok();
    scratch.run(0, "build text -o local --sorter local --threads 1").ok();
    // The manifest has every file's checksum.
    assert_eq!(scratch.json("imported/dptrie.json"), scratch.json("sorted/dptrie.json"));
    assert_eq!(scratch.json("local/dptrie.json"), scratch.json("sorted/dptrie.json"));

    scratch.write("short", &scratch.read("sa")[4..]);
    scratch
        .run(RANKS[2], "build text -o no --sa short --lcp lcp")
        .fails(1, &["short", "does not fit"]);
    scratch.run(RANKS[2], "build text -o no --sa lcp --lcp sa").fails(1, &["does not fit"]);
    scratch.write("zeros", vec![0; 4 * text.len()]);
    scratch
        .run(RANKS[3], "build text -o no --sa sa --lcp zeros")
        .fails(1, &["zeros", "not its LCP array"]);
    assert!(!scratch.path("no").exists());
}

#[test]
#[ignore = "slow"]
fn less_memory_means_more_rounds_and_too_little_is_refused() {
    let text = cases::prose(3_000_000, 9);
    let build = |ranks: usize, megabytes: u64| {
        let builder = Builder::new().document("", &text).memory(megabytes << 20);
        on_threads(ranks, |world| {
            let notes = std::sync::Mutex::new(String::new());
            let observer = |event: dptrie::Event<'_>| {
                if let dptrie::Event::Note(note) = event {
                    notes.lock().unwrap().push_str(note);
                }
            };
            let index = builder.clone().observer(observer).build(world)?;
            assert_eq!(
                index.count_batch(&[&text[100..400]])?,
                [oracle::scan(std::slice::from_ref(&text), &text[100..400]).len() as u64]
            );
            Ok((world.traffic().round_trips, notes.lock().unwrap().clone()))
        })
        .remove(0)
    };
    let Err(Error::Memory(refusal)) = build(2, 8) else { panic!("8 MiB are too little") };
    let number_after = |words: &str| {
        refusal
            .split(words)
            .nth(1)
            .unwrap()
            .split(|c: char| !c.is_ascii_digit())
            .next()
            .unwrap()
            .parse::<u64>()
            .unwrap()
    };
    let (tight, roomy) = (build(2, number_after("pass --memory ")).unwrap(), build(2, 24).unwrap());
    assert!(
        tight.1.contains("distributed") && roomy.1.contains("distributed"),
        "{tight:?} {roomy:?}"
    );
    assert!(tight.0 > roomy.0, "{tight:?} {roomy:?}");
    assert!(build(number_after("run on ") as usize, 8).is_ok(), "{refusal}");
    assert!(build(2, 1000).unwrap().1.contains("local"));
}

#[test]
fn a_width_that_is_not_offered_is_refused() {
    let (scratch, index) =
        (Scratch::new(), Builder::new().document("", "abc").build(&Comm::solo()).unwrap());
    assert!(matches!(index.export(Some(&scratch.path("sa")), None, 3), Err(Error::Usage(_))));
    assert!(scratch.names().is_empty());
}
