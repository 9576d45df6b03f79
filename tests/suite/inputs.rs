//! Corpora as people have them.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::Path;

use dptrie::{Builder, DocId, Error, Event, Format, PatternLines, Wanted};
use proptest::prelude::*;

use crate::answers::{on_threads, seeded};
use crate::cases;
use crate::run::{Outcome, RANKS, Scratch};

#[derive(Debug, PartialEq)]
struct Read {
    texts: Vec<Vec<u8>>,
    /// Without the scratch folder. An empty document has no hit to show its name.
    names: Vec<String>,
    warnings: Vec<String>,
}

/// One line of the account of these files has all these words, on one rank and on three.
#[track_caller]
pub fn noted(files: &[(&str, &[u8])], options: crate::formats::reading::Options, words: &[&str]) {
    let scratch = Scratch::new();
    for (name, bytes) in files {
        scratch.write(format!("c/{name}"), bytes);
    }
    for ranks in [1, 3] {
        let notes = std::sync::Mutex::new(Vec::new());
        let builder = options(Builder::new().input(scratch.path("c"))).observer(|event| {
            if let Event::Note(note) = event {
                notes.lock().unwrap().push(note.to_owned());
            }
        });
        on_threads(ranks, |world| builder.build(world).unwrap().close());
        let notes = notes.lock().unwrap();
        let has_words = |note: &&String| words.iter().all(|word| note.contains(word));
        assert_eq!(notes.iter().filter(has_words).count(), 1, "{notes:?}");
    }
}

fn read_on(ranks: usize, scratch: &Scratch, builder: Builder<'_>) -> Result<Read, Error> {
    let warnings = std::sync::Mutex::new(Vec::new());
    let short = |text: &str| text.replace(scratch.path("").to_str().unwrap(), "");
    let builder = builder.observer(|event| {
        if let Event::Warning(warning) = event {
            warnings.lock().unwrap().push(short(warning));
        }
    });
    let read = |world: &dptrie::Comm| {
        let index = builder.build(world)?;
        let docs = if world.is_root() { index.info().documents } else { 0 };
        let texts: Vec<Vec<u8>> =
            (0..docs).map(|doc| index.extract(DocId(doc), 0, u64::MAX).unwrap()).collect();
        let mut starts: Vec<&[u8]> = texts.iter().filter_map(|text| text.get(..1)).collect();
        starts.sort();
        starts.dedup();
        let mut names = vec![String::new(); texts.len()];
        for doc in
            index.pulled().docs(&starts, Wanted::all())?.iter().flat_map(|listed| &listed.docs)
        {
            names[doc.doc.0 as usize] = short(&String::from_utf8_lossy(&doc.name));
        }
        index.close();
        Ok(Read { texts, names, warnings: warnings.lock().unwrap().clone() })
    };
    on_threads(ranks, read).remove(0)
}

