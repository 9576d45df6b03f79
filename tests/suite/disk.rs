//! Indexes that are asked from disk, and from many threads.

use std::ops::ControlFlow;

use dptrie::{Comm, Error, OpenOptions, SharedIndex, Storage, Wanted};

use crate::answers::{builder_of, on_threads};
use crate::run::Scratch;
use crate::{cases, oracle};

fn stored(docs: &[Vec<u8>]) -> Scratch {
    let scratch = Scratch::new();
    builder_of(docs).output(scratch.path("idx"), false).build(&Comm::solo()).unwrap();
    scratch
}

/// The bytes that this thread has had the system read.
pub fn bytes_read() -> u64 {
    let counters = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    counters.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
}

#[test]
fn many_threads_ask_one_handle_from_every_storage() {
    let docs = [cases::prose(200_000, 1), cases::fibonacci(3000)];
    let (scratch, patterns) = (stored(&docs), oracle::patterns(&docs, 200, 1));
    let counts: Vec<u64> = patterns.iter().map(|it| oracle::scan(&docs, it).len() as u64).collect();
    for &storage in Storage::ALL {
        let index = OpenOptions::new().storage(storage).open_shared(scratch.path("idx")).unwrap();
        // One at a time, so that `auto` maps its files while the others read them.
        let ask = |index: SharedIndex| {
            patterns.iter().map(|it| index.queries().count(&[it]).unwrap()[0]).collect::<Vec<u64>>()
        };
        std::thread::scope(|scope| {
            for index in vec![index; 4] {
                scope.spawn(|| assert_eq!(ask(index), counts));
            }
        });
    }
}

#[test]
fn a_count_reads_a_few_pages_and_auto_stops_reading_once_that_pays() {
    let docs = [cases::prose(1_000_000, 1)];
    let (scratch, patterns) = (stored(&docs), oracle::patterns(&docs, 1000, 2));
    for storage in [Storage::Disk, Storage::Auto] {
        let before = bytes_read();
        let index = OpenOptions::new().storage(storage).open_shared(scratch.path("idx")).unwrap();
        index.queries().count(&patterns[..5]).unwrap();
        // A node, a bucket, a suffix and the text are each checked as a whole page.
        assert!((1000..20_000 + 5 * 4 * 4096).contains(&(bytes_read() - before)));
        let before = bytes_read();
        index.queries().count(&patterns).unwrap();
        assert_eq!(bytes_read() - before < 1000, storage == Storage::Auto);
    }
}

#[test]
fn a_file_that_is_truncated_while_open_is_one_error_and_no_answer() {
    let docs = [cases::prose(50_000, 1), cases::prose(50_000, 2)];
    for name in ["text", "suffixes", "pairs", "nodes", "doc-starts", "names"] {
        let scratch = stored(&docs);
        on_threads(2, |world| {
            let index =
                OpenOptions::new().storage(Storage::Disk).open(world, scratch.path("idx")).unwrap();
            world.barrier();
            scratch.write(format!("idx/{name}"), "");
            let patterns: Vec<&[u8]> = docs[0].chunks(20).take(30).collect();
            let outcome = index.routed().locate_each(
                &patterns[world.rank().index()..],
                Wanted::all().context(2),
                |found| {
                    assert!(
                        matches!(found, dptrie::Found::Pattern { total: 1.., .. }),
                        "{name}: {found:?}"
                    );
                    ControlFlow::Continue(())
                },
            );
            let Err(Error::Index(message)) = outcome else { panic!("{name}: {outcome:?}") };
            assert!(message.contains(&format!("idx/{name}")) && message.contains("truncated"));
        });
    }
}

#[test]
fn a_mapped_file_that_is_truncated_between_calls_is_an_error() {
    let docs = [cases::prose(50_000, 1)];
    let (scratch, patterns) = (stored(&docs), oracle::patterns(&docs, 1000, 2));
    let index = dptrie::SharedIndex::open(scratch.path("idx")).unwrap();
    index.queries().count(&patterns).unwrap();
    scratch.write("idx/suffixes", "");
    std::thread::sleep(std::time::Duration::from_millis(2));
    let Err(Error::Index(message)) = index.queries().count(&patterns) else { panic!("answered") };
    assert!(message.contains("idx/suffixes") && message.contains("truncated"), "{message}");
}

#[test]
fn an_open_index_tells_when_its_folder_has_changed() {
    let (scratch, other) = (stored(&[b"old".into()]), [b"new".to_vec()]);
    let index = OpenOptions::new().storage(Storage::Disk).open_shared(scratch.path("idx")).unwrap();
    assert!(!index.is_outdated());
    builder_of(&other).output(scratch.path("idx"), true).build(&Comm::solo()).unwrap();
    assert!(index.is_outdated());
    assert_eq!(index.queries().count(&["old", "new"]).unwrap(), [1, 0]);
}
