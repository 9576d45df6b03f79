//! Outputs appear whole or not at all.

mod shim;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use self::shim::{Shim, signal, wait_until};
use crate::cases;
use crate::cli::small_index;
use crate::run::{Outcome, RANKS, Scratch};

const LOCAL_LOCKS: &str = "lustre mds@tcp:/fs rw,localflock";
const SHARED_LOCKS: &str = "nfs4 server:/fs rw,local_lock=none";

/// All below a folder. A folder has no bytes.
type Tree = BTreeMap<PathBuf, Option<Vec<u8>>>;

fn tree(scratch: &Scratch) -> Tree {
    let mut tree = Tree::new();
    let mut folders = vec![PathBuf::new()];
    while let Some(folder) = folders.pop() {
        for entry in scratch.path(&folder).read_dir().unwrap() {
            let path = folder.join(entry.unwrap().file_name());
            if scratch.path(&path).is_dir() {
                folders.push(path.clone());
                tree.insert(path, None);
            } else {
                tree.insert(path.clone(), Some(scratch.read(path)));
            }
        }
    }
    tree
}

fn planted(tree: &Tree) -> Scratch {
    let scratch = Scratch::new();
    for (path, bytes) in tree {
        match bytes {
            Some(bytes) => drop(scratch.write(path, bytes)),
            None => fs::create_dir_all(scratch.path(path)).unwrap(),
        }
    }
    scratch
}

fn is_hidden(path: &Path) -> bool {
    path.iter().any(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn visible(scratch: &Scratch) -> Tree {
    tree(scratch).into_iter().filter(|(path, _)| !is_hidden(path)).collect()
}

/// The hidden entries, without what they hold.
fn hidden(scratch: &Scratch) -> Vec<PathBuf> {
    let is_outermost = |path: &PathBuf| is_hidden(path) && !is_hidden(path.parent().unwrap());
    tree(scratch).into_keys().filter(is_outermost).collect()
}

/// An index, older outputs, and an empty folder.
fn with_older_outputs() -> Scratch {
    let scratch = small_index();
    for name in ["sa", "other/lcp", "rows", "page"] {
        scratch.write(name, format!("the older {name}"));
    }
    fs::create_dir(scratch.path("empty")).unwrap();
    scratch
}

/// A command, and what a fault in it may leave.
struct Case {
    command: &'static str,
    /// Sweeps as the command does, and then fails.
    failing: &'static str,
    /// The manifest, if the output is an index. Files that it does not list do not count.
    manifest: Option<&'static str>,
}

const BUILD: Case = Case {
    command: "build a.txt -o new",
    failing: "build gone -o new",
    manifest: Some("new/dptrie.json"),
};
const FILL: Case = Case {
    command: "build a.txt -o empty",
    failing: "build gone -o empty",
    manifest: Some("empty/dptrie.json"),
};
const ADD: Case =
    Case { command: "add idx a.txt", failing: "add idx gone", manifest: Some("idx/dptrie.json") };
const MERGE: Case = Case {
    command: "merge idx -o idx --force",
    failing: "remove idx --name gone",
    manifest: Some("idx/dptrie.json"),
};
const REMOVE: Case = Case { command: "remove idx --name a.txt", ..MERGE };
const PURGE: Case = Case { command: "remove idx --name a.txt --purge", ..MERGE };
const REPLACE: Case = Case { command: "add idx b.txt --replace", ..MERGE };
const UPDATE: Case = Case { command: "update idx --set-inputs a.txt rows --no-merge", ..MERGE };
const EXPORT: Case = Case {
    command: "export idx --sa sa --lcp other/lcp",
    failing: "export idx --sa sa --lcp other/lcp",
    manifest: None,
};
const DEDUP: Case = Case {
    command: "dedup idx --min-length 2 --write clean -o rows",
    failing: "dedup gone --write clean -o rows",
    manifest: None,
};
const DEDUP_IN_PLACE: Case = Case {
    command: "dedup idx --min-length 2 --write empty -o rows",
    failing: "dedup gone --write empty -o rows",
    manifest: None,
};
const OVERLAP: Case = Case {
    command: "overlap idx a.txt --min-length 3 --html page -o rows",
    failing: "overlap gone a.txt --html page -o rows",
    manifest: None,
};

/// A ledger differs from one scratch folder to the next, and so does what the manifest says of it.
fn without_ledger<'a>(path: &Path, bytes: &'a Option<Vec<u8>>) -> Option<&'a [u8]> {
    let bytes = bytes.as_deref().filter(|_| !path.to_string_lossy().contains("input-ledger"))?;
    match memchr::memmem::find(bytes, b",\"ledger\"").filter(|_| path.ends_with("dptrie.json")) {
        Some(end) => Some(&bytes[memchr::memchr(b',', bytes).unwrap()..end]),
        None => Some(bytes),
    }
}

