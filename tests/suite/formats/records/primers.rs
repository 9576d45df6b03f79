//! Files of patterns that are tables of names and primers.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use dptrie::{Format, PatternLines};

use crate::run::Scratch;

const LEFT: &str = "GATTCCAGTCAAGCTTGACC";
const RIGHT: &str = "TTGGCAYGTCNATGCAACTG";

/// The patterns, each after its id, and the warnings. `L` and `R` stand for the primers.
fn read(text: &str, format: Format) -> (Vec<String>, Vec<String>) {
    let scratch = Scratch::new();
    let path = scratch.write("p.txt", text.replace("$L", LEFT).replace("$R", RIGHT));
    let mut lines = PatternLines::open_as(path, None, format).unwrap();
    let mut patterns = Vec::new();
    while let Some(pattern) = lines.next_pattern().unwrap().map(<[u8]>::to_vec) {
        let pattern = String::from_utf8(pattern).unwrap().replace(LEFT, "$L").replace(RIGHT, "$R");
        patterns.push(format!("{}={pattern}", lines.id().unwrap_or_default().escape_ascii()));
    }
    (patterns, std::iter::from_fn(|| lines.take_warning()).collect())
}

#[test]
fn a_table_gives_its_primers_with_their_names() {
    for table in [
        "f1\t$L\nr1\t$R\n",
        "f1,$L\r\n\r\nr1,$R",
        "$L;f1\n$R;r1\n",
        "f1   $L\nr1 $R\n",
        "f1,/56-FAM/$L/3BHQ_1/\nr1,/5Phos/$R\n",
        "# panel 2\nf1\t5'-$L-3'\nr1\t5'-$R-3'\n",
        "Order 12,,\n,,\nWell,\"Oligo name\",Sequence\nA1,f1,$L\n,,\nA2,\"r1\",$R\n",
        "Kennung\tBasen\nf1\t$L\nr1\t$R\n",
        "chr1\t10\t30\tf1\t+\t$L\nchr1\t90\t110\tr1\t-\t$R\n",
    ] {
        let (patterns, warnings) = read(table, Format::Auto);
        assert_eq!(patterns, ["f1=$L", "r1=$R"], "{table}");
        assert!(matches!(&warnings[..], [one] if one.contains("--pattern-format lines")));
    }
    let (patterns, warnings) = read("name,sequence\nf1,$L\nr1,$R\nTotal,2\n", Format::Auto);
    assert!(patterns == ["f1=$L", "r1=$R", "=Total,2"] && warnings[1].contains("line 4"));
    let pairs = read("name,forward,reverse\ng,$L,$R\n", Format::Auto).0;
    assert_eq!(pairs, ["g/forward=$L", "g/reverse=$R"]);
    assert_eq!(read("b1\tACGTAC\nb2\tTTAGGC\n", Format::Auto).0, ["b1=ACGTAC", "b2=TTAGGC"]);
    let (patterns, warnings) = read(&("f\t$L\n".repeat(300) + "odd one\n"), Format::Auto);
    assert!(patterns[300] == "=odd one" && warnings[1].contains("line 301"), "{warnings:?}");
}

#[test]
fn other_lines_stay_as_they_are() {
    let whole = |text: &str| text.lines().map(|line| format!("={line}")).collect::<Vec<_>>();
    for text in [
        "a\tb\nc\td\n",
        "cats,attract\ndogs,attack\n",
        "the film GATTACA\n",
        "we used $L here\n",
        "sea level\nsequence of\nkey $L\n",
        "hello,AN ANT AND A CAT RAN\n",
        "$L\n$R\n",
        "$L $R\n",
        "some words\nf1\t$L\n",
    ] {
        assert_eq!(read(text, Format::Auto), (whole(text), Vec::new()));
    }
    assert_eq!(read("f1\t$L\n", Format::Lines), (whole("f1\t$L\n"), Vec::new()));
    let mixed = "f1\t$L\nr1\t$R\nno primer\n";
    let (patterns, warnings) = read(mixed, Format::Auto);
    assert!(patterns == whole(mixed) && warnings[0].contains("do not fit"), "{warnings:?}");
}

#[test]
fn a_row_in_a_pipe_is_answered_at_once_and_hexadecimal_is_no_table() {
    let scratch = Scratch::new();
    scratch.write("g.fa", format!(">g\nAA{LEFT}AA\n"));
    scratch.run(0, "build g.fa -o idx").ok();
    let mut command = scratch.command(0, "count idx -f -");
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = piped.spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    writeln!(input, "f1\t{LEFT}").unwrap();
    let mut answer = String::new();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut answer).unwrap();
    assert_eq!(answer, "f1\t1\n");
    drop(input);
    assert!(child.wait().unwrap().success());

    scratch.write("hex", "41 AAAACCCCAAAACCCC\n");
    assert!(!scratch.run(0, "count idx -f hex --hex").stderr.contains("table"));
}
