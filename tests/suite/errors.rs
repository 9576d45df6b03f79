//! An error keeps its kind, whatever the words in it.

use std::os::unix::fs::symlink;
use std::path::Path;

use dptrie::{Builder, Content, Error, Format, Index, PatternLines, Supplied};

use crate::answers::on_threads;
use crate::run::Scratch;

const SKIP_BROKEN: &str = "; mend the file, or pass --skip-broken to leave out what is broken";
const NAME_ANOTHER: &str = " (name another with --text-field)";
const BROKEN_RECORDS: &str = "{\"text\": \"a\"}\n{\"text\": \"b\"}\n{\"text\": \n";

/// The error of a build on three ranks, which must agree on it.
fn failure_of(builder: Builder<'_>) -> Error {
    let mut errors = on_threads(3, |world| builder.build(world).map(drop).unwrap_err());
    errors.dedup();
    assert_eq!(errors.len(), 1, "{errors:?}");
    errors.remove(0)
}

fn first_pattern_error(path: &Path) -> Error {
    let mut lines = PatternLines::open_as(path, None, Format::Jsonl).unwrap();
    lines.next_pattern().unwrap_err()
}

#[test]
fn a_missing_file_is_not_found_on_all_ranks() {
    let scratch = Scratch::new();
    let gone = scratch.path("gone");
    let mut errors = on_threads(3, |world| Index::open(world, &gone).map(drop).unwrap_err());
    errors.push(failure_of(Builder::new().input(&gone)));
    errors.push(PatternLines::open(&gone, None).map(drop).unwrap_err());
    for error in errors {
        assert!(matches!(error, Error::Io(_)) && error.is_not_found(), "{error:?}");
    }
}

#[test]
fn a_path_cannot_pass_for_a_missing_file() {
    let scratch = Scratch::new();
    let missing = failure_of(Builder::new().input(scratch.path("gone"))).to_string();
    let (_, cause_and_remedy) = missing.split_once("gone").unwrap();
    let (cause, _) = cause_and_remedy.split_once(';').unwrap();
    for name in [cause, cause_and_remedy] {
        let endless_link = scratch.path(name);
        symlink(&endless_link, &endless_link).unwrap();
        let error = failure_of(Builder::new().input(&endless_link));
        assert!(matches!(&error, Error::Io(message) if message.contains(name)), "{error:?}");
        assert!(!error.is_not_found(), "{error:?}");
    }
}

#[test]
fn a_missing_file_that_a_program_reports_is_not_found() {
    let cause = std::fs::read(Scratch::new().path("gone")).unwrap_err();
    let message = format!("no shard: {cause}");
    let documents = [Err::<Supplied, _>(Error::Io(message.clone()))];
    assert!(failure_of(Builder::new().documents(documents)).is_not_found());
    assert!(!Error::Input(message).is_not_found());
}

#[test]
fn a_broken_file_is_told_with_its_remedy_once() {
    let scratch = Scratch::new();
    let path = scratch.write("data.jsonl", BROKEN_RECORDS);
    let cause = "EOF while parsing a value at column 9";
    let message = format!("{}, line 3: {cause}{SKIP_BROKEN}", path.display());
    assert_eq!(failure_of(Builder::new().input(&path)), Error::Input(message));
}

#[test]
fn a_broken_fixture_is_named_in_full() {
    let scratch = Scratch::new();
    scratch.write("tree/main.py", "code");
    let fixture = scratch.write(format!("tree/x{SKIP_BROKEN}.jsonl"), BROKEN_RECORDS);
    let mut documents = Builder::new().input(scratch.path("tree")).read_documents().unwrap();
    let contents: Vec<Content> = documents.by_ref().map(|read| read.unwrap().content).collect();
    assert_eq!(contents, ["code", BROKEN_RECORDS].map(|text| Content::Text(text.into())));

    let warnings = documents.take_warnings();
    let [warning] = &warnings[..] else { panic!("{warnings:?}") };
    assert!(warning.contains(&format!("{}, line 3: ", fixture.display())), "{warning}");
    assert!(!warning.ends_with(SKIP_BROKEN), "{warning}");
}

#[test]
fn only_a_corpus_is_told_to_name_another_field() {
    let scratch = Scratch::new();
    let field = format!("body{NAME_ANOTHER}");
    let path = scratch.write("records.jsonl", format!("{{{field:?}: \"a\"}}\n"));
    let lack = |wanted: &str| {
        format!("{}, line 1: it has no {wanted:?} field, but {field:?}", path.display())
    };
    assert_eq!(first_pattern_error(&path), Error::Input(lack("pattern")));
    let with_remedies = format!("{}{NAME_ANOTHER}{SKIP_BROKEN}", lack("text"));
    assert_eq!(failure_of(Builder::new().input(&path)), Error::Input(with_remedies));
}

#[test]
fn a_quoted_record_keeps_words_that_look_like_its_place() {
    let scratch = Scratch::new();
    let path = scratch.write("patterns.jsonl", "\"see at line 7 column 2\"\n");
    let cause = "invalid type: string \"see at line 7 column 2\", expected a JSON object";
    let message = format!("{}, line 1: {cause} at column 24", path.display());
    assert_eq!(first_pattern_error(&path), Error::Input(message));
}
