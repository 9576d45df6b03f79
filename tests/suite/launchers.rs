//! Launchers: Slurm, wrappers, and variables that were only inherited.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;
use std::time::Duration;

use crate::cli::small_index;
use crate::run::{self, Outcome, Scratch, skip};
use crate::{cases, oracle};

const SLURM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/ci/slurm.sh");

fn is_open_mpi() -> bool {
    run::library().starts_with("Open MPI")
}

/// Runs a script beside a Slurm of its own. In it, `$SRUN` launches the linked MPI's ranks.
fn on_slurm(scratch: &Scratch, script: &str) -> Option<Outcome> {
    scratch.write(".script", script);
    let interface = if is_open_mpi() { "pmix" } else { "pmi2" };
    let outcome = scratch
        .shell(&format!("SRUN='srun --mpi={interface}' {SLURM} bash -e -o pipefail .script"));
    if outcome.status == 77 {
        skip("a Slurm node needs root and namespaces");
        return None;
    }
    Some(outcome)
}

fn ranks_of(scratch: &Scratch, stats: &str) -> (String, u64) {
    let stats = scratch.json(stats);
    (stats["transport"].as_str().unwrap().into(), stats["ranks"].as_u64().unwrap())
}

#[test]
fn labels_come_by_gets_on_one_host_and_queries_load() {
    let scratch = Scratch::new();
    scratch.write("text", cases::prose(100_000, 1));
    for (ranks, flags, labels) in
        [(2, "", "gets"), (3, "--comm collective", "exchange"), (0, "--threads 2", "direct")]
    {
        scratch.run(ranks, &format!("build text -o idx --force --stats stats {flags}")).ok();
        let stats = scratch.json("stats");
        assert!(stats["reads"]["labels"] == labels && stats["probe"].is_null(), "{stats}");
        assert_eq!(stats["gets"][1].as_u64() > Some(0), labels == "gets");
    }
    for (flags, query) in [("", "direct"), ("--no-shared-memory", "mail and gets")] {
        scratch.run(2, &format!("locate idx a --context 2 --stats stats {flags}")).ok();
        assert_eq!(scratch.json("stats")["reads"]["query"], query);
    }
}

#[test]
#[ignore = "needs Slurm"]
fn srun_and_sbatch_build_and_ask() {
    let (scratch, text) = (Scratch::new(), [cases::prose(3_000_000, 1)]);
    scratch.write("text", &text[0]);
    // More input than srun buffers, which only rank 0 wants, also behind a wrapper.
    let script = "$SRUN -n 3 timeout 200 $DPTRIE build - -o idx --stats step <text
        sbatch --wait -n 2 -o batch.out --wrap '$SRUN $DPTRIE count idx a --stats inner
            $DPTRIE count idx a --threads 3 --stats plain' >&2
        $SRUN -n 2 $DPTRIE extract idx 0 >extracted
        $SRUN -n 1 $DPTRIE count idx a --threads 3 --stats single
        $SRUN -n 2 $DPTRIE --version | wc -l";
    let Some(outcome) = on_slurm(&scratch, script) else { return };
    let row = format!("a\t{}\n", oracle::scan(&text, b"a").len());
    assert_eq!(outcome.ok(), format!("{row}1\n"));
    assert_eq!(scratch.read("batch.out"), row.repeat(2).as_bytes());
    assert!(scratch.read("extracted") == text[0]);
    assert_eq!(
        ["step", "inner", "plain", "single"].map(|stats| ranks_of(&scratch, stats)),
        [("mpi", 3), ("mpi", 2), ("threads", 3), ("threads", 3)].map(|(a, b)| (a.into(), b))
    );
}