/// The files before a command, and after it has run without a fault.
struct Trial<'a> {
    case: &'a Case,
    before: Tree,
    after: Tree,
}

impl Trial<'_> {
    /// Whether all outputs are the new ones.
    fn is_published(&self, files: &Tree) -> bool {
        let is_new = |(path, bytes): (&PathBuf, &Option<Vec<u8>>)| {
            files.get(path).map(|own| without_ledger(path, own))
                == Some(without_ledger(path, bytes))
        };
        self.after.iter().all(is_new)
    }

    fn check_failure(&self, scratch: &Scratch, outcome: Outcome) {
        if outcome.status == 0 {
            assert!(self.is_published(&visible(scratch)), "{}", outcome.stderr);
        } else if outcome.stderr.contains("their bytes may still be") {
            assert!(self.is_published(&visible(scratch)));
        } else {
            assert!(visible(scratch) == self.before, "{}", outcome.stderr);
            outcome.fails(1, &["Input/output error"]);
        }
    }

    fn check_kill(&self, scratch: &Scratch) {
        let left = visible(scratch);
        let is_published = self.is_published(&left);
        if let Some(manifest) = self.case.manifest.map(Path::new) {
            assert!(is_published || left.get(manifest) == self.before.get(manifest));
        } else {
            let is_in = |tree: &Tree| left.iter().all(|(path, file)| tree.get(path) == Some(file));
            assert!(is_in(&self.before) || is_in(&self.after), "old and new outputs are mixed");
        }

        // Nothing but a fault makes an export fail after its sweep.
        let next = match self.case.command == self.case.failing {
            true => Shim::new().fault("fail", "sync", 1),
            false => Shim::new(),
        };
        assert_ne!(next.run(scratch, 0, self.case.failing).status, 0);
        assert_eq!(hidden(scratch), [] as [PathBuf; 0]);
        let swept = visible(scratch);
        assert!(if is_published { self.is_published(&swept) } else { swept == self.before });
        assert!(!is_published || swept.keys().eq(self.after.keys()), "replaced files are left");
    }
}

/// Runs a command once for each of the steps that are described with `only`, with a fault there.
fn at_every_step(case: &Case, ranks: usize, fault: &str, only: &str, shim: fn() -> Shim) {
    let before = tree(&with_older_outputs());
    // A copy, like those of the steps: to an update, the inputs in a copy have all changed.
    let scratch = planted(&before);
    shim().run(&scratch, ranks, case.command).ok();
    assert_eq!(hidden(&scratch), [] as [PathBuf; 0]);
    let trial = Trial { case, before, after: tree(&scratch) };
    assert!(!trial.is_published(&trial.before));

    for step in 1.. {
        let scratch = planted(&trial.before);
        let shim = shim().fault(fault, only, step);
        let outcome = shim.run(&scratch, ranks, case.command);
        let Some(struck) = shim.logged("fault").pop() else {
            return assert!(step > 1, "the fault never struck");
        };
        println!("{}: {fault} at step {step}, {struck}", case.command);
        if fault == "kill" {
            trial.check_kill(&scratch);
        } else {
            trial.check_failure(&scratch, outcome);
        }
    }
}

fn without_unnamed_files() -> Shim {
    Shim::new().with("SHIM_NAMED", 1)
}

#[test]
fn a_build_that_fails_has_published_nothing() {
    for case in [BUILD, ADD] {
        at_every_step(&case, 0, "fail", "rename", Shim::new);
    }
}

#[test]
fn a_killed_build_leaves_the_old_index_and_is_swept() {
    for case in [BUILD, FILL] {
        at_every_step(&case, 0, "kill", "rename", Shim::new);
    }
}

#[test]
fn a_killed_purge_is_whole_and_its_old_files_are_swept() {
    at_every_step(&PURGE, 0, "kill", "idx/text", Shim::new);
    at_every_step(&UPDATE, 0, "fail", "rename", Shim::new);
}

