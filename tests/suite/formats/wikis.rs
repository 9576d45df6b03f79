//! The XML dumps of MediaWiki.

use dptrie::Format;

use super::reading::*;
use crate::run::Scratch;

const START: &str = "<mediawiki xmlns=\"http://www.mediawiki.org/xml/export-0.10/\">
<siteinfo><sitename>Fells</sitename></siteinfo>\n";
const END: &str = "</mediawiki>\n";

fn revision(year: u32, text: &str) -> String {
    format!(
        "<revision><id>{year}</id><timestamp>{year}-01-01T00:00:00Z</timestamp>
        <contributor><username>Ada</username><id>5</id></contributor>{text}</revision>"
    )
}

fn page(title: &str, inside: &str) -> String {
    format!("<page>\n<title>{title}</title><ns>0</ns><id>12</id>{inside}</page>\n")
}

fn article(title: &str, text: &str) -> String {
    page(title, &revision(2020, &format!("<text xml:space=\"preserve\">{text}</text>")))
}

fn dump(pages: &[&str]) -> Vec<u8> {
    [START, &pages.concat(), END].concat().into_bytes()
}

#[test]
fn each_page_is_a_document_under_its_title() {
    let tarn =
        article("Tarn &amp; beck", " &lt;b&gt;&amp;nbsp;&#233;&#x4e2d;\n<![CDATA[<page>]]> ");
    let scree = article("Scree", "");
    let whole = String::from_utf8(dump(&[&tarn, &scree])).unwrap();
    for (name, text) in [
        ("x.xml", whole.clone()),
        ("x", format!("\u{feff}<?xml version=\"1.0\"?>\n<!-- saved -->{whole}")),
        ("x.xml", whole.replace('\n', "\r\n")),
        ("joined", String::from_utf8([dump(&[&tarn]), dump(&[&scree])].concat()).unwrap()),
        ("run", format!("{tarn}{scree}{END}")),
        ("xwiki-1-pages-articles1.xml-p1p9", format!("{tarn}{scree}").replace("<ns>0</ns>", "")),
    ] {
        let read = file(name, text.as_bytes(), PLAIN).unwrap().quiet();
        assert_eq!(read.names, ["Tarn & beck", "Scree"], "{name}");
        assert_eq!(read.texts(), [" <b>&nbsp;é中\n<page> ", ""]);
    }
    let raw = file("x.xml", whole.as_bytes(), |builder| builder.format(Format::Raw)).unwrap();
    assert_eq!(raw.texts(), [whole]);
    for other in ["<page><title>Home</title><p>Hello</p></page>", "<mediawiki> is the root."] {
        assert_eq!(file("x.xml", other.as_bytes(), PLAIN).unwrap().quiet().texts(), [other]);
    }

    let scratch = Scratch::new();
    for (name, stream) in ["1", "2", "3", "4"].into_iter().zip([START, &tarn, &scree, END]) {
        scratch.write(name, stream);
    }
    scratch.shell("bzip2 -c 1 2 3 4 >multistream.xml.bz2").ok();
    assert_eq!(path(&scratch, "multistream.xml.bz2", PLAIN).unwrap().names.len(), 2);
}

#[test]
fn the_last_revision_counts() {
    let old = revision(2001, "<text>old</text>");
    let new = revision(2009, "<text>new</text><content><role>x</role><text>slot</text></content>");
    let deleted = revision(2011, "<text deleted=\"deleted\" />");
    let bytes = dump(&[
        &page("Up", &format!("{old}{new}")),
        &page("Down", &format!("{new}{old}")),
        &page("Gone", &format!("{old}{deleted}")),
    ]);
    let read = file("x.xml", &bytes, PLAIN).unwrap().quiet();
    assert_eq!(read.texts(), ["new", "new"]);
    assert_eq!(
        read.notes[1..],
        [
            "left out revisions before the last of a wiki page: 2, such as x.xml, record 1",
            "left out wiki pages whose text is not in the dump: 1, such as x.xml, record 3",
        ]
    );
    let stub = dump(&[&page("Crag", &revision(2001, "<text bytes=\"88\" id=\"3\" />"))]);
    let read = folder(&[("a.txt", b"a"), ("stub.xml", &stub)], PLAIN).unwrap();
    assert_eq!(read.warned(&["stub.xml", "pages-articles"]).texts(), ["a"]);
}

#[test]
fn a_page_has_fields() {
    let inside = revision(2020, "<text>#REDIRECT [[A&amp;B]]</text>");
    let bytes = dump(&[&page("1999", &format!("<redirect title=\"A&amp;B\" />{inside}"))]);
    let read = file("x.xml", &bytes, |builder| {
        let builder = builder.id_field("id").keep_field("title").keep_field("ns");
        builder.keep_field("redirect").keep_field("revision.id").text_field("text")
    });
    let read = read.unwrap().quiet();
    assert_eq!(read.names, ["12"]);
    assert_eq!(read.metas, [r#"{"title":"1999","ns":0,"redirect":"A&B","revision.id":2020}"#]);
    assert_eq!(read.texts(), ["#REDIRECT [[A&B]]"]);
}

#[test]
fn a_broken_page_is_named_or_skipped() {
    let (first, last) = (article("First", "one"), article("Last", "two"));
    for broken in [
        article("B", "salt & pepper"),
        article("B", "&nbsp;"),
        article("B", "a <b>bold</b> word"),
        article("B", "x").replace("</revision>", ""),
        article("B", "x").replace("</page>", ""),
    ] {
        let bytes = dump(&[&first, &broken, &last]);
        refused(file("x.xml", &bytes, PLAIN), &["x.xml, record 2", "malformed"]);
        let read = file("x.xml", &bytes, |builder| builder.skip_broken(true)).unwrap();
        assert_eq!(read.warned(&["skipped 1 broken"]).texts(), ["one", "two"], "{broken}");
    }
    let whole = dump(&[&first, &last]);
    for lost in [END.len(), END.len() + 4, END.len() + 28] {
        let cut = &whole[..whole.len() - lost];
        let read = file("enwik8", cut, PLAIN).unwrap().warned(&["truncated", "--format raw"]);
        assert_eq!(read.texts()[0], "one");
        refused(file("x", cut, |builder| builder.format(Format::Mediawiki)), &["truncated"]);
    }
    refused(file("x", b"prose", |builder| builder.format(Format::Mediawiki)), &["outside"]);
}
