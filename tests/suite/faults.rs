//! Ranks that die, and machines that run out. Each fault ends the job soon, and loses nothing.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use dptrie::{Builder, Event};

use crate::cases;
use crate::cli::small_index;
use crate::run::{self, Outcome, Scratch, skip};

/// A fault must end all ranks within this time. It is a deadline, not a speed.
const DEADLINE: Duration = Duration::from_secs(30);

pub fn in_time<T>(work: impl FnOnce() -> T) -> T {
    let (started, result) = (Instant::now(), work());
    assert!(started.elapsed() < DEADLINE);
    result
}

fn with_text() -> Scratch {
    let scratch = small_index();
    scratch.write("text", cases::prose(1_500_000, 1));
    scratch
}

#[track_caller]
pub fn the_old_index_is_whole(scratch: &Scratch) {
    scratch.run(0, "verify idx").ok();
    assert_eq!(scratch.run(0, "count idx ban").ok(), "ban\t2\n");
}

#[test]
fn a_build_that_fails_under_mpirun_gives_its_windows_back() {
    let shared_mappings = || {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        maps.lines().filter(|line| line.contains(" rw-s ")).count()
    };
    run::on_mpi_ranks(&[(2, &[])], |world, _| {
        let (text, is_late) = (cases::prose(100_000, 1), std::sync::atomic::AtomicBool::new(false));
        let observer = |event: Event<'_>| {
            let has_sorted = matches!(event, Event::Finished(dptrie::Phase::Sort, _));
            is_late.store(has_sorted || is_late.load(Relaxed), Relaxed);
        };
        let builder = Builder::new().document("text", &text).observer(observer);
        let before = shared_mappings();
        let index = builder.build(world).unwrap();
        assert!(shared_mappings() > before);
        index.close();

        is_late.store(false, Relaxed);
        let (before, builder) = (shared_mappings(), builder.cancel_when(|| is_late.load(Relaxed)));
        assert!(matches!(builder.build(world), Err(dptrie::Error::Cancelled(_))));
        assert_eq!(shared_mappings(), before);
    });
}

/// As a rank, builds until rank 1 gets into the phase that `DPTRIE_TEST_FAULT` names.
#[test]
#[ignore = "slow"]
fn a_rank_that_dies_in_any_phase_ends_the_job() {
    if let Ok(fault) = std::env::var("DPTRIE_TEST_FAULT") {
        // SAFETY: the one test of this process runs on its main thread.
        let session = unsafe { dptrie::Session::start() }.unwrap();
        let is_doomed = session.world().rank().index() == 1;
        let observer = |event: Event<'_>| match event {
            Event::Progress(_, done) if is_doomed && fault == "panic" && done > 0.0 => {
                panic!("on purpose")
            }
            Event::Progress(phase, done)
                if is_doomed && phase.name() == fault && (done > 0.0 || fault == "labels") =>
            {
                run::signal(std::process::id(), "KILL");
            }
            _ => {}
        };
        let builder =
            Builder::new().input("text").sorter(dptrie::Sorter::Distributed).output("idx", true);
        let builder = match fault == "sort" {
            true => builder.stretch_pieces(8).add_to("idx"),
            false => builder.doc_counts(true),
        };
        builder.observer(observer).build(&session.world().with_shared_memory(false)).unwrap();
        return session.finish();
    }
    let scratch = small_index();
    scratch.write("text", cases::prose(100_000, 1));
    for fault in ["read", "sort", "labels", "trie", "docs", "panic", "write"] {
        let outcome = in_time(|| {
            Outcome::of(
                run::this_test(2).env("DPTRIE_TEST_FAULT", fault).current_dir(scratch.path("")),
                b"",
            )
        });
        assert_ne!(outcome.status, 0, "{fault}");
        assert_eq!(
            outcome.stderr.contains("error: rank 1 panicked"),
            fault == "panic",
            "{}",
            outcome.stderr
        );
        the_old_index_is_whole(&scratch);
    }
    // Each build cleared what the one before had left, and this is the last one's.
    let hidden = || {
        let names = scratch.path("idx").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
        names
            .filter_map(|name| name.into_string().ok().filter(|name| name.starts_with('.')))
            .collect::<Vec<_>>()
    };
    assert_eq!(hidden().len(), 1);
    scratch.run(0, &format!("count idx/{} a", hidden()[0])).fails(1, &["damaged"]);
    scratch.run(2, "build text -o idx --force").ok();
    assert!(hidden().is_empty());
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx", "text"]);
}