#[test]
fn after_an_error_no_output_of_several_has_changed() {
    for case in [EXPORT, DEDUP, OVERLAP] {
        at_every_step(&case, 0, "fail", "rename", Shim::new);
    }
}

#[test]
fn a_kill_among_several_outputs_is_rolled_back() {
    at_every_step(&DEDUP_IN_PLACE, 0, "kill", "rename", Shim::new);
    at_every_step(&OVERLAP, 0, "kill", "rename", without_unnamed_files);
}

#[test]
#[ignore = "slow"]
fn every_step_may_fail_or_be_killed() {
    for fault in ["fail", "kill"] {
        for case in [BUILD, FILL, ADD, MERGE, EXPORT, DEDUP, DEDUP_IN_PLACE, OVERLAP] {
            at_every_step(&case, 0, fault, "", Shim::new);
        }
        at_every_step(&OVERLAP, 0, fault, "", without_unnamed_files);
    }
}

#[test]
#[ignore = "slow"]
fn every_step_of_a_change_may_fail_or_be_killed() {
    for fault in ["fail", "kill"] {
        for case in [UPDATE, REMOVE, PURGE, REPLACE] {
            at_every_step(&case, 0, fault, "", Shim::new);
        }
    }
}

#[cfg(feature = "mpi")]
#[test]
fn an_export_that_is_killed_under_mpirun_is_rolled_back() {
    at_every_step(&EXPORT, 2, "kill", "rename", Shim::new);
}

#[cfg(feature = "mpi")]
#[test]
fn shards_that_fail_under_mpirun_leave_nothing() {
    at_every_step(&DEDUP_IN_PLACE, 2, "fail", "rename", Shim::new);
}

#[cfg(feature = "mpi")]
#[test]
#[ignore = "slow"]
fn every_step_may_fail_or_be_killed_under_mpirun() {
    for case in [ADD, REMOVE, EXPORT, DEDUP_IN_PLACE] {
        at_every_step(&case, 2, "fail", "", Shim::new);
        at_every_step(&case, 2, "kill", "", Shim::new);
    }
}

#[test]
fn a_roll_back_spares_what_the_user_has_written_since() {
    let scratch = with_older_outputs();
    // Both older files are aside, and the new LCP array is in place.
    Shim::new().fault("kill", "rename", 4).run(&scratch, 0, EXPORT.command);
    assert!(!scratch.path("sa").exists());
    scratch.write("other/lcp", "precious");
    scratch.run(0, "export idx --sa sa --lcp gone/lcp").fails(1, &["gone/lcp"]);
    assert_eq!(scratch.read("sa"), b"the older sa");
    assert_eq!(scratch.read("other/lcp"), b"precious");
}

#[test]
fn a_kill_is_rolled_back_through_links_and_in_a_folder_that_has_moved() {
    let scratch = with_older_outputs();
    scratch.shell("mkdir here; mv page rows here; cd here; ln -s page p; ln -s rows r").ok();
    let command = "overlap idx a.txt --html here/p -o here/r";
    Shim::new().fault("kill", "rename", 3).run(&scratch, 0, command);
    assert!(!scratch.path("here/page").exists());
    fs::rename(scratch.path("here"), scratch.path("there")).unwrap();
    scratch.run(0, "overlap gone a.txt --html there/p -o there/r").fails(1, &["gone"]);
    assert_eq!(scratch.read("there/p"), b"the older page");
    assert_eq!(scratch.read("there/r"), b"the older rows");
    assert_eq!(hidden(&scratch), [] as [PathBuf; 0]);
}

#[test]
fn outputs_that_cannot_both_be_written_leave_nothing() {
    let scratch = with_older_outputs();
    let before = tree(&scratch);
    scratch.run(RANKS[2], "export idx --sa gone/sa --lcp lcp").fails(1, &["gone/sa"]);
    scratch.run(RANKS[2], "export idx --sa sa --lcp other/../sa").fails(2, &["two files"]);
    scratch.run(0, "export idx --sa /dev/null --lcp lcp").fails(1, &["regular file"]);
    scratch.run(0, "overlap idx a.txt --html page -o /dev/full").fails(1, &["/dev/full"]);
    scratch.run(0, "overlap idx a.txt --html page -o ./page").fails(2, &["two outputs"]);
    scratch.run(0, "dedup idx --min-length 2 --write clean -o /dev/full").fails(1, &["/dev/full"]);
    let outcome = Shim::new().fault("fail", "part-00000", 1).run(&scratch, 0, DEDUP.command);
    outcome.fails(1, &["write clean/part-00000.jsonl"]);
    assert!(tree(&scratch) == before);
}

