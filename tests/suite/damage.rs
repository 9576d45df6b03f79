//! Damage in a stored index is an error that names the file, and never an answer.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use dptrie::{
    Builder, Comm, DedupOptions, DocId, Error, Index, Layout, NextOptions, OpenOptions,
    OverlapOptions, Queries, Removal, Result, Starts, Storage, Variant, Wanted,
};

use crate::answers::on_threads;
use crate::run::{RANKS, Scratch};
use crate::{cases, oracle};

/// Two segments with every file that one can have, most of them of several pages.
fn build(scratch: &Scratch, options: Builder<'_>) -> Vec<Vec<u8>> {
    let docs: Vec<Vec<u8>> = cases::prose(34_000, 7).chunks(8).map(Vec::from).collect();
    let record = |(number, doc): (usize, &Vec<u8>)| {
        let text = String::from_utf8_lossy(doc);
        format!("{}\n", serde_json::json!({"id": format!("d{number}"), "text": text, "n": number}))
    };
    let records: Vec<String> = docs.iter().enumerate().map(record).collect();
    let first = scratch.write("first.jsonl", records[..4200].concat());
    let second = scratch.write("second.jsonl", records[4200..].concat());
    let options = options.ignore_case(true).keep_field("n").doc_counts(true).piece_bits(11);
    options.input(first).output(scratch.path("idx"), false).build(&Comm::solo()).unwrap();
    Builder::new().input(second).add_to(scratch.path("idx")).build(&Comm::solo()).unwrap();
    let removal = (0..4300).step_by(13).map(DocId).take(docs.len() / 13);
    let removal = removal.fold(Removal::new(), Removal::doc);
    Builder::new().remove(&Comm::solo(), scratch.path("idx"), &removal).unwrap();
    docs
}

fn patterns_of(docs: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let has_word = |pattern: &Vec<u8>| pattern[0].is_ascii_alphabetic();
    oracle::patterns(docs, 60, 3).into_iter().filter(has_word).collect()
}

fn files_of(index: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = index.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    // No question reads the ledger.
    files.retain(|file| file.file_stem().unwrap() != "input-ledger");
    files.sort();
    files
}

/// The answer to every question, or what was streamed of it before the error.
fn answers(queries: Queries<'_>, patterns: &[Vec<u8>]) -> Vec<(String, Result<()>)> {
    fn held(answer: Result<impl std::fmt::Debug>) -> (String, Result<()>) {
        (answer.as_ref().map_or(String::new(), |answer| format!("{answer:?}")), answer.map(drop))
    }
    let few = Wanted::all().limit(3).context(3).lines();
    let mut streamed = String::new();
    let located = queries.locate_each(patterns, few, |found| {
        streamed += &format!("{found:?}");
        ControlFlow::Continue(())
    });
    vec![
        (streamed, located),
        held(queries.count(patterns)),
        held(queries.docs(patterns, few)),
        held(queries.docs_matching(&["e"], &["t", "a"], &["th"], few)),
        held(queries.next(patterns, NextOptions::new().backoff(true))),
        held(queries.overlap(&[patterns.concat()], OverlapOptions::new().min_length(4).sources(1))),
        held(queries.extract(DocId(77), 1, u64::MAX)),
        held(queries.documents_named("d4100")),
    ]
}

#[track_caller]
fn names(error: &Error, file: &Path) {
    let Error::Index(message) = error else { panic!("{error:?}") };
    let start = format!("{} is damaged", file.display());
    assert!(message.starts_with(&start) && message.contains("dptrie verify"), "{message}");
}

/// Returns how many of the answers are errors.
fn compare(found: &[(String, Result<()>)], right: &[(String, Result<()>)], file: &Path) -> usize {
    for ((answer, outcome), (right, _)) in found.iter().zip(right) {
        match outcome {
            Ok(()) => assert!(answer == right, "a wrong answer from {}", file.display()),
            Err(error) => names(error, file),
        }
        assert!(right.starts_with(answer), "a wrong step from {}", file.display());
    }
    found.iter().filter(|(_, outcome)| outcome.is_err()).count()
}