#[test]
fn a_rank_that_dies_during_queries_ends_the_job() {
    let scratch = small_index();
    let mut command = scratch.command(3, "count idx -f - --no-shared-memory");
    let mut job =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (mut input, mut output) =
        (job.stdin.take().unwrap(), BufReader::new(job.stdout.take().unwrap()).lines());
    writeln!(input, "ban").unwrap();
    assert_eq!(output.next().unwrap().unwrap(), "ban\t2");
    let ranks = run::ranks_below(job.id());
    assert_eq!(ranks.len(), 3);
    run::signal(ranks[2], "KILL");
    assert!(!in_time(|| job.wait().unwrap()).success());
    run::eventually(|| !ranks.iter().any(|&rank| run::is_running(rank)));
}

#[test]
fn ranks_with_different_arguments_write_nothing() {
    let scratch = with_text();
    for other in ["build b.txt -o new", "build text -o new --no-such-flag", "count idx a"] {
        let mut command =
            scratch.command(1, &format!("build text -o new : -n 1 {} {other}", run::DPTRIE));
        in_time(|| Outcome::of(&mut command, b"")).fails(2, &["different arguments"]);
    }
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx", "text"]);
}

#[test]
#[ignore = "needs MPICH"]
fn the_other_mpis_launcher_is_refused() {
    let Ok(other) = std::env::var("OTHER_MPIRUN") else { return skip("OTHER_MPIRUN is not set") };
    let scratch = with_text();
    in_time(|| scratch.shell(&format!("{other} -n 2 $DPTRIE build text -o new")))
        .fails(1, &["linked with", "launcher"]);
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx", "text"]);
}

/// Runs a script that may mount file systems of its own. If it meets a fault, it must end in time.
fn with_own_mounts(scratch: &Scratch, script: &str) -> Option<Outcome> {
    let unshare = "unshare --mount $([ $(id -u) = 0 ] || echo --map-root-user)";
    if scratch.shell(&format!("{unshare} mount -t tmpfs tmpfs /dev/shm")).status != 0 {
        skip("mount namespaces are not permitted");
        return None;
    }
    let (started, outcome) =
        (Instant::now(), scratch.shell(&format!("{unshare} bash -ec '{script}'")));
    assert!(outcome.status == 0 || started.elapsed() < DEADLINE);
    Some(outcome)
}

#[test]
fn a_full_disk_leaves_the_old_index() {
    let script = "mkdir disk; mount -t tmpfs -o size=4m tmpfs disk; cp -r idx disk; \
                  $MPIRUN -n 3 $DPTRIE build text -o disk/idx --force || status=$?; \
                  $DPTRIE count disk/idx ban --load; ls -A disk; exit $status";
    let Some(outcome) = with_own_mounts(&with_text(), script) else { return };
    assert_eq!(outcome.stdout, "ban\t2\nidx\n");
    outcome.fails(1, &["disk/idx/", "No space left"]);
}

#[test]
fn a_full_disk_stops_a_change_and_leaves_nothing_of_it() {
    let scratch = small_index();
    scratch.write("text", cases::prose(400_000, 1));
    let script = "mkdir disk; mount -t tmpfs -o size=8m tmpfs disk; \
                  $DPTRIE build a.txt b.txt text -o disk/idx; ls -A disk/idx > before; \
                  cat /dev/zero > disk/rest || truncate -s -20K disk/rest; echo >> b.txt; \
                  for change in \"remove --doc 0\" \"remove --doc 0 --purge\" update; do \
                      $MPIRUN -n 2 $DPTRIE $change disk/idx 2>&1 | grep -c No.space.left || :; \
                      ls -A disk/idx | cmp - before; \
                  done; \
                  $DPTRIE count disk/idx banana";
    let Some(outcome) = with_own_mounts(&scratch, script) else { return };
    assert_eq!(outcome.ok(), "1\n1\n1\nbanana\t1\n");
}

