//! What a visitor does on the page, also while the server is slow, fails or changes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use super::browser::Browser;
use super::serve;
use crate::run::{Scratch, eventually};
use crate::servers::{Daemon, Proxy, reply_of};

const ENTER: &str = "\u{e007}";
const LETTER: &str = "Dear reader,\r\nthe sea has risen by a hand\r\nsince the wall was built.\r\n";

/// `sea level` stands in 53 of its documents.
fn corpus(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    let mut records = Vec::new();
    for at in 0..53 {
        let state = ["States", "States", "Kingdom"][at % 3];
        let text = format!("the sea level {} in the United {state}.", at * 37 % 53);
        records.push(json!({"id": format!("d{at}"), "text": text, "set": at % 2, "url": format!("https://example.invalid/{at}")}));
    }
    records.push(json!({"id": "letter", "text": LETTER, "url": "javascript:alert(1)"}));
    records.push(json!({"id": "北", "text": "在北京大学的 cathedral"}));
    let lines: String = (0..4000).map(|line| format!("line {line}\n")).collect();
    records.push(
        json!({"id": format!("https://example.invalid/{}", "long".repeat(300)), "text": lines}),
    );
    scratch.write("c.jsonl", records.iter().map(|it| format!("{it}\n")).collect::<String>());
    scratch.run(0, &format!("build c.jsonl -o idx --keep-field set --keep-field url {flags}")).ok();
    scratch
}

fn names(count: usize) -> Vec<String> {
    (0..count).map(|at| format!("d{at}")).collect()
}

#[track_caller]
fn wait_for_names(browser: &Browser, list: &str, count: usize) {
    browser.wait_for(
        &format!("{list} .link"),
        &names(count).iter().map(String::as_str).collect::<Vec<_>>(),
    );
}

#[test]
fn a_visitor_reads_on_whatever_the_server_does() {
    let scratch = corpus("");
    let server = serve(&scratch, 0, "");
    let proxy = Proxy::before(&server.address);
    let browser = Browser::start(&scratch);
    let page = format!("http://{}/", proxy.address);
    browser.open(&page);
    browser.wait_for("#about", &["56 documents · 41,009 bytes · matches start anywhere"]);
    assert!(!browser.is_shown("#strands-option") && !browser.is_shown("#degenerate-option"));
    paging(&browser, &proxy);
    waiting(&browser, &proxy);
    new_abilities(&browser);
    line_breaks_and_characters(&browser);
    history(&browser, &page);
    on_a_phone(&browser, &page);
    changes(&browser, &scratch, &proxy, &page);
}

fn paging(browser: &Browser, proxy: &Proxy) {
    browser.paste("#q", "sea level");
    browser.wait_for("#status", &["53 matches, 20 shown"]);
    proxy.follow(|_, _| reply_of(502, "<html>Bad Gateway</html>"));
    browser.click("#more");
    browser.wait_for("#more-status", &["The server failed with the status 502; try again"]);
    wait_for_names(browser, "#hits", 20);
    proxy.follow(|_, reply| reply);
    for count in [40, 53] {
        browser.click("#more");
        wait_for_names(browser, "#hits", count);
    }
    assert!(!browser.is_shown("#more"));
    assert_eq!(browser.value("#hits .meta a", "it.href"), "https://example.invalid/0");

    browser.click("#show-overlap");
    browser.paste("#min_length", "9");
    browser.paste("#pasted", "~sea level~");
    wait_for_names(browser, "#sources", 3);
    browser.click("#more-sources");
    wait_for_names(browser, "#sources", 13);
    browser.click("#show-search");
}

fn waiting(browser: &Browser, proxy: &Proxy) {
    browser.wait_for("#status", &["53 matches, 20 shown"]);
    let is_released = Arc::new(AtomicBool::new(false));
    let released = is_released.clone();
    proxy.follow(move |_, reply| {
        eventually(|| released.load(Ordering::Relaxed));
        reply
    });
    browser.paste("#q", "Kingdom");
    assert_eq!(
        (browser.texts("#status"), browser.value("#results", "it.ariaBusy")),
        (vec!["Searching…".into()], json!("true"))
    );
    is_released.store(true, Ordering::Relaxed);
    browser.wait_for("#status", &["17 matches"]);
    proxy.follow(|_, reply| reply[..reply.len() - 5].into());
    browser.press("#q", ENTER);
    browser.wait_for("#status", &["The answer was cut short; try again"]);
    proxy.follow(|_, reply| reply);
}

fn new_abilities(browser: &Browser) {
    browser.paste("#q", "Kingdam");
    browser.paste("#mismatches", "1");
    browser.wait_for("#hits mark", &["Kingdom"; 17]);
    assert!(browser.texts("#hits .place")[0].ends_with("1 mismatch"));
    browser.paste("#mismatches", "");
    browser.click("#regex");
    browser.paste("#q", "level (");
    eventually(|| browser.texts("#status")[0].contains("unclosed group"));
    browser.paste("#q", "United [A-Z]");
    browser.paste("#by", "set");
    browser.wait_for("#total-bars td:not(.track)", &["0", "27", "1", "26"]);
    browser.paste("#where_value", "1");
    browser.click("#sample");
    browser.wait_for("#status", &["26 matches, 20 drawn at random"]);
    let drawn = browser.texts("#hits .link");
    browser.click("#draw-again");
    eventually(|| browser.texts("#hits .link") != drawn);
    let drawn = browser.texts("#hits .link");
    browser.navigate("refresh");
    browser.wait_for("#total-bars td:not(.track)", &["1", "26"]);
    assert_eq!(browser.texts("#hits .link"), drawn);
    browser.click("#sample");
    browser.click("#regex");
    browser.paste("#where_value", "");
}

