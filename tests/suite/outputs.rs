//! The forms that answers take, and the files that they go to.

use std::os::unix::fs::PermissionsExt;

use crate::cli::small_index;
use crate::run::RANKS;

#[test]
fn an_output_file_gets_what_standard_output_would() {
    let scratch = small_index();
    for (ranks, command) in [
        (RANKS[2], "count idx an zz"),
        (RANKS[2], "locate idx an --context 2 --json --mode pulled --no-shared-memory"),
        (0, "exists idx an"),
        (0, "docs idx an"),
        (0, "extract idx 1"),
    ] {
        assert_eq!(scratch.run(ranks, &format!("{command} --output out")).ok(), "");
        assert_eq!(scratch.read("out"), scratch.run(0, command).bytes, "{command}");
    }
    // A file keeps its mode and its links, and a descriptor is appended to.
    let script = "chmod 600 out; ln -s out link; $DPTRIE count idx an -o link
                  $DPTRIE count idx b -o /dev/stdout >>out";
    scratch.shell(script).ok();
    assert_eq!(scratch.read("out"), b"an\t5\nb\t2\n");
    assert_eq!(scratch.path("out").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx", "link", "out"]);
}

#[test]
fn a_failure_leaves_the_output_file_as_it_was() {
    let scratch = small_index();
    scratch.write("out", "earlier");
    scratch.write("hex", "61\nzz\n");
    scratch.run(RANKS[2], "count idx --hex -f hex --output out").fails(1, &["line 2"]);
    scratch.run(0, "count idx --hex -f hex --output new").fails(1, &["line 2"]);
    scratch.run(RANKS[2], "locate idx a --output /dev/full").fails(1, &["/dev/full", "No space"]);
    scratch.run(0, "count idx a --output gone/out").fails(1, &["gone/out", "No such file"]);
    scratch.run(0, "count idx a --output idx").fails(1, &["idx", "directory"]);
    let script = "trap '' XFSZ; ulimit -f 1; $DPTRIE count idx $(seq 1000) --output out";
    scratch.shell(script).fails(1, &["out", "too large"]);
    assert_eq!(scratch.read("out"), b"earlier");
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "hex", "idx", "out"]);
}