#[test]
#[ignore = "needs Slurm"]
fn every_task_of_a_farm_does_its_work_or_fails() {
    let scratch = Scratch::new();
    (0..3).for_each(|shard| drop(scratch.write(format!("shard{shard}"), "a".repeat(shard + 1))));
    let script = r#"build='$DPTRIE build shard$SLURM_PROCID -o $0$SLURM_PROCID -q "$@"'
        srun -n 3 sh -c "$build" plain --transport threads
        $SRUN -n 3 sh -c "exec $build" joined --transport threads
        for index in plain? joined?; do $DPTRIE count $index a; done
        srun -n 3 sh -c "$build; echo \$?" none 2>none.log
        $SRUN -n 3 sh -c "$build; echo \$?" mixed 2>mixed.log
        srun -n 3 sh -c "$build; echo \$?" wrong --transport threads --nonsense 2>wrong.log"#;
    let Some(outcome) = on_slurm(&scratch, script) else { return };
    let counts = "a\t1\na\t2\na\t3\n".repeat(2);
    assert_eq!(outcome.ok(), counts + "1\n1\n1\n" + "2\n2\n2\n" + "2\n2\n2\n");
    let log = |name: &str| String::from_utf8(scratch.read(name)).unwrap();
    assert!(log("none.log").contains("--mpi") && log("none.log").contains("--transport threads"));
    assert!(log("mixed.log").contains("--transport threads"));
    assert_eq!(log("wrong.log").matches("error: unexpected argument").count(), 3);
}

#[test]
#[ignore = "needs Slurm"]
fn an_interactive_step_and_a_job_that_a_task_submits_are_no_ranks() {
    let scratch = small_index();
    scratch.write(
        "typed",
        "$DPTRIE --help >help; $DPTRIE count idx ana --stats shell >counts; exit\n",
    );
    let script = r#"script -qec "$SRUN -n 2 --pty bash --norc" /dev/null <typed >&2
        $SRUN -n 2 sh -c '[ $SLURM_PROCID = 0 ] ||
            sbatch --wait -n 1 -o batch.out --wrap "$DPTRIE count idx ana --stats batch"' >&2
        cat counts batch.out"#;
    let Some(outcome) = on_slurm(&scratch, script) else { return };
    assert_eq!(outcome.ok(), "ana\t3\nana\t3\n");
    assert!(String::from_utf8(scratch.read("help")).unwrap().contains("Usage:"));
    assert_eq!(["shell", "batch"].map(|stats| ranks_of(&scratch, stats).0), ["threads"; 2]);
}

#[test]
fn variables_without_a_launcher_never_fake_success() {
    let scratch = small_index();
    let with = |variables: &str, arguments: &str| {
        scratch.shell(&format!("env {variables} $DPTRIE {arguments}"))
    };
    let second = "PMI_RANK=1 PMI_SIZE=2 PMI_FD=99 MPI_LOCALNRANKS=2";
    assert!(with(second, "--help").ok().contains("Usage:"));
    assert_eq!(with(second, "count idx ana --transport threads").ok(), "ana\t3\n");
    assert_eq!(with("PMI_RANK=0 PMI_SIZE=1 PMI_FD=99", "count idx ana").ok(), "ana\t3\n");
    let flux = "FLUX_TASK_RANK=0 FLUX_JOB_SIZE=2 PMI_RANK=0 PMI_SIZE=2 PMI_FD=99";
    with(flux, "count idx ana").fails(1, &["Flux is closed", "--transport threads"]);
    with("PMI_ID=1", "count idx ana").fails(1, &["cannot join", "--transport threads"]);
}

#[test]
fn a_launch_of_one_task_takes_threads() {
    let scratch = small_index();
    scratch.run(1, "count idx a --threads 3 --stats three").ok();
    scratch.run(1, "count idx a --stats one").ok();
    assert_eq!(ranks_of(&scratch, "three"), ("threads".into(), 3));
    assert_eq!(ranks_of(&scratch, "one"), ("mpi".into(), 1));
}