fn line_breaks_and_characters(browser: &Browser) {
    for phrase in ["line 7\nline 8", "hand\r\nsince"] {
        browser.paste("#q", phrase);
        browser.wait_for("#status", &["1 match"]);
    }
    assert!(browser.texts("#hits a").is_empty());
    browser.paste("#q", "hand\nsinca");
    browser.paste("#mismatches", "1");
    browser.wait_for("#facts", &["Each line break was searched as CRLF"]);
    assert_eq!(browser.texts("#status"), ["1 match"]);
    browser.paste("#q", "by a hand\n");
    browser.wait_for("#facts", &["Each line break was searched as a line feed"]);
    assert_eq!(browser.texts("#status"), ["1 match"]);
    browser.paste("#mismatches", "1.5");
    browser.wait_for("#status", &["Mismatches must be a whole number, 0 or more"]);
    browser.paste("#mismatches", "");
    browser.paste("#q", "北京");
    browser.wait_for("#bars td:not(.track)", &["大", "1"]);
    browser.click("#show-overlap");
    assert!(!browser.value("body", "location.hash").as_str().unwrap().contains("q="));
    browser.paste("#pasted", LETTER);
    browser
        .wait_for("#coverage", &["100% of this text is in the index: 70 of 70 bytes, in 1 span"]);
    browser.paste("#min_length", "30");
    browser.paste("#pasted", &format!("{LETTER}~line 1\nline 2\nline 3\nline 4\nline 5~"));
    browser
        .wait_for("#coverage", &["98% of this text is in the index: 104 of 106 bytes, in 2 spans"]);
    browser.click("#marked mark.odd");
    browser.navigate("refresh");
    browser.wait_for("#span-title", &["This span of 34 bytes occurs once"]);
    browser.paste("#pasted", &"~".repeat(100_001));
    browser.wait_for(
        "#link-status",
        &["This text is too long for a link, so one to this view lacks it"],
    );
    browser.paste("#min_length", "9");
    browser.paste("#pasted", "南京大学");
    browser.wait_for("#marked mark", &["京大学"]);
    browser.click("#sources .link");
    browser.wait_for("#document-text", &["在北京大学的 cathedral"]);
    assert_eq!(browser.texts("#document-text mark"), ["京大学"]);
    browser.click("#close");
}

fn history(browser: &Browser, page: &str) {
    browser.open(&format!("{page}#q=Kingdom"));
    browser.wait_for("#status", &["17 matches"]);
    browser.open(&format!("{page}#q=line+3%5B0%5D00&regex=1"));
    browser.wait_for("#status", &["1 match"]);
    browser.click("#hits .link");
    browser.wait_for("dialog[open] mark", &["line 3000"]);
    browser.navigate("refresh");
    browser.wait_for("dialog[open] mark", &["line 3000"]);

    browser.value("#scroller", "it.scrollTop = 0");
    let top = || {
        browser.value("dialog mark", "Math.round(it.getBoundingClientRect().top)").as_i64().unwrap()
    };
    let (before, shown) = (top(), browser.texts("#document-text"));
    browser.click("#earlier");
    eventually(|| browser.texts("#document-text") != shown);
    assert!((top() - before).abs() <= 1);

    browser.navigate("back");
    browser.wait_for("dialog[open]", &[]);
    browser.navigate("back");
    browser.wait_for("#status", &["17 matches"]);
}

fn on_a_phone(browser: &Browser, page: &str) {
    browser.resize(360, 640);
    let pasted: String = (0..200).map(|line| format!("line+{line}%0A")).collect();
    browser.open(&format!("{page}#overlap&pasted={pasted}"));
    eventually(|| browser.texts("#sources li").len() == 1);
    assert!(browser.is_on_screen("#span-title"));
    browser.value("#sources .link", "it.click()");
    eventually(|| browser.texts("dialog[open] mark").len() == 1);
    assert!(browser.is_on_screen("#close"));
    browser.click("#close");
    browser.resize(1100, 800);
}