/// Reads one file, on one rank and on several, which must agree.
fn read(
    name: &str,
    bytes: impl AsRef<[u8]>,
    options: impl Fn(Builder<'static>) -> Builder<'static>,
) -> Result<Read, Error> {
    let scratch = Scratch::new();
    let builder = options(Builder::new().input(scratch.write(name, bytes)));
    let alone = read_on(1, &scratch, builder.clone());
    assert_eq!(read_on(4, &scratch, builder), alone);
    alone
}

fn texts(name: &str, bytes: impl AsRef<[u8]>, format: Format) -> Vec<String> {
    read(name, bytes, |builder| builder.format(format))
        .unwrap()
        .texts
        .into_iter()
        .map(|text| String::from_utf8(text).unwrap())
        .collect()
}

#[track_caller]
fn refused(outcome: Result<Read, Error>, words: &[&str]) {
    let Err(Error::Input(message)) = outcome else { panic!("{outcome:?}") };
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// A text as editors and systems save it.
fn forms(clean: &str) -> Vec<Vec<u8>> {
    let (marked, windows) =
        (format!("\u{feff}{clean}"), format!("\u{feff}{}", clean.replace('\n', "\r\n")));
    let blank = format!("\n{}", clean.replace('\n', "\n\n"));
    let texts = [
        clean,
        &marked,
        &windows,
        &blank,
        clean.trim_end_matches('\n'),
        &clean.replace('\n', "\r"),
    ];
    texts
        .map(Vec::from)
        .into_iter()
        .chain([utf16(&windows, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes)])
        .collect()
}

#[test]
fn ordinary_variation_reads_as_the_clean_file() {
    let files: [(&str, Format, &str, &[&str]); 4] = [
        ("x.txt", Format::Lines, "café one\n two \n", &["café one", " two "]),
        (
            "X.JSONL",
            Format::Auto,
            "{\"text\": \"café\\n\\u00e9\\ud83d\\ude00\"}\n{\"a\": [{\"text\": 1}], \"te\\u0078t\": \"\\ud800!\"}\n",
            &["café\né😀", "\u{fffd}!"],
        ),
        ("x.Fa", Format::Auto, ">s one\nAC\ngt\n>empty\n>t\nNN \n", &["ACGT", "", "NN"]),
        (
            "x.fastq",
            Format::Auto,
            "@r\nacg\n+\n@+I\n@wrapped\nAC\nGT\n+wrapped\n@I\n+I\n",
            &["ACG", "ACGT"],
        ),
    ];
    for (name, format, clean, expected) in files {
        for form in forms(clean) {
            assert_eq!(texts(name, &form, format), expected, "{}", form.escape_ascii());
            assert_eq!(
                read(name, &form, |builder| builder.format(Format::Raw)).unwrap().texts,
                [form]
            );
        }
    }
    assert_eq!(texts("x.txt", utf16("\u{feff}é\r\n", u16::to_le_bytes), Format::Auto), ["é\r\n"]);
    assert_eq!(texts("x.jsonl", utf16("{\"text\": \"é\"}", u16::to_le_bytes), Format::Auto), ["é"]);
    assert_eq!(
        read("x.bin", b"\xff\xfe\x01\xd8\0", |builder| builder).unwrap().texts,
        [b"\xff\xfe\x01\xd8\0"]
    );
}

#[test]
fn pattern_files_take_the_same_forms() {
    let scratch = Scratch::new();
    let patterns = |bytes: &[u8], encoding: Option<&str>| {
        let (mut lines, mut all) =
            (PatternLines::open(scratch.write("patterns", bytes), encoding)?, Vec::new());
        while let Some(pattern) = lines.next_pattern()? {
            all.push(pattern.to_vec());
        }
        Ok::<_, Error>((all, lines.take_warning()))
    };
    for form in forms(" café \n \nb\n") {
        assert_eq!(
            patterns(&form, None).unwrap(),
            (vec![" café ".into(), " ".into(), "b".into()], None)
        );
    }
    let (kept, warning) = patterns(b"caf\xe9\n", None).unwrap();
    assert!(kept == [b"caf\xe9"] && warning.unwrap().contains("--encoding"));
    assert_eq!(patterns(b"caf\xe9\n", Some("latin1")).unwrap().0, ["café".as_bytes()]);
    assert!(
        patterns(&utf16("abc\n", u16::to_le_bytes), None)
            .unwrap_err()
            .to_string()
            .contains("--encoding utf-16le")
    );
}

#[test]
fn a_legacy_code_page_is_never_guessed() {
    refused(
        read("x.jsonl", b"{\"text\": \"a\"}\n{\"text\": \"caf\xe9\"}\n", |builder| builder),
        &["line 2", "--encoding"],
    );
    for format in [Format::Auto, Format::Lines] {
        let kept = read("x.txt", b"caf\xe9 noir", |builder| builder.format(format)).unwrap();
        assert!(kept.texts == [b"caf\xe9 noir"] && kept.warnings[0].contains("--encoding"));
        let converted =
            read("x.txt", b"caf\xe9 \x80", |builder| builder.format(format).encoding("cp1252"))
                .unwrap();
        assert_eq!((converted.texts, converted.warnings.len()), (vec!["café €".into()], 0));
    }
    refused(
        read("x.txt", b"a\n\x82", |builder| builder.format(Format::Lines).encoding("shift_jis")),
        &["line 2", "Shift_JIS"],
    );
}

#[test]
fn documents_are_named_by_id_or_by_line() {
    let records = "{\"id\": \"a\\tb\", \"body\": \"x\"}\n\n{\"body\": \"y\", \"id\": 12345678901234567890123}\n{\"id\": null, \"body\": \"z\"}\n";
    assert_eq!(
        read("s.json", records, |builder| builder.text_field("body")).unwrap().names,
        ["a\tb", "12345678901234567890123", "s.json:4"]
    );
    assert_eq!(
        read("g.fna", ">chr1 a genome\nA\n>\nC\n", |builder| builder).unwrap().names,
        ["chr1", "g.fna:3"]
    );
    assert_eq!(texts("config.json", "{\"a\": 1}\n", Format::Auto), ["{\"a\": 1}\n"]);
    let deep =
        format!("{{\"a\": {}{}, \"text\": \"t\"}}", "[".repeat(100_000), "]".repeat(100_000));
    assert_eq!(texts("deep.jsonl", deep, Format::Auto), ["t"]);
}

#[test]
fn broken_records_stop_the_build_or_are_counted() {
    let good = "{\"text\": \"fine\"}\n".repeat(300);
    let fastq = "@a\nAC\n+\nII\n";
    for (name, bytes, line, cause, kept) in [
        ("x.jsonl", format!("{good}{{\"text\": \"cut\n{good}"), "line 301", "EOF", 600),
        ("x.jsonl", format!("{good}{good}{{\"other\": 1}}\n"), "line 601", "--text-field", 600),
        ("x.jsonl", format!("{{\"text\": null}}\n{good}"), "line 1", "null", 300),
        ("x.jsonl", format!("{good}[1]\n"), "line 301", "JSON object", 300),
        ("x.fa", "ACGT\nAC\n>s\nAC\n".into(), "line 1", "header", 1),
        (
            "x.fq",
            format!("{}@b\nACG\n+\nI\n{fastq}", fastq.repeat(7000)),
            "line 28004",
            "3 bases but 1",
            7001,
        ),
        ("x.fq", format!("{fastq}@b\nAC\n{fastq}"), "line 7", "'+'", 2),
    ] {
        refused(read(name, &bytes, |builder| builder), &[name, line, cause, "--skip-broken"]);
        let read = read(name, &bytes, |builder| builder.skip_broken(true)).unwrap();
        assert_eq!(read.texts.len(), kept);
        assert!(
            read.warnings[0].starts_with("skipped 1 broken record;")
                && read.warnings[0].contains(line),
            "{:?}",
            read.warnings
        );
    }
}

#[test]
fn a_record_past_the_limit_is_refused() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("zeros")).unwrap().set_len(257 << 20).unwrap();
    scratch
        .run(0, "build zeros --format lines -o idx --threads 1")
        .fails(1, &["zeros, line 1", "256 MiB"]);
}