#[test]
fn the_child_of_a_rank_runs_alone() {
    run::on_mpi_ranks(&[(2, &[])], |world, _| {
        let scratch = small_index();
        assert_eq!(scratch.run(0, "count idx ana --stats stats").ok(), "ana\t3\n");
        assert_eq!(ranks_of(&scratch, "stats").0, "threads");
        world.barrier();
    });
}

#[test]
#[ignore = "needs MPICH"]
fn mpichs_launcher_with_a_port_runs_one_job_or_none() {
    let scratch = small_index();
    if scratch.shell("command -v mpirun.mpich").status != 0 {
        return skip("MPICH is not installed");
    }
    let outcome = scratch.shell("mpirun.mpich -pmi-port -n 2 $DPTRIE count idx ana");
    if is_open_mpi() {
        assert_eq!(outcome.stdout, "");
        outcome.fails(1, &["linked with", "MPICH"]);
    } else {
        assert_eq!(outcome.ok(), "ana\t3\n");
    }
}

#[test]
fn redirected_output_is_exact_behind_any_wrapper() {
    let scratch = small_index();
    scratch.write(
        "commands",
        r#"$MPIRUN -n 2 timeout 100 $DPTRIE extract idx 1 >wrapped
        $MPIRUN -n 2 sh -c 'timeout 100 $DPTRIE locate idx nd --context 1; true' >rows
        $MPIRUN -n 2 sh -c 'exec $DPTRIE extract idx 1 >>inner'
        $MPIRUN -n 2 sh -c '$DPTRIE extract idx 1 | cat >>piped'
        $MPIRUN -n 2 timeout 100 $DPTRIE extract idx 1"#,
    );
    let terminal =
        scratch.shell("TERM=xterm NO_COLOR= script -qec 'sh -e commands' /dev/null").ok();
    for file in ["wrapped", "inner", "piped"] {
        assert_eq!(scratch.read(file), b"\xffan ana", "{file}");
    }
    assert_eq!(scratch.read("rows"), b"nd\t1\t0\ta.txt\t9\tand\\x1b\n");
    // Only Open MPI's launcher lets a rank see where its output goes.
    assert_eq!(terminal.contains("\\xffan ana"), is_open_mpi(), "{terminal}");
}

/// MPICH's launcher gives up as soon as rank 0's pipe is full. The input here comes while rank 0
/// cannot read it, because it waits for a named pipe.
#[test]
fn standard_input_may_arrive_before_rank_0_wants_it() {
    let (scratch, text) = (Scratch::new(), cases::prose(3_000_000, 1));
    scratch.write("text", &text);
    let script = "mkfifo first
        { exec 3>first
          for part in $(seq 0 45); do dd if=text bs=64k skip=$part count=1 status=none; sleep 0.02; done 3>&- &
          sleep 2; echo early >&3; exec 3>&-; wait
        } | $MPIRUN -n 2 $DPTRIE build first - -o idx --format raw
        $DPTRIE extract idx 1";
    let outcome = scratch.shell(script);
    assert!(outcome.status == 0 && outcome.bytes == text, "{}", outcome.stderr);
}

#[test]
fn a_sites_choice_of_components_stands() {
    if !run::library().starts_with("Open MPI v4") {
        return;
    }
    let scratch = small_index();
    scratch.write("site/openmpi-mca-params.conf", "osc = ucx\n");
    let script = "OMPI_MCA_osc_base_verbose=10 OPAL_SYSCONFDIR=$PWD/site \
                  $MPIRUN -n 2 $DPTRIE info idx 2>&1 | grep -o 'found loaded component [a-z0-9]*' | sort -u";
    assert_eq!(scratch.shell(script).ok(), "found loaded component ucx\n");
}

#[test]
#[ignore = "slow"]
fn a_task_that_never_starts_mpi_is_a_stall() {
    let scratch = small_index();
    let script = "$MPIRUN -n 1 $DPTRIE count idx a --stall-timeout 1 : -n 1 sleep 8";
    scratch.shell(script).fails(1, &["stalled", "have not started MPI"]);
}