fn changes(browser: &Browser, scratch: &Scratch, proxy: &Proxy, page: &str) {
    browser.open(&format!("{page}#q=Kingdom"));
    browser.wait_for("#status", &["17 matches"]);
    scratch.write("more", "Kingdom\r\none\ntwo");
    scratch.run(0, "add idx more").ok();
    browser.press("#q", ENTER);
    browser.wait_for("#status", &["18 matches"]);
    assert!(browser.texts("#about")[0].starts_with("57 documents"));
    for (phrase, status) in [("dom\none\ntwo", "1 match"), ("Kingdom", "18 matches")] {
        browser.paste("#q", phrase);
        browser.wait_for("#status", &[status]);
    }

    browser.click("#hits .link");
    browser.wait_for("dialog[open] mark", &["Kingdom"]);
    browser.click("#close");
    proxy.follow(|_, _| Vec::new());
    browser.click("#hits li:nth-child(2) .link");
    browser.wait_for("#document-status", &["The server cannot be reached; try again"]);
    assert_eq!([browser.texts("#document-name"), browser.texts("#document-text")], [["d5"], [""]]);
    browser.click("#close");
    proxy.follow(|_, reply| reply);

    let records = ["a", "d2", "b", "c", "d", "e"]
        .map(|id| format!("{}\n", json!({"id": id, "text": format!("now {id}")})));
    scratch.write("c.jsonl", records.concat());
    scratch.run(0, "build c.jsonl -o idx --force").ok();
    browser.click("#hits .link");
    browser.wait_for("#document-text", &["now d2"]);
    assert!(browser.texts("#document-status")[0].contains("has changed"));
    browser.click("#close");
    browser.click("#hits li:nth-child(2) .link");
    browser.wait_for(
        "#document-status",
        &["The index has changed, and no longer has one document of this name"],
    );
}

#[test]
fn words_tokens_and_bases_get_their_own_page_and_a_token_is_asked_for_once() {
    let scratch = corpus("--starts words");
    let browser = Browser::start(&scratch);
    let server = serve(&scratch, 0, "--token right --prefix /search");
    let address = server.address.strip_suffix("/search").unwrap();
    let nginx =
        Daemon::nginx(&scratch, &format!("; location /search {{ proxy_pass http://{address}; }}"));
    browser.open(&format!("http://{}/search#q=in+the+United", nginx.address));
    browser.wait_for("#login-status", &["This server needs its token"]);
    browser.press("#token", &format!("wröng{ENTER}"));
    browser.wait_for("#login-status", &["Wrong token"]);
    browser.press("#token", &format!("right{ENTER}"));
    for _ in 0..2 {
        browser.wait_for("#bars td:not(.track)", &["␣States", "36", "␣Kingdom", "17"]);
        assert!(!browser.is_shown("#login"));
        browser.navigate("refresh");
    }
    browser.click("#show-overlap");
    browser.paste("#min_length", "5");
    browser.paste("#pasted", "the United Stats");
    browser.wait_for("#marked mark", &["the United "]);

    let scratch = Scratch::new();
    crate::meanings::tokenizers::write_all(&scratch);
    scratch.write("t", "sea level and sea level");
    scratch.run(0, "build t -o idx --tokenizer byte-level.json").ok();
    let server = serve(&scratch, 0, "");
    browser.open(&format!("http://{}/#q=sea+level", server.address));
    browser.wait_for("#status", &["2 matches"]);
    assert!(browser.texts("#facts")[0].contains(", and as ") && !browser.is_shown("#regex-option"));
    browser.click("#hits li:nth-child(2) .link");
    browser.wait_for("#document-text", &["sea level and sea level"]);
    scratch.write("more", "北京大学老师");
    scratch.run(0, "add idx more").ok();
    browser.open(&format!("http://{}/#overlap&pasted=南京大学老帅&min_length=4", server.address));
    browser.wait_for("#marked mark", &["京大学老"]);

    scratch.write("g.fa", ">s\nGATTACATGTAATC\n");
    scratch.run(0, "build g.fa -o idx --force").ok();
    browser.open(&format!("http://{}/#q=GRTTACA&degenerate=1&both_strands=1", server.address));
    browser.wait_for("#hits mark", &["GATTACA", "TGTAATC"]);
    browser.open(&format!("http://{}/#q=TACA%0ATGTA%0A", server.address));
    browser.wait_for("#hits mark", &["TACATGTA"]);
    scratch.write("reads", "GATTACA\nTGTA\n");
    scratch.run(0, "build reads -o idx --force --format raw").ok();
    browser.press("#q", ENTER);
    browser.wait_for("#hits mark", &["TACA\nTGTA\n"]);
}

#[test]
fn the_report_names_each_document_that_overlaps() {
    let scratch = corpus("");
    let question = |at: usize| {
        let text = if at < 60 {
            format!("line {at}\nline {}~南京大学的~", at + 1)
        } else {
            "~".repeat(30)
        };
        format!("{}\n", json!({"id": format!("d{at}"), "text": text}))
    };
    scratch.write("test.jsonl", (0..70).map(question).collect::<String>());
    let browser = Browser::start(&scratch);
    for flags in ["", "--threads 3 -o rows"] {
        let summary = scratch
            .run(0, &format!("overlap idx test.jsonl --min-length 12 --html r.html {flags}"))
            .stderr;
        assert!(summary.contains("60 of 70 documents: 0 under 20% covered"), "{summary}");
        browser.open(&format!("file://{}", scratch.path("r.html").display()));
        assert_eq!(browser.texts("td:first-child"), names(60));
        assert_eq!(browser.texts("tr:last-child .passage"), ["line 59\nline 60", "京大学的"]);
    }
}