#[test]
fn archives_as_the_tools_write_them() {
    let scratch = Scratch::new();
    let lines: Vec<Vec<u8>> =
        cases::prose(300_000, 5).chunks(900).map(|line| line.escape_ascii().collect()).collect();
    scratch.write("plain", [lines.join(&b'\n'), vec![b'\n']].concat());
    let build = |name: &str, skip: bool| {
        read_on(
            2,
            &scratch,
            Builder::new().input(scratch.path(name)).format(Format::Lines).skip_broken(skip),
        )
    };
    for (name, tool, padding) in [
        ("a.gz", "gzip -9", 100),
        ("b.GZ", "gzip --rsyncable", 0),
        ("nameless", "gzip -n", 0),
        ("c.zst", "zstd -q --long=31", 0),
        ("d.zst", "pzstd -q -p 2", 0),
        ("e.xz", "xz -T2 --block-size=50000 --check=sha256", 8),
        ("f.xz", "xz --x86 --delta --lzma2=preset=1", 0),
        ("g.bz2", "bzip2 -1", 0),
    ] {
        let halves =
            format!("(head -c 100000 plain | {tool} -c; tail -c +100001 plain | {tool} -c) >whole");
        scratch.shell(&format!("{halves}; (cat whole; head -c {padding} /dev/zero) >{name}; head -c -2000 whole >cut-{name}")).ok();
        assert!(build(name, false).unwrap().texts == lines, "{tool}");
        refused(build(&format!("cut-{name}"), false), &[name, "line", "truncated"]);
        let rest = build(&format!("cut-{name}"), true).unwrap();
        assert!(
            rest.texts.len() > 100
                && lines.starts_with(&rest.texts)
                && rest.warnings[0].contains("truncated")
        );
    }
    scratch.shell("xz --format=lzma -c plain >h.lzma; : >empty.gz").ok();
    assert!(build("h.lzma", false).unwrap().texts == lines);
    refused(build("empty.gz", false), &["empty.gz", "truncated"]);

    let raw = Builder::new().input(scratch.path("a.gz")).format(Format::Raw);
    assert!(read_on(1, &scratch, raw.clone()).unwrap().texts == [scratch.read("plain")]);
    assert!(read_on(1, &scratch, raw.decompress(false)).unwrap().texts == [scratch.read("a.gz")]);
    let mut damaged = scratch.read("b.GZ");
    damaged[5000] ^= 1;
    scratch.write("damaged.gz", damaged);
    refused(build("damaged.gz", false), &["damaged.gz", "archive"]);
}

