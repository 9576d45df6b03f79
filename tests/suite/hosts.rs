//! Two hosts in network namespaces, which `ci/hosts.sh` makes and removes.

use std::time::Duration;

use crate::cli::small_index;
use crate::faults::{in_time, the_old_index_is_whole};
use crate::run::{self, Outcome, Scratch, skip};
use crate::{cases, oracle};

const HOSTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/ci/hosts.sh");

/// Runs a script on the first host. In it, `$ON HOST COMMAND` runs a command on either.
fn on_hosts(scratch: &Scratch, slots: usize, script: &str) -> Option<Outcome> {
    scratch.write(".script", script);
    let outcome = scratch.shell(&format!("ON='{HOSTS} on' {HOSTS} {slots} bash -e .script"));
    if outcome.status == 77 {
        skip("network namespaces are not permitted");
        return None;
    }
    Some(outcome)
}

#[test]
fn build_and_every_query_work_across_hosts() {
    let (scratch, text) = (Scratch::new(), cases::prose(300_000, 1));
    let docs: Vec<Vec<u8>> = text.chunks(40_000).map(Vec::from).collect();
    docs.iter().enumerate().for_each(|(doc, text)| drop(scratch.write(format!("c/{doc}"), text)));
    let patterns = oracle::patterns(&docs, 300, 1);
    scratch.write(
        "patterns",
        patterns
            .iter()
            .map(|pattern| {
                pattern.iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "\n"
            })
            .collect::<String>(),
    );
    let queries = [
        "exists",
        "count --comm collective",
        "count --stats stats --comm one-sided",
        "count --stats apart --comm one-sided --no-shared-memory",
        "locate --limit 5 --context 9",
        "docs",
        "docs --mode pulled",
    ];
    let ask = |launcher: &str| {
        queries
            .map(|query| format!("{launcher} $DPTRIE {query} idx --json --hex -f patterns\n"))
            .concat()
    };
    let build = "$MPIRUN -n 4 hostname | sort >names\n$MPIRUN -n 4 $DPTRIE build c -o idx --sorter distributed --doc-counts\n";
    let script = format!(
        "{build}$MPIRUN -n 4 $DPTRIE verify idx >&2\n$MPIRUN -n 4 $DPTRIE extract idx 3 >extracted\n{}",
        ask("$MPIRUN -n 4")
    );
    let Some(outcome) = on_hosts(&scratch, 2, &script) else { return };

    let (answers, stats, apart) = (outcome.json(), scratch.json("stats"), scratch.json("apart"));
    assert_eq!(scratch.read("names"), b"dptrie-a\ndptrie-a\ndptrie-b\ndptrie-b\n");
    assert!(scratch.read("extracted") == docs[3]);
    for (pattern, answer) in patterns.iter().zip(&answers[2 * patterns.len()..]) {
        assert_eq!(answer["count"], oracle::scan(&docs, pattern).len());
    }
    assert!(answers == scratch.shell(&ask("")).json());
    // How many puts carry the letters depends on when each rank gets to work.
    for stats in [stats, apart] {
        assert!((0..4).all(|rank| stats["puts"][rank].as_u64() > Some(0)), "{stats}");
    }
}

/// The other host is reached by puts, and the neighbour too only if memory is not shared.
#[test]
fn only_what_shares_no_memory_takes_a_put() {
    if std::env::var_os("DPTRIE_TEST_SCRATCH").is_some() {
        return run::on_mpi_ranks(&[], |world, _| {
            for (shares_memory, expected) in [(true, 2), (false, 3)] {
                let world = world.with_shared_memory(shares_memory);
                let mut window = world.allocate_writable(4).unwrap();
                let before = world.traffic();
                for rank in world.ranks() {
                    window.put(rank, world.rank().index(), &[7]).unwrap();
                }
                window.wait();
                assert_eq!((world.traffic() - before).puts, expected);
                window.free();
            }
        });
    }
    let scratch = Scratch::new();
    let script = format!(
        "$MPIRUN -n 4 env DPTRIE_TEST_SCRATCH={:?} {:?} {} --exact --nocapture --test-threads=1",
        scratch.path(""),
        std::env::current_exe().unwrap(),
        std::thread::current().name().unwrap(),
    );
    let Some(outcome) = on_hosts(&scratch, 2, &script) else { return };
    outcome.ok();
    assert!((0..4).all(|rank| scratch.path(format!("done-{rank}")).exists()));
}

