//! FASTA and FASTQ.

use std::io::Write;

use super::reading::*;

#[test]
fn sequences_are_known_by_their_content() {
    let protein = "MKTAYIAKQRQISFVKSHFSRQLEERLGLIEVQ";
    for (bytes, expected) in [
        ("# made by a tool\n>a\nACGT\nacgn\n>b\nTT\n".into(), vec!["ACGTACGN", "TT"]),
        (format!(">p\n{protein}\n"), vec![protein]),
        (
            "@r1\nACGTACGTAC\n+\nIIII\n@III\nII\n@r2\nGGCC\n+\nII\nII\n".into(),
            vec!["ACGTACGTAC", "GGCC"],
        ),
    ] {
        for name in ["x.seq", "x.txt", "x.fa", "x.fq"] {
            assert_eq!(
                file(name, bytes.as_bytes(), PLAIN).unwrap().quiet().texts(),
                expected,
                "{name}"
            );
        }
    }
    for prose in
        ["> Note\nTODO\n", "> A quote\n\nand the words after it\n", "> only\n", "@me\nhello\n"]
    {
        assert_eq!(file("README", prose.as_bytes(), PLAIN).unwrap().texts(), [prose]);
    }
}

#[test]
fn joined_and_repeated_sequences_are_noticed() {
    let glued = b">a\nACGTACGT>b tagged cat\nGGGG\n";
    for name in ["x.fa", "x"] {
        refused(file(name, glued, PLAIN), &["line 2", "'>'"]);
    }
    let apart = file("x.fa", glued, |builder| builder.skip_broken(true)).unwrap();
    assert_eq!(apart.texts(), ["ACGTACGT", "GGGG"]);
    let many: String = (0..600).map(|number| format!(">s{}\nACGTACGTAC\n", number % 599)).collect();
    file("x.fa", many.as_bytes(), PLAIN).unwrap().warned(&[
        "repeated names",
        "\"s0\"",
        "repeats: 1",
    ]);
}

#[test]
fn bgzf_needs_its_end_marker() {
    let block = |bytes: &[u8]| {
        let header = flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0");
        let mut packer = header.write(Vec::new(), flate2::Compression::fast());
        packer.write_all(bytes).unwrap();
        packer.finish().unwrap()
    };
    let blocks = [block(b">a\nAC\n"), block(b"GT\n"), block(b"")];
    assert_eq!(file("x.fa.gz", &blocks.concat(), PLAIN).unwrap().texts(), ["ACGT"]);
    refused(file("x.fa.gz", &blocks[..2].concat(), PLAIN), &["x.fa.gz", "end marker"]);
}

#[test]
fn the_files_beside_a_genome_do_not_stop_its_build() {
    let genome = [
        ("g.fna", &b">chr1\nACgt\n"[..]),
        ("g.fna.fai", b"chr1\t4\t6\t4\t5\n"),
        ("README", b"A genome"),
    ];
    assert_eq!(folder(&genome[..2], PLAIN).unwrap().quiet().texts(), ["ACGT"]);
    assert_eq!(
        folder(&genome, PLAIN).unwrap().warned(&["README", "upper case"]).texts(),
        ["A GENOME", "ACGT"]
    );
    assert_eq!(
        folder(&genome, |builder| builder.ignore_case(true)).unwrap().quiet().texts(),
        ["A genome", "ACgt"]
    );
}