/// Rank 0 waits for rank 1, which is stopped first and continued last.
#[test]
#[ignore = "slow"]
fn time_in_suspension_is_no_stall() {
    let scratch = small_index();
    let mut command = scratch.command(2, "count idx -f - --stall-timeout 4");
    let mut job = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = job.stdin.take().unwrap();
    let mut output = BufReader::new(job.stdout.take().unwrap()).lines();
    writeln!(input, "ban").unwrap();
    assert_eq!(output.next().unwrap().unwrap(), "ban\t2");

    let ranks = run::ranks_below(job.id());
    run::signal(ranks[1], "STOP");
    writeln!(input, "ana").unwrap();
    std::thread::sleep(Duration::from_millis(1200));
    run::signal(ranks[0], "STOP");
    std::thread::sleep(Duration::from_secs(4));
    run::signal(ranks[0], "CONT");
    std::thread::sleep(Duration::from_millis(600));
    run::signal(ranks[1], "CONT");
    drop(input);
    assert_eq!(output.next().unwrap().unwrap(), "ana\t3");
    assert!(job.wait().unwrap().success());
}

/// Rank 0 writes to a named pipe, since a launcher would read all of its output at once.
#[test]
#[ignore = "slow"]
fn a_slow_reader_of_the_output_is_no_stall() {
    let scratch = Scratch::new();
    scratch.write("text", [b'a'; 300_000]);
    scratch.shell("$DPTRIE build text -o idx; mkfifo rows").ok();
    let locate =
        "exec $DPTRIE locate idx a a --context 1 --comm collective --stall-timeout 2 >rows";
    let mut command = run::command(2, "sh");
    command.args(["-c", locate]).env("DPTRIE", run::DPTRIE).current_dir(scratch.path(""));
    let job = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();

    let mut rows = BufReader::new(std::fs::File::open(scratch.path("rows")).unwrap());
    rows.fill_buf().unwrap();
    std::thread::sleep(Duration::from_secs(7));
    let mut all = String::new();
    rows.read_to_string(&mut all).unwrap();
    Outcome::from(job.wait_with_output().unwrap()).ok();
    assert_eq!(all.lines().count(), 600_000);
}

#[test]
fn a_job_runs_under_the_monitoring_of_open_mpi() {
    if is_open_mpi() {
        let scratch = small_index();
        let mut command = scratch.command(2, "count idx ana --load");
        assert_eq!(
            Outcome::of(command.env("OMPI_MCA_pml_monitoring_enable", "1"), b"").ok(),
            "ana\t3\n"
        );
    }
}

/// MPICH has 2,048 communicators.
#[test]
fn a_communicator_can_be_taken_any_number_of_times() {
    run::on_mpi_ranks(&[(2, &[])], |_, _| {
        let world = dptrie::rsmpi::topology::SimpleCommunicator::world();
        assert!((0..2100).all(|_| dptrie::Comm::from_mpi(&world).sum(1) == 2));
    });
}

/// In Open MPI, a rank that cannot map a shared window leaves the others waiting for it.
#[test]
fn a_window_that_one_rank_has_no_addresses_for_is_an_error_on_all() {
    run::on_mpi_ranks(&[(2, &[])], |world, _| {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let size = status.lines().find_map(|line| line.strip_prefix("VmSize:")).unwrap();
        let used: u64 = size.split_whitespace().next().unwrap().parse().unwrap();
        if !world.is_root() {
            let limit = format!("--as={}", (used << 10) + (30 << 20));
            let process = format!("--pid={}", std::process::id());
            assert!(
                std::process::Command::new("prlimit")
                    .args([process, limit])
                    .status()
                    .unwrap()
                    .success()
            );
        }
        assert!(matches!(world.allocate(25 << 20), Err(dptrie_rma::Error::Memory(_))));
        world.allocate(1 << 20).unwrap().publish().free();
    });
}