/// What the probe finds depends on the machine, so the test holds the run to whatever it found.
#[test]
fn auto_follows_its_probe_and_the_other_variants_stay_pure() {
    let (scratch, text) = (Scratch::new(), [cases::prose(200_000, 2)]);
    scratch.write("text", &text[0]);
    let patterns: Vec<&str> =
        str::from_utf8(&text[0]).unwrap().split_whitespace().take(50).collect();
    scratch.write("patterns", patterns.join("\n"));
    let run = |name: &str, command: &str| {
        format!("$MPIRUN -n 2 $DPTRIE {command} --stats {name}.json 2>{name}.log\n")
    };
    let script = [
        run("build", "build text -o idx"),
        run("auto", "count idx -f patterns"),
        run("pulled", "count idx -f patterns --mode pulled"),
        run("mail", "count idx -f patterns --comm one-sided"),
        run("exchange", "count idx -f patterns --comm collective"),
    ];
    let Some(outcome) = on_hosts(&scratch, 1, &script.concat()) else { return };
    let row =
        |pattern: &&str| format!("{pattern}\t{}\n", oracle::scan(&text, pattern.as_bytes()).len());
    assert_eq!(outcome.ok(), patterns.iter().map(row).collect::<String>().repeat(4));

    let stats = |name: &str| scratch.json(&format!("{name}.json"));
    let is_dear = |name: &str| {
        let seconds = |way: &str| stats(name)["probe"][way].as_f64().unwrap();
        let is_dear = seconds("gets_seconds") > 2.0 * seconds("exchange_seconds");
        let log = String::from_utf8(scratch.read(format!("{name}.log"))).unwrap();
        assert_eq!(log.matches("scattered gets take").count(), usize::from(is_dear), "{log}");
        is_dear
    };
    let labels = if is_dear("build") { "gets and exchange" } else { "gets" };
    assert_eq!(stats("build")["reads"]["labels"], labels);
    assert_eq!(stats("auto")["reads"]["query"], if is_dear("auto") { "exchange" } else { "mail" });
    assert_eq!(stats("pulled")["reads"]["query"], "gets");
    for way in ["mail", "exchange"] {
        assert!(stats(way)["reads"]["query"] == way && stats(way)["probe"].is_null());
    }
}

#[test]
#[ignore = "slow"]
fn what_one_host_cannot_see_is_one_error() {
    let scratch = small_index();
    scratch.write("hidden/text", cases::prose(100_000, 1));
    scratch.shell("cp -r idx hidden").ok();
    for (command, words) in [
        ("build hidden/text -o idx --force", ["hidden/text", "every host"]),
        ("count hidden/idx a", ["hidden/idx", "every host"]),
        ("build a.txt -o hidden/new", ["hidden/new", "all hosts share"]),
    ] {
        let script =
            format!("$ON dptrie-b mount -t tmpfs tmpfs hidden\n$MPIRUN -n 2 $DPTRIE {command}");
        let Some(outcome) = in_time(|| on_hosts(&scratch, 1, &script)) else { return };
        outcome.fails(1, &words);
    }
    the_old_index_is_whole(&scratch);
    assert_eq!(scratch.shell("ls -A hidden").ok(), "idx\ntext\n");
}

#[test]
#[ignore = "slow"]
fn a_cut_link_ends_all_ranks() {
    let scratch = small_index();
    scratch.write("text", cases::prose(6_000_000, 1));
    // The link is cut once the build has named its sorter. All ranks must end while it is down;
    // the launcher itself may wait for its daemon on the other host.
    let script = "$MPIRUN -n 2 $DPTRIE build $PWD/text -o idx --force --sorter distributed --stall-timeout 2 2>log &
        until grep -q sorter log; do sleep 0.01; done
        ip link set dev link down
        while grep -lsaF $PWD/text /proc/[0-9]*/cmdline | sed 's/cmdline/comm/' | xargs -r grep -qsx dptrie; do sleep 0.1; done
        cat log >&2
        ip link set dev link up
        wait $!";
    let Some(outcome) = in_time(|| on_hosts(&scratch, 1, script)) else { return };
    assert!(
        outcome.status != 0 && outcome.stderr.matches("stalled: no answer").count() == 1,
        "{}",
        outcome.stderr
    );
    the_old_index_is_whole(&scratch);
}

/// Rank 1 stays busy until rank 0 has its answers, so a get that waited for it would never end.
fn pulled_while_the_target_is_busy(
    world: &dptrie::Comm,
    scratch: &std::path::Path,
    busy: impl Fn(&(dyn Fn() + Sync)),
) {
    let docs = [cases::prose(50_000, 1)];
    let index = crate::answers::builder_of(&docs).build(&world.with_shared_memory(false)).unwrap();
    let done = scratch.join("answered");
    if world.is_root() {
        std::thread::sleep(Duration::from_millis(200));
        for pattern in oracle::patterns(&docs, 40, 2) {
            assert_eq!(index.count(&pattern).unwrap(), oracle::scan(&docs, &pattern).len() as u64);
        }
        assert!(world.traffic().gets > 0);
        std::fs::write(&done, "").unwrap();
    }
    busy(&|| run::eventually(|| done.exists()));
    index.close();
}