#[test]
fn with_one_byte_flipped_every_answer_is_right_or_an_error() {
    let mut random = fastrand::Rng::with_seed(4);
    let kinds = [Builder::new(), Builder::new().layout(Layout::Dfuds).starts(Starts::Words)];
    for options in kinds {
        let scratch = Scratch::new();
        let patterns = patterns_of(&build(&scratch, options));
        let path = scratch.path("idx");
        let open = |storage| OpenOptions::new().storage(storage).open_shared(&path);
        let right = answers(open(Storage::Memory).unwrap().queries(), &patterns);
        assert!(right.iter().all(|(_, outcome)| outcome.is_ok()));

        let (mut errors, mut asked) = (0, 0);
        for file in files_of(&path) {
            let whole = std::fs::read(&file).unwrap();
            for round in 0..if whole.len() > 4096 { 4 } else { 1 } {
                let mut bytes = whole.clone();
                // The last byte is one of a checksum.
                let at = if round == 3 { whole.len() - 1 } else { random.usize(..whole.len()) };
                bytes[at] ^= 1 << random.u8(..8);
                std::fs::write(&file, bytes).unwrap();
                let Err(error) = open(Storage::Memory) else {
                    panic!("{} was loaded", file.display())
                };
                if file.ends_with("dptrie.json") {
                    continue;
                }
                names(&error, &file);
                names(&Index::verify(&Comm::solo(), &path).unwrap_err(), &file);
                // `auto` maps the files at the first batch.
                for index in [Storage::Disk, Storage::Auto].into_iter().flat_map(open) {
                    errors += compare(&answers(index.queries(), &patterns), &right, &file);
                    asked += right.len();
                }
            }
            std::fs::write(&file, whole).unwrap();
        }
        assert!(errors > 100 && asked - errors > 100, "{errors} errors in {asked} answers");
    }
}

/// Only the rank that owns a piece reads it, and the rank that asked must not trust its answer.
fn all_ranks_get_the_error(world: &Comm, path: &Path, patterns: &[Vec<u8>]) {
    let own = if world.rank().index() == 1 { patterns } else { &patterns[..0] };
    let ask = |variant| {
        let options = OpenOptions::new().storage(Storage::Disk).variant(variant);
        let index = options.open(world, path).unwrap();
        let mut all = answers(index.routed(), own);
        let dedup = index.dedup(&DedupOptions::new().min_length(6), |_| ControlFlow::Continue(()));
        all.push((dedup.as_ref().map_or(String::new(), |it| format!("{it:?}")), dedup.map(drop)));
        index.close();
        all
    };
    let right = ask(Variant::OneSided);
    for (name, &variant) in
        ["nodes", "pairs", "suffixes", "text", "names"].iter().zip(Variant::ALL.iter().cycle())
    {
        let file = path.join(name);
        let flip_every_page = || {
            world.barrier();
            if world.is_root() {
                let mut bytes = std::fs::read(&file).unwrap();
                bytes.iter_mut().step_by(4096).for_each(|byte| *byte ^= 1);
                std::fs::write(&file, bytes).unwrap();
            }
            world.barrier();
        };
        flip_every_page();
        let errors = compare(&ask(variant), &right, &file);
        assert!(errors > 0 && world.all_equal(errors as u64), "{name}");
        let Err(error) = OpenOptions::new().load(true).open(world, path) else {
            panic!("it loads")
        };
        names(&error, &file);
        flip_every_page();
    }
}

#[test]
fn damage_that_one_rank_reads_is_an_error_on_all() {
    let scratch = Scratch::new();
    let patterns = patterns_of(&build(&scratch, Builder::new()));
    on_threads(3, |world| all_ranks_get_the_error(world, &scratch.path("idx"), &patterns));
}

#[cfg(feature = "mpi")]
#[test]
fn damage_is_an_error_on_all_under_mpirun() {
    crate::run::on_mpi_ranks(&[(3, &[])], |world, folder| {
        let docs: Vec<Vec<u8>> = cases::prose(34_000, 7).chunks(8).map(Vec::from).collect();
        let path = folder.join("idx");
        crate::answers::builder_of(&docs).output(&path, false).build(world).unwrap().close();
        all_ranks_get_the_error(&world.with_shared_memory(false), &path, &patterns_of(&docs));
    });
}

#[test]
fn a_file_of_another_index_of_the_same_size_is_damage() {
    let scratch = Scratch::new();
    for (name, text) in [("idx", "one fish, two fish"), ("other", "two fish, one fish")] {
        scratch.write("t", text);
        scratch.run(0, &format!("build t -o {name}")).ok();
    }
    scratch.write("idx/text", scratch.read("other/text"));
    scratch.run(0, "locate idx one").fails(1, &["idx/text is damaged", "dptrie verify"]);
    scratch.run(RANKS[2], "count idx one --storage disk").fails(1, &["idx/text is damaged"]);
}

#[test]
fn an_index_without_its_manifest_is_damaged_and_not_unknown() {
    let scratch = crate::cli::small_index();
    std::fs::remove_file(scratch.path("idx/dptrie.json")).unwrap();
    scratch.run(0, "count idx a").fails(1, &["idx is damaged", "dptrie.json"]);
}