#[test]
fn older_outputs_pass_on_their_mode_and_group() {
    let scratch = with_older_outputs();
    scratch.write("stats", "");
    let names = ["sa", "other/lcp", "rows", "page", "stats", "empty"];
    for name in names {
        let mode = if name == "empty" { 0o2770 } else { 0o660 };
        // Only root may choose any group.
        let _ = std::os::unix::fs::chown(scratch.path(name), None, Some(4242));
        fs::set_permissions(scratch.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }
    let access = || names.map(|name| scratch.path(name).metadata().unwrap());
    let before = access().map(|of| (of.mode(), of.gid()));
    for case in [EXPORT, DEDUP_IN_PLACE, OVERLAP] {
        scratch.run(0, &format!("{} --stats stats", case.command)).ok();
    }
    assert_eq!(access().map(|of| (of.mode(), of.gid())), before);
    assert_eq!(scratch.path("empty/part-00000.jsonl").metadata().unwrap().gid(), before[5].1);
}

#[test]
fn stats_that_cannot_be_written_are_refused_first() {
    let scratch = with_older_outputs();
    let before = tree(&scratch);
    for case in [BUILD, ADD, MERGE, EXPORT, DEDUP, OVERLAP] {
        scratch
            .run(0, &format!("{} --stats gone/s", case.command))
            .fails(1, &["gone/s", "--stats"]);
    }
    scratch.run(RANKS[2], "add idx a.txt --stats empty").fails(1, &["empty", "directory"]);
    let outcome = scratch.run(0, "count idx a --stats a.txt/s");
    assert_eq!(outcome.stdout, "");
    outcome.fails(1, &["a.txt/s"]);
    assert!(tree(&scratch) == before);
}

#[test]
fn no_output_replaces_another_or_a_file_of_an_index() {
    let scratch = with_older_outputs();
    scratch
        .shell(
            "ln -s idx/text link; ln idx/text twin; mv idx/names moved; ln -s ../moved idx/names",
        )
        .ok();
    let before = tree(&scratch);
    scratch.shell("ln -s new dangling").ok();
    for command in [
        "count idx a -o new --stats dangling",
        "count idx a -o new --stats new",
        "locate idx a -o rows --stats other/../rows",
        "export idx --sa sa --stats ./sa",
        "overlap idx a.txt --html page --stats page",
        "build a.txt -o new --stats new",
        "build a.txt -o new --stats new/dptrie.json",
        "dedup idx --write empty --stats empty/part-00000.jsonl",
    ] {
        scratch.run(0, command).fails(2, &["two outputs", "--stats"]);
    }
    for (ranks, command) in [
        (0, "count idx a -o idx/text"),
        (0, "extract idx 0 -o link"),
        (0, "count idx a --stats twin"),
        (0, "merge idx -o new --stats twin"),
        (0, "count idx a -o idx/names"),
        (0, "count idx a -o moved"),
        (0, "add idx a.txt --stats idx/text.1"),
        (0, "export idx --sa idx/suffixes"),
        (RANKS[2], "add idx a.txt --stats idx/dptrie.json"),
    ] {
        scratch.run(ranks, command).fails(2, &["is a file of an index"]);
    }
    let index = dptrie::Index::open(&dptrie::Comm::solo(), scratch.path("idx")).unwrap();
    let outcome = index.export(Some(&scratch.path("idx/suffixes")), None, 8);
    assert!(matches!(outcome, Err(dptrie::Error::Usage(_))), "{outcome:?}");
    std::fs::remove_file(scratch.path("dangling")).unwrap();
    assert!(tree(&scratch) == before);
    scratch.run(0, "count idx a -o /dev/null --stats /dev/null").ok();
}

#[test]
fn stats_go_wherever_a_file_can_be_written() {
    let scratch = small_index();
    let script = "$DPTRIE build a.txt -o inside --stats inside/s
                  $DPTRIE build a.txt -o above/idx --stats above/s
                  $DPTRIE dedup idx --write clean --stats clean/s
                  ln -s linked link; $DPTRIE count idx a --stats link
                  touch one; ln one twin; $DPTRIE count idx a --stats one
                  mkfifo pipe; cat pipe >piped & $DPTRIE count idx a --stats pipe; wait
                  $DPTRIE verify idx --stats /dev/stdout | tail -n 1 >printed";
    let outcome = scratch.shell(script);
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    outcome.ok();
    for name in ["inside/s", "above/s", "clean/s", "linked", "twin", "piped", "printed"] {
        assert_eq!(scratch.json(name)["transport"], "threads", "{name}");
    }
}

#[track_caller]
fn warns_once(outcome: Outcome, words: &str) {
    let warnings: Vec<&str> =
        outcome.stderr.lines().filter(|line| line.starts_with("warning:")).collect();
    assert!(warnings.len() == 1 && warnings[0].contains(words), "{}", outcome.stderr);
    outcome.ok();
}

#[test]
fn what_fails_after_publishing_is_a_warning() {
    let scratch = small_index();
    let failing = |only: &str, step: usize| Shim::new().fault("fail", only, step);
    warns_once(scratch.run(RANKS[2], "add idx a.txt --stats /dev/full"), "/dev/full");
    warns_once(failing("journal", 2).run(&scratch, 0, "add idx a.txt"), "cannot remove");
    scratch.shell("$DPTRIE add idx a.txt >/dev/full 2>/dev/full").ok();
    assert_eq!(scratch.run(0, "count idx ban").ok(), "ban\t8\n");
    warns_once(failing("idx/text", 1).run(&scratch, 0, MERGE.command), "held before");

    // The folder is synced before the rename of the manifest, and after it.
    let text_files =
        || visible(&scratch).keys().filter(|path| path.file_stem().unwrap() == "text").count();
    let before = text_files();
    warns_once(failing("/idx;", 2).run(&scratch, 0, MERGE.command), "cannot be synced");
    assert_eq!(text_files(), before + 1, "the old files stay while the old manifest may return");
    scratch.run(0, "verify idx").ok();
}

#[test]
fn an_add_that_is_short_of_open_files_tells_whether_it_has_added() {
    let before = tree(&small_index());
    let mut has_warned = false;
    for limit in (8..32).step_by(3) {
        let scratch = planted(&before);
        let outcome =
            scratch.shell(&format!("ulimit -n {limit}; $DPTRIE add idx a.txt --threads 1"));
        has_warned |= outcome.stderr.contains("warning: idx is written");
        let count = if outcome.status == 0 { "ban\t4\n" } else { "ban\t2\n" };
        assert_eq!(scratch.run(0, "count idx ban").ok(), count, "{limit}: {}", outcome.stderr);
    }
    assert!(has_warned);
}

/// The limit holds for a whole process, so the test runs itself again.
#[test]
fn the_library_adds_only_what_it_can_open() {
    if std::env::var_os("DPTRIE_TEST_ADD").is_some() {
        let builder = dptrie::Builder::new().document("", "ban").add_to("idx");
        std::process::exit(if builder.build(&dptrie::Comm::solo()).is_ok() { 0 } else { 3 });
    }
    let before = tree(&small_index());
    let test = format!(
        "{} --exact {}",
        std::env::current_exe().unwrap().display(),
        std::thread::current().name().unwrap()
    );
    let mut statuses = Vec::new();
    for limit in (8..32).step_by(3) {
        let scratch = planted(&before);
        let status = scratch.shell(&format!("ulimit -n {limit}; DPTRIE_TEST_ADD=1 {test}")).status;
        let count = if status == 0 { "ban\t3\n" } else { "ban\t2\n" };
        assert_eq!(scratch.run(0, "count idx ban").ok(), count, "{limit}");
        statuses.push(status);
    }
    assert!(statuses.contains(&0) && statuses.contains(&3), "{statuses:?}");
}

#[test]
fn what_an_earlier_release_has_left_is_swept() {
    let scratch = with_older_outputs();
    for name in [
        ".new.dptrie-partial-0123456789abcdef/dptrie.json",
        "idx/.dptrie-partial-0123456789abcdef/text",
        "sa.partial-0123456789abcdef",
        ".dptrie-a1B2c3.partial",
        ".cleaned-shards.dptrie-partial-0123456789abcdef/part-00000.jsonl",
        "empty/.cleaned-shards.dptrie-partial-0123456789abcdef/part-00000.jsonl",
        "sa.partial-results",
    ] {
        scratch.write(name, "");
    }
    for case in [BUILD, EXPORT, DEDUP_IN_PLACE, ADD] {
        scratch.run(0, case.command).ok();
    }
    assert_eq!(hidden(&scratch), [] as [PathBuf; 0]);
    assert!(!scratch.path("sa.partial-0123456789abcdef").exists());
    assert!(scratch.path("sa.partial-results").exists());
}

fn with_local_locks(host: usize) -> Shim {
    Shim::new().on_host(host, LOCAL_LOCKS)
}

/// It sees no lock of host 1.
fn second_host() -> Shim {
    with_local_locks(2).with("SHIM_BLIND", "host-00000002")
}

#[test]
fn a_live_writer_is_never_swept() {
    let scratch = small_index();
    let first = with_local_locks(1);
    let waiting = first.start(&scratch, "add idx - a.txt");
    wait_until(|| first.logged("flock").iter().any(|line| line.ends_with("dptrie.json")));

    let neighbour = with_local_locks(1).run(&scratch, 0, "add idx a.txt");
    assert!(!neighbour.stderr.contains("warning"), "{}", neighbour.stderr);
    neighbour.ok();
    let stranger = second_host();
    warns_once(stranger.run(&scratch, RANKS[2], "add idx a.txt"), "still being written");
    waiting.finish().ok();
    assert_eq!(scratch.run(0, "count idx ban").ok(), "ban\t8\n");
    assert_eq!(hidden(&scratch), [] as [PathBuf; 0]);
}

#[test]
fn a_killed_writer_is_swept_by_those_who_would_have_seen_its_lock() {
    for (killed_on, next_host, next_on, is_swept) in [
        (LOCAL_LOCKS, 1, LOCAL_LOCKS, true),
        (LOCAL_LOCKS, 2, LOCAL_LOCKS, false),
        (LOCAL_LOCKS, 2, SHARED_LOCKS, false),
        (SHARED_LOCKS, 2, LOCAL_LOCKS, false),
        (SHARED_LOCKS, 2, SHARED_LOCKS, true),
    ] {
        let scratch = small_index();
        Shim::new().on_host(1, killed_on).fault("kill", "new/text", 1).run(
            &scratch,
            0,
            ADD.command,
        );
        assert_eq!(hidden(&scratch).len(), 1);
        let next = Shim::new().on_host(next_host, next_on).run(&scratch, 0, ADD.command);
        assert_eq!(next.stderr.contains("warning"), !is_swept, "{}", next.stderr);
        next.ok();
        assert_eq!(hidden(&scratch).is_empty(), is_swept);
    }
}

#[test]
fn two_hosts_with_local_locks_publish_one_after_the_other() {
    let scratch = small_index();
    let first = with_local_locks(1).fault("stop", "rename", 1);
    let holder = first.start(&scratch, "add idx a.txt");
    let stopped = first.stopped_process();

    let second = second_host();
    let mut waiter = second.start(&scratch, "add idx a.txt");
    // An add that nothing holds up takes the lock twice.
    let tries = || second.logged("flock").iter().filter(|line| line.ends_with("-lock")).count();
    wait_until(|| tries() > 5 || waiter.has_ended());
    assert_eq!(scratch.run(0, "count idx ban").ok(), "ban\t2\n");

    signal("CONT", &stopped);
    holder.finish().ok();
    waiter.finish().ok();
    assert_eq!(scratch.run(0, "count idx ban").ok(), "ban\t6\n");
    scratch.run(0, "verify idx").ok();
}

/// Every run with the shim checks this. These builds also have scratch files in their folders.
#[test]
fn no_file_is_open_in_a_folder_that_is_renamed_or_removed() {
    let scratch = Scratch::new();
    for (number, text) in cases::prose(1_500_000, 5).chunks(150_000).enumerate() {
        scratch.write(format!("corpus/{number}"), text);
    }
    let command = "build corpus -o idx --memory 4M --force";
    let outcome = without_unnamed_files().run(&scratch, 0, command);
    assert!(outcome.stderr.contains("segments; a query"), "{}", outcome.stderr);
    outcome.ok();
    let failing = without_unnamed_files().fault("fail", "new/text", 1);
    failing.run(&scratch, 0, command).fails(1, &["idx/text"]);
    assert_eq!(hidden(&scratch), [] as [PathBuf; 0]);
}
