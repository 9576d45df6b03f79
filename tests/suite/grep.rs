//! `dptrie grep`, against ripgrep itself.

use crate::cases;
use crate::run::{RANKS, Scratch};

/// A tree whose folder `c` is indexed as `idx`.
fn tree(build_flags: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("c/a.c", "int Main(void) {\r\n  return main_2 + main;\r\n}\r\n\r\n-x é É\r\n");
    scratch.write("c/a/z.h", "main\n1\n2\n3\n4\nremain main\n5\na.b(c)\nlast main");
    scratch.write("c/a-b/.hidden.py", b"def main():\n\t\xff main\n");
    scratch.write("c/a-b/deep/empty.c", "");
    scratch.write("c/binary", b"main\0main\nrest\n");
    for number in 0..6 {
        scratch.write(
            format!("c/prose/{number}.txt"),
            cases::prose(150_000 * (number as usize % 5), number),
        );
    }
    scratch.write("c/marked/8", "\u{feff}main\n");
    scratch.write("c/marked/16", b"\xff\xfem\0a\0i\0n\0\n\0");
    let padding = "0123456789\n".repeat(9000);
    scratch.write("c/long/crlf", format!("{padding}if x {{\r\n{padding}"));
    scratch.write("c/long/near", format!("{padding}remains\n{padding}{} Main", "-".repeat(500)));
    scratch.write("c/long/nul", format!("x\n\0main\0\n{padding}"));
    scratch.write("c/prose/last.txt", "the main end\n");
    scratch.run(0, &format!("build c -o idx --format raw {build_flags}")).ok();
    scratch
}

#[track_caller]
fn same(scratch: &Scratch, launcher: &str, ours: &str, flags: &str) {
    let timeless = r#"sed -E 's/"elapsed(_total)?":\{[^}]*\}//g'"#;
    let path = if flags.contains(" c/") || flags.ends_with(" ./c") { "" } else { "c" };
    let expected =
        scratch.shell(&format!("rg -uuu --sort path {flags} {path} </dev/null | {timeless}"));
    let found = scratch.shell(&format!("{launcher} $DPTRIE grep idx {ours} {flags} | {timeless}"));
    assert_eq!(found.status, expected.status, "{flags}: {}", found.stderr);
    let differing = found.stdout.lines().zip(expected.stdout.lines()).find(|(a, b)| a != b);
    assert!(found.bytes == expected.bytes, "{flags}: {differing:?} {}", found.stderr);
}

const FLAGS: [&str; 48] = [
    "-c -m1 -A9 main",
    "^main",
    "--trim --max-filesize 1K main",
    "-L --engine=auto -j1 --color ansi main",
    "main",
    "-n main",
    "-i MAIN",
    "-S main",
    "-S Main",
    "-S '[M]ain'",
    "-i -s Main",
    "-w main",
    "-x main",
    "-F 'a.b(c)'",
    "-e -x -e remain",
    "-n -A1 main",
    "-B2 main",
    "-nC1 main",
    "-l main",
    "-c main",
    "-co main",
    "--count-matches main",
    "-on 'ma\\w+'",
    "-g '*.h' main",
    "-g '!a' main",
    "-g '!*.txt' -g '!c/a-b/**' main",
    "--iglob '*.H' main",
    "-t c main",
    "-T py -T txt main",
    "--vimgrep main",
    "--json -C1 main",
    "--json absent",
    "absent",
    "-i é",
    "-c '^$'",
    "-vc e",
    "-m1 -n a",
    "--color always -nC1 --heading main",
    "--color always -l main",
    "--crlf '\\{$'",
    "-a main",
    "-q main",
    "-l0 main",
    "-M9 --column main",
    "-I main",
    "main c/a.c c/a/",
    "-n main c/a/z.h",
    "-e main ./c",
];

#[test]
fn the_output_and_the_status_are_ripgreps() {
    let scratch = tree("");
    for flags in FLAGS {
        same(&scratch, "", "", flags);
    }
}

#[test]
fn ranks_share_the_files_and_print_them_in_order() {
    let scratch = tree("");
    let mpirun = if RANKS[3] > 0 { "$MPIRUN -n 3" } else { "" };
    for (launcher, ours, flags) in [
        ("", "--threads 5", "-nC1 '[a-z]{8} [a-z]{8}$'"),
        ("", "--threads 3 --storage disk", "--heading '^[a-f]\\w* .\\b'"),
        ("", "--threads 3 --comm collective", "--json '\\b[a-c]{2}\\b'"),
        (mpirun, "--no-shared-memory", "-A1 'main|^[a-c]+$'"),
    ] {
        same(&scratch, launcher, ours, flags);
    }
}

#[test]
fn a_rank_that_would_print_too_much_leaves_its_files_to_the_first() {
    let scratch = Scratch::new();
    scratch.write("c/a", format!("x\n{}\n", "y".repeat(300_000)));
    scratch.write("c/b", "x".repeat(6000));
    scratch.write("c/c", "x");
    scratch.run(0, "build c -o idx").ok();
    let ours = scratch.shell("$DPTRIE grep idx --threads 2 --vimgrep x | cksum").ok();
    assert_eq!(ours, scratch.shell("rg --sort path --vimgrep x c | cksum").ok());
    assert_eq!(scratch.shell("$DPTRIE grep idx --vimgrep x | head -n 1").ok(), "c/a:1:1:x\n");
}

#[test]
fn every_index_of_text_gives_the_same_lines() {
    for build_flags in ["--ignore-case", "--starts words", "--loose"] {
        let scratch = tree(build_flags);
        for flags in ["-n Main", "-i 'É'", "-n É", "-F 'ain(v'", "-c 'a.? b'"] {
            same(&scratch, "", "", flags);
        }
    }
}

#[test]
fn a_terminal_gets_headings_and_colours() {
    let scratch = tree("");
    let on_terminal = |command: &str| {
        scratch
            .shell(&format!("unset NO_COLOR; TERM=xterm script -qec '{command}' /dev/null"))
            .bytes
    };
    let expected = on_terminal("rg -uuu --sort path main c");
    assert!(expected.contains(&0x1b) && on_terminal("$DPTRIE grep idx main") == expected);
}

#[test]
fn any_failure_has_the_status_2() {
    let scratch = tree("");
    scratch.run(RANKS[2], "grep idx ma(in").fails(2, &["ma(in", "character 3", "unclosed group"]);
    scratch.run(0, r"grep idx a\nb").fails(2, &["not allowed", "--regex"]);
    scratch.run(0, "grep gone main").fails(2, &["gone"]);
    scratch.run(RANKS[2], "grep idx main c/gone").fails(2, &["no file at c/gone"]);
    scratch.run(0, "grep idx main -t nonsense").fails(2, &["nonsense"]);
    scratch.run(0, "grep idx main -g a[").fails(2, &["a["]);
    scratch.shell("$DPTRIE grep idx main >/dev/full").fails(2, &["No space"]);
    assert_eq!(scratch.run(0, "grep idx remain c/prose").status, 1);
    assert!(scratch.shell("cd c/a; $DPTRIE grep ../../idx main .").stderr.contains("not here"));
}

#[test]
fn a_pattern_is_normalised_as_the_text_was() {
    let scratch = Scratch::new();
    scratch.write("c/a", "cafe\u{301}\n");
    scratch.run(0, "build c -o idx --normalize nfc").ok();
    assert_eq!(scratch.run(0, "grep idx cafe\u{301}").ok(), "c/a:caf\u{e9}\n");
    assert_eq!(scratch.run(0, "exists idx --regex fe\u{301}+").ok(), "fe\u{301}+\ttrue\n");
}