#[test]
fn a_disk_that_is_unmounted_inside_an_input_stops_an_update() {
    let script = "mkdir -p in/disk; mount -t tmpfs tmpfs in/disk; cp a.txt in/disk; cp b.txt in; \
                  $DPTRIE build in -o new; umount in/disk; $DPTRIE update new";
    let Some(outcome) = with_own_mounts(&small_index(), script) else { return };
    outcome.fails(1, &["in/disk no longer leads"]);
}

#[test]
fn a_mount_point_is_filled_and_a_full_scratch_disk_is_named() {
    let script = "mkdir disk spare; mount -t tmpfs -o mode=700 tmpfs disk; \
                  mount -t tmpfs -o size=1m tmpfs spare; \
                  $MPIRUN -n 2 $DPTRIE build b.txt -o disk; $DPTRIE build a.txt -o disk --force; \
                  $MPIRUN -n 2 $DPTRIE build text -o disk --force --memory 7M --scratch spare || status=$?; \
                  $DPTRIE count disk ban --load; stat -c %a disk; ls -A spare; exit $status";
    let Some(outcome) = with_own_mounts(&with_text(), script) else { return };
    assert_eq!(outcome.stdout, "ban\t2\n700\n");
    outcome.fails(1, &["spare", "No space left", "--scratch"]);
}

#[test]
fn a_dev_shm_that_holds_only_the_text_means_a_small_build() {
    let scratch = small_index();
    scratch.write("text", cases::prose(9_000_000, 1));
    let script =
        "mount -t tmpfs -o size=64m tmpfs /dev/shm; $MPIRUN -n 2 $DPTRIE build text -o new";
    let Some(outcome) = with_own_mounts(&scratch, script) else { return };
    assert!(outcome.stderr.contains("small build"), "{}", outcome.stderr);
    outcome.ok();
}

#[test]
fn a_small_dev_shm_is_named() {
    let scratch = small_index();
    std::fs::File::create(scratch.path("text")).unwrap().set_len(70 << 20).unwrap();
    for flags in ["", "--no-shared-memory"] {
        let script = format!(
            "mount -t tmpfs -o size=64m tmpfs /dev/shm; $MPIRUN -n 2 $DPTRIE build text -o idx --force {flags}"
        );
        let Some(outcome) = with_own_mounts(&scratch, &script) else { return };
        outcome.fails(1, &["/dev/shm", "enlarge"]);
    }
    the_old_index_is_whole(&scratch);
}

#[test]
fn a_memory_limit_refuses_the_build_at_the_start() {
    let scratch = small_index();
    std::fs::File::create(scratch.path("text")).unwrap().set_len(1 << 30).unwrap();
    let limited =
        "$MPIRUN -n 2 bash -c 'ulimit -v 2000000; exec $DPTRIE build text -o idx --force'";
    in_time(|| scratch.shell(limited)).fails(1, &["MiB of memory", "ranks"]);
    in_time(|| scratch.run(2, "build text -o idx --force --memory 1G"))
        .fails(1, &["pass --memory", "ranks"]);
    the_old_index_is_whole(&scratch);
}

#[test]
fn of_two_builds_into_one_folder_one_wins_whole() {
    let scratch = with_text();
    scratch.write("other", cases::prose(1_400_000, 2));
    for flags in ["", "--force"] {
        let start = |input: &str| {
            scratch
                .command(2, &format!("build {input} -o new {flags}"))
                .stdin(Stdio::null())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap()
        };
        let outcomes = in_time(|| {
            [start("text"), start("other")]
                .map(|build| Outcome::from(build.wait_with_output().unwrap()))
        });
        let (won, lost): (Vec<_>, Vec<_>) = outcomes
            .into_iter()
            .zip([1_500_000, 1_400_000])
            .partition(|(outcome, _)| outcome.status == 0);
        assert!(won.len() == 1 || (flags == "--force" && won.len() == 2));
        lost.into_iter().for_each(|(outcome, _)| outcome.fails(1, &["new"]));
        scratch.run(0, "verify new").ok();
        let bytes = &scratch.run(0, "info new --json").json()[0]["text_bytes"];
        assert!(won.iter().any(|(_, len)| bytes == len));
    }
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx", "new", "other", "text"]);
}