#[test]
fn folders_are_sorted_and_nothing_is_read_twice() {
    let scratch = Scratch::new();
    let odd = Path::new(std::ffi::OsStr::from_bytes(b"c/-odd \n\xff"));
    for (name, text) in [
        (Path::new("c/b/z"), "3"),
        (Path::new("c/b.txt"), "2"),
        (odd, "1"),
        (Path::new("outside/file"), "4"),
    ] {
        scratch.write(name, text);
    }
    for (target, link) in [
        ("..", "c/b/loop"),
        ("b.txt", "c/twin"),
        ("nowhere", "c/dangling"),
        ("../outside", "c/far"),
        ("../c", "outside/back"),
    ] {
        symlink(target, scratch.path(link)).unwrap();
    }
    scratch.shell("mkfifo c/pipe; $DPTRIE build c -o c/idx; $DPTRIE build c -o c/idx --force").ok();
    let read = read_on(3, &scratch, Builder::new().input(scratch.path("c"))).unwrap();
    assert_eq!(read.texts, [b"1", b"2", b"3", b"4"]);
    assert_eq!(read.names, ["c/-odd \n\u{fffd}", "c/b.txt", "c/b/z", "c/far/file"]);
    assert_eq!(
        read.warnings
            .iter()
            .map(|warning| warning.split(": ").nth(1).unwrap())
            .map(|rest| &rest[..1])
            .collect::<String>(),
        "1311"
    );
    assert_eq!(scratch.run(0, "info c/idx --json").json()[0]["documents"], 4);
}

#[test]
fn very_many_files_keep_their_order() {
    let scratch = Scratch::new();
    let names: Vec<String> =
        (0..5000).map(|number| format!("c/{:02}/{number:04}", number / 100)).collect();
    names.iter().for_each(|name| drop(scratch.write(name, name)));
    assert!(read_on(7, &scratch, Builder::new().input(scratch.path("c"))).unwrap().names == names);
}

#[test]
fn case_is_folded_in_text_and_patterns_alike() {
    let scratch = Scratch::new();
    scratch.write("notes.txt", "Cg é");
    Outcome::of(&mut scratch.command(RANKS[2], "build - -o genome"), b">s\r\nAC\r\ngt\r\n").ok();
    assert_eq!(scratch.run(0, "locate genome CG cg").ok(), "CG\t1\t0\ts\t1\ncg\t1\t0\ts\t1\n");

    scratch.write("s.fa", ">s\nacgt\n");
    scratch
        .run(RANKS[2], "build notes.txt s.fa -o mixed")
        .fails(1, &["s.fa", "notes.txt", "--fold-case"]);
    scratch.run(RANKS[2], "build notes.txt s.fa -o mixed --fold-case").ok();
    assert_eq!(scratch.run(0, "count mixed cG é É").ok(), "cG\t2\né\t1\nÉ\t0\n");
}

#[test]
fn one_long_stream_is_spread_over_the_ranks() {
    let scratch = Scratch::new();
    let text = cases::prose(7_000_000, 3);
    scratch.write("first", "before");
    scratch.write("last", "after");
    scratch.write("text", &text);
    scratch.shell("gzip -1 <text | $DPTRIE build first - last -o idx --threads 3 --stats s --sorter local").ok();
    assert!(scratch.run(0, "extract idx 1").bytes == text);
    assert_eq!(scratch.run(0, "extract idx 2").ok(), "after");
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_file_that_ranks_share_reads_as_on_one(
        records in prop::collection::vec(("[ACGT]{0,400}", "[@+>I]", any::<bool>()), 1..120),
        format in prop::sample::select(&[Format::Lines, Format::Jsonl, Format::Fasta, Format::Fastq][..]),
        ranks in 2..9usize,
    ) {
        let (mut file, mut names) = (String::new(), Vec::new());
        for (number, (text, quality, is_windows)) in records.iter().enumerate() {
            let by_line = format!("f:{}", file.lines().count() + 1);
            let (record, name) = match format {
                Format::Lines => (format!("{text}\n"), by_line),
                Format::Jsonl => (format!("{{\"text\": \"{text}\"}}\n"), by_line),
                Format::Fasta => (format!(">r{number}\n{}\n{}\n", &text[..text.len() / 3], &text[text.len() / 3..]), format!("r{number}")),
                _ => (format!("@r{number}\n{text}\n+\n{}\n", quality.repeat(text.len())), format!("r{number}")),
            };
            file += &if *is_windows { record.replace('\n', "\r\n") } else { record };
            names.push(if text.is_empty() { String::new() } else { name });
        }
        let expected = records.iter().map(|record| record.0.clone().into_bytes()).zip(names).filter(|(text, _)| format != Format::Lines || !text.is_empty());
        let scratch = Scratch::new();
        let read = read_on(ranks, &scratch, Builder::new().input(scratch.write("f", file)).format(format)).unwrap();
        prop_assert_eq!((read.texts, read.names), expected.unzip());
    }
}