#[test]
fn a_rank_that_computes_does_not_stall_gets() {
    run::on_mpi_ranks(&[(2, run::OVER_TCP)], |world, scratch| {
        pulled_while_the_target_is_busy(world, scratch, |work| world.compute(work))
    });
}

/// Rank 1 dawdles over its requests until rank 0 has read from it, and must not run out of them.
#[test]
fn a_rank_that_gathers_labels_does_not_stall_gets() {
    use dptrie_rma::{Access, Batch, Gather, Rank};
    run::on_mpi_ranks(&[(2, run::OVER_TCP)], |world, scratch| {
        let mut window = world.with_shared_memory(false).allocate(1).unwrap();
        window.fill(7);
        let (window, busy) = (window.publish(), Rank::new(1));
        let [started, done] = ["started", "answered"].map(|name| scratch.join(name));
        if world.is_root() {
            run::eventually(|| started.exists());
            let mut batch = Batch::new();
            batch.push(busy, 0, 1);
            assert_eq!(window.read(&mut batch, Access::OneSided).unwrap(), [7]);
            std::fs::write(&done, "").unwrap();
        } else {
            std::fs::write(&started, "").unwrap();
            let mut labels = vec![0; 1 << 22];
            let last = labels.len() - 1;
            let address = |request: usize| {
                if request.is_multiple_of(512) && !done.exists() {
                    std::thread::sleep(Duration::from_millis(2));
                }
                assert!(request < last || done.exists(), "the get waited for the gather");
                (busy, 0)
            };
            window.gather(&mut Gather::new(), Access::OneSided, address, &mut labels).unwrap();
        }
        window.free();
    });
}

#[cfg(feature = "fabric")]
mod fabric {
    use super::*;

    #[test]
    fn the_table_on_tcp_and_on_shm() {
        let launches: [(usize, &[_]); 3] = [
            (2, &[("FI_PROVIDER", "tcp;ofi_rxm")]),
            (2, &[("FI_PROVIDER", "net")]),
            (3, &[("FI_PROVIDER", "shm")]),
        ];
        run::on_mpi_ranks(&launches, |world, scratch| {
            crate::answers::table(&world.with_fabric().unwrap(), scratch)
        });
    }

    #[test]
    fn a_pulled_query_ends_while_its_target_sleeps_outside_mpi() {
        run::on_mpi_ranks(
            &[
                (2, &[]),
                (2, &[("FI_PROVIDER", "sockets")]),
                (2, &[("FI_PROVIDER", "net")]),
                (2, &[("FI_PROVIDER", "shm")]),
            ],
            |world, scratch| {
                pulled_while_the_target_is_busy(&world.with_fabric().unwrap(), scratch, |work| {
                    work()
                })
            },
        );
    }

    #[test]
    fn the_command_line_reads_across_hosts() {
        let scratch = Scratch::new();
        let text = [cases::prose(100_000, 3)];
        scratch.write("text", &text[0]);
        let run = "$MPIRUN -n 4 $DPTRIE --transport fabric";
        let script =
            format!("{run} build text -o idx --stats stats\n{run} count idx a --mode pulled");
        let Some(outcome) = on_hosts(&scratch, 2, &script) else { return };
        assert_eq!(outcome.ok(), format!("a\t{}\n", oracle::scan(&text, b"a").len()));
        assert!(
            scratch.json("stats")["transport"] == "fabric"
                && scratch.json("stats")["gets"][3].as_u64() > Some(0)
        );
        Outcome::of(
            scratch.command(2, "count idx a --transport fabric").env("FI_PROVIDER", "none"),
            b"",
        )
        .fails(1, &["FI_PROVIDER"]);
    }
}

/// The second host has a folder of the same name, with other files in it.
#[test]
fn hosts_that_do_not_share_the_patterns_or_the_output_write_the_same_file() {
    let scratch = small_index();
    scratch.write("patterns", "ana\nban\nx\n".repeat(500));
    scratch.write("apart/patterns", scratch.read("patterns"));
    let script = r#"$ON dptrie-b "mount -t tmpfs tmpfs $PWD/apart; tr an na <patterns >apart/patterns"
        $MPIRUN -n 4 $DPTRIE locate idx -f patterns --output shared
        $MPIRUN -n 4 $DPTRIE locate idx -f patterns --output apart/rows
        $MPIRUN -n 4 $DPTRIE locate idx -f apart/patterns --output other"#;
    let Some(outcome) = on_hosts(&scratch, 2, script) else { return };
    outcome.ok();
    let alone = scratch.run(0, "locate idx -f patterns").bytes;
    assert!(["shared", "apart/rows", "other"].iter().all(|name| scratch.read(name) == alone));
}
