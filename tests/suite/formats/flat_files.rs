//! GenBank and EMBL.

use dptrie::Format;

use super::reading::*;

const GENBANK: &str = "\
LOCUS       FERN1                     24 bp    DNA     linear   PLN 02-MAR-2031
DEFINITION  A made-up fern,
            partial.
ACCESSION   ZZ000001 ZZ000009
VERSION     ZZ000001.3  GI:7
SOURCE      fern
  ORGANISM  Filix ficta
            Eukaryota.
FEATURES             Location/Qualifiers
     CDS             1..6
                     /translation=\"MK
                     ORIGIN\"
ORIGIN      near the tip
        1 atgaaaccgg ttaaccggtt
       21 acgn
//
";
const PLASMID: &str = "\
LOCUS       pMoss 4 bp ds-DNA circular
ACCESSION   .
VERSION     .
ORIGIN
        1 GGcc
//
";
const EMBL: &str = "\
ID   ZZ000001; SV 3; linear; genomic DNA; STD; PLN; 24 BP.
XX
AC   ZZ000001; ZZ000009;
DE   A made-up fern,
DE   partial.
OS   Filix ficta
SQ   Sequence 24 BP; 7 A; 5 C; 6 G; 5 T; 1 other;
     atgaaaccgg ttaaccggtt        20
     acgn                         24
//
ID   MOSS_FICTA   Reviewed;   4 AA.
AC   pMoss;
SQ   SEQUENCE   4 AA;  400 MW;
     GGCC
//
";
const FERN: &str = "ATGAAACCGGTTAACCGGTTACGN";

#[test]
fn each_record_gives_its_sequence() {
    let genbank = format!("{GENBANK}\n{PLASMID}");
    for (text, named, format) in
        [(&genbank[..], "x.gbk", Format::Genbank), (EMBL, "x.embl", Format::Embl)]
    {
        for (name, form) in [
            ("x", text.into()),
            ("x.txt", text.replace('\n', "\r\n")),
            ("x.fa", text.replace("//\n\n", "//").replace("//\nID", "//ID")),
            (named, format!("Sent by the lab\n\n{text}")),
            (named, text.replace("//\n", "")),
        ] {
            let read = file(name, form.as_bytes(), PLAIN).unwrap().quiet();
            assert_eq!(read.names, ["ZZ000001.3", "pMoss"], "{form}");
            assert_eq!(read.texts(), [FERN, "GGCC"]);
        }
        let scratch = crate::run::Scratch::new();
        let builder = dptrie::Builder::new().input(scratch.write("x", text)).format(format);
        let read =
            built(&scratch, builder.keep_field("definition").keep_field("organism")).unwrap();
        assert_eq!(
            read.metas[0],
            r#"{"definition":"A made-up fern, partial.","organism":"Filix ficta"}"#
        );
        let raw = file(named, text.as_bytes(), |builder| builder.format(Format::Raw)).unwrap();
        assert_eq!(raw.texts(), [text]);
    }
    let release = format!("GBPLN1.SEQ     Genetic Sequence Data Bank\n   1 loci\n\n{GENBANK}");
    let read = file("gbpln1.seq", release.as_bytes(), |builder| builder.id_field("locus")).unwrap();
    assert_eq!(read.quiet().names, ["FERN1"]);
}

#[test]
fn prose_stays_plain() {
    for prose in [
        "LOCUS of control\nORIGIN stories\n//\n",
        "LOCUS 12 is 300 bp long,\nand lies on the short arm.\n",
        "ID   Name\nAB   Anna\n",
        "ID   ZINC_FINGER; PATTERN.\nAC   PS00001;\n//\n",
    ] {
        assert_eq!(file("x.txt", prose.as_bytes(), PLAIN).unwrap().quiet().texts(), [prose]);
    }
    file("x.gb", b"LOCUS of control\n", PLAIN).unwrap().warned(&["x.gb", "plain text"]);
    refused(file("x", b"prose", |builder| builder.format(Format::Embl)), &["no line", "ID"]);
}

#[test]
fn a_record_that_is_not_whole_is_told() {
    let contig = "LOCUS       BIG 900 bp DNA\nCONTIG      join(ZZ1.1:1..900)\n//\n";
    let read = file("x.gb", format!("{contig}{PLASMID}").as_bytes(), PLAIN).unwrap();
    assert_eq!(read.warned(&["x.gb, line 1", "BIG", "no sequence"]).texts(), ["GGCC"]);
    let edited = file("x.gb", PLASMID.replace("GGcc", "GGc").as_bytes(), PLAIN).unwrap();
    assert_eq!(edited.warned(&["length of 4", "has 3"]).texts(), ["GGC"]);

    let cut = &GENBANK[..GENBANK.find("       21").unwrap()];
    for (text, cause) in [
        (format!("{PLASMID}{cut}"), "line 7: the record ZZ000001.3 is truncated"),
        (format!("{PLASMID}{}", &cut[..120]), "truncated"),
        (format!("{cut}{PLASMID}"), "line 1: the record ZZ000001.3 is truncated"),
        (format!("{}{PLASMID}", GENBANK.replace("acgn", "ac<n")), "line 15: a '<'"),
        (format!("{PLASMID}>more\nACGT\n"), "line 7: the line is outside"),
        (format!("{}{PLASMID}", &GENBANK[5..]), "line 13: the line is outside"),
    ] {
        refused(file("x.gb", text.as_bytes(), PLAIN), &["x.gb", cause]);
        let read = file("x.gb", text.as_bytes(), |builder| builder.skip_broken(true)).unwrap();
        assert_eq!(read.warned(&["skipped 1 broken record;"]).texts(), ["GGCC"]);
    }
}
