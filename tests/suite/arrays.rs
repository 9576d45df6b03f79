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

/// The suffix array of a text, and its LCP array.
fn naive_arrays<T: Ord>(text: &[T]) -> [Vec<u64>; 2] {
    let mut starts: Vec<usize> = (0..text.len()).collect();
    starts.sort_by_key(|&start| &text[start..]);
    let shared = |pair: &[usize]| {
        text[pair[0]..].iter().zip(&text[pair[1]..]).take_while(|(a, b)| a == b).count()
    };
    let lcps = [0].into_iter().chain(starts.windows(2).map(shared)).map(|lcp| lcp as u64).collect();
    [starts.iter().map(|&start| start as u64).collect(), lcps]
}

#[test]
fn intervals_and_ranges_of_the_arrays_are_the_naive_ones() {
    let text = [crate::cases::prose(3000, 1).repeat(2), vec![b'a'; 700]].concat();
    let [sa, lcp] = naive_arrays(&text);
    let patterns: Vec<&[u8]> =
        [1, 4, 90].into_iter().flat_map(|len| text.chunks(len).step_by(37)).collect();
    let ranges = [0..sa.len() as u64, 5..5, 17..400, 0..1];
    let of =
        |array: &[u64]| ranges.clone().map(|it| array[it.start as usize..it.end as usize].to_vec());
    for (&variant, layout) in dptrie::Variant::ALL.iter().zip(dptrie::Layout::ALL) {
        crate::answers::on_threads(3, |world| {
            let builder =
                dptrie::Builder::new().document("a", &text).variant(variant).layout(*layout);
            let index = builder.build(&world.with_shared_memory(false)).unwrap();
            for queries in [index.routed(), index.mailed(), index.pulled()] {
                for (pattern, interval) in
                    patterns.iter().zip(queries.intervals(&patterns).unwrap())
                {
                    let has = |rank: &u64| text[sa[*rank as usize] as usize..].starts_with(pattern);
                    assert!((0..sa.len() as u64).filter(has).eq(interval));
                }
                assert_eq!(queries.intervals(&["#"]).unwrap()[0], 0..0);
                assert!(queries.suffixes(&ranges).unwrap() == of(&sa));
                assert!(queries.lcps(&ranges).unwrap() == of(&lcp));
                assert!(queries.lcps(&[0..1, 3..sa.len() as u64 + 1]).is_err());
                assert!(queries.both_strands().intervals(&["ACG"]).is_err());
            }
            index.close();
        });
    }
}

#[test]
fn the_arrays_of_tokens_count_tokens_and_those_of_segments_are_refused() {
    let (world, scratch) = (dptrie::Comm::solo(), Scratch::new());
    let tokens: Vec<u16> = (0..300).map(|at| [258, 257, 513][at * at % 7 % 3]).collect();
    let index = dptrie::Builder::new().tokens("a", &tokens).build(&world).unwrap();
    let all = [0..1, 1..300];
    let read = [index.pulled().suffixes(&all), index.pulled().lcps(&all)];
    assert_eq!(read.map(|ranges| ranges.unwrap().concat()), naive_arrays(&tokens));

    let words = dptrie::Builder::new().document("a", "to be, or not").starts(dptrie::Starts::Words);
    let index = words.clone().output(scratch.path("idx"), false).build(&world).unwrap();
    assert_eq!(index.pulled().intervals(&["or", "be"]).unwrap(), [2..3, 0..1]);
    assert!(index.pulled().intervals(&["or", ", or"]).unwrap_err().to_string().contains("index 1"));
    let index = dptrie::Builder::new()
        .document("b", "to be")
        .add_to(scratch.path("idx"))
        .build(&world)
        .unwrap();
    assert!(index.pulled().intervals(&["be"]).unwrap_err().to_string().contains("2 segments"));
    assert!(index.pulled().suffixes(&all).unwrap_err().to_string().contains("2 segments"));
}

#[test]
fn a_build_takes_slices_of_the_arrays_from_the_memory_of_its_ranks() {
    let text = crate::cases::prose(150_000, 2);
    let [sa, lcp] =
        naive_arrays(&text).map(|array| array.into_iter().map(|it| it as i32).collect::<Vec<_>>());
    let patterns = crate::oracle::patterns(std::slice::from_ref(&text), 20, 1);
    for &variant in &dptrie::Variant::ALL[..2] {
        crate::answers::on_threads(3, |world| {
            let world = &world.with_shared_memory(false);
            let me = world.rank().index();
            let own = [0..140_000, 0..0, 140_000..text.len()][me].clone();
            let build = |sa: &[i32], lcp: &[i32]| {
                let builder = dptrie::Builder::new().document(crate::oracle::name_of(0), &text);
                builder.variant(variant).local_arrays(sa, lcp).build(world)
            };
            let (sa, lcp) = (&sa[own.clone()], &lcp[own]);
            crate::oracle::check(&build(sa, lcp).unwrap(), std::slice::from_ref(&text), &patterns);

            let changed = |array: &[i32], change: fn(&mut Vec<i32>)| {
                let mut array = array.to_vec();
                if me == 2 {
                    change(&mut array);
                }
                array
            };
            let shorter = |array: &[i32]| changed(array, |it| it.truncate(9));
            for (sa, lcp, words) in [
                (changed(sa, |it| it.swap(5, 6)), lcp.to_vec(), "not its suffix array"),
                (changed(sa, |it| it[0] = -1), lcp.to_vec(), "entry 140000 reaches past"),
                (sa.to_vec(), changed(lcp, |it| it[7] ^= 1), "not its LCP array"),
                (sa.to_vec(), shorter(lcp), "on rank 2"),
                (shorter(sa), shorter(lcp), "140009 entries"),
            ] {
                let error = build(&sa, &lcp).err().unwrap().to_string();
                assert!(error.contains(words), "{error}");
            }
        });
    }
}
