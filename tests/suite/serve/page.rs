//! The server's page and the report of `overlap`, in a browser.

use serde_json::json;

use super::browser::Browser;
use super::serve;
use crate::run::{RANKS, Scratch};

const MARKUP: &str =
    "<script>document.title='owned'</script><img src=x onerror=alert(1)> 😀 needle &amp; é";
const NAME: &str = "<b>name</b>\"";
const BACKSPACE: &str = "\u{e003}";

#[test]
fn the_page_and_the_report_show_text_as_text() {
    let scratch = Scratch::new();
    let text = format!("{MARKUP}{}", format!("\n{:200}thread", "").repeat(30));
    scratch.write("c.jsonl", json!({"id": NAME, "text": text, "url": "<img src=y>"}).to_string());
    scratch.run(0, "build c.jsonl -o idx --keep-field url").ok();
    let (server, browser) = (serve(&scratch, RANKS[2], ""), Browser::start(&scratch));

    browser.open(&format!("http://{}/", server.address));
    browser.wait_for("#about", &["1 document · 6,298 bytes · matches start anywhere"]);
    searching(&browser);
    opening_a_document(&browser, &text);
    let pasted = format!("😀 new\nline {MARKUP}~{:60}thread~", "");
    overlapping(&browser, &pasted);
    assert!(browser.texts("main :is(script, img, b), dialog :is(script, img, b)").is_empty());
    assert_eq!(browser.texts("title"), ["dptrie"]);

    scratch.write("<i>.jsonl", json!({"id": NAME, "text": pasted}).to_string());
    scratch.run(RANKS[2], "overlap idx <i>.jsonl --html report.html").ok();
    browser.open(&format!("file://{}", scratch.path("report.html").display()));
    assert_eq!(browser.texts("h3"), [NAME]);
    assert_eq!(browser.texts(".text mark")[0], MARKUP);
    assert_eq!(browser.texts(".source mark")[0], MARKUP);
    assert!(browser.texts(".text")[0].starts_with("😀 new\nline "));
    assert!(browser.texts("script, img, bdi *").is_empty());
}

fn searching(browser: &Browser) {
    browser.press("#q", "need");
    browser.wait_for("#status", &["1 match"]);
    browser.wait_for("#hits mark", &["need"]);
    assert!(browser.texts("#hits .text")[0].starts_with(&format!("{MARKUP}\n")));
    assert_eq!(
        [browser.texts("#hits .link"), browser.texts("#hits .meta")],
        [[NAME], ["url: <img src=y>"]]
    );
    browser.press("#q", "s");
    browser.wait_for("#status", &["0 matches"]);
    browser.press("#q", &format!("{}thread", BACKSPACE.repeat(5)));
    browser.wait_for("#status", &["30 matches, 20 shown"]);
    browser.wait_for("#bars td:not(.track)", &["↵", "29", "the end", "1"]);
    browser.click("#more");
    browser.wait_for("#hits mark", &["thread"; 30]);
}

fn opening_a_document(browser: &Browser, text: &str) {
    browser.click("#hits .link");
    browser.wait_for("dialog[open] mark", &["thread"]);
    let shown = &browser.texts("#document-text")[0];
    assert!(shown.len() < text.len() && text.starts_with(shown));
    browser.click("#later");
    browser.wait_for("#document-text", &[text]);
    browser.click("#close");
}

fn overlapping(browser: &Browser, pasted: &str) {
    let second = format!("{:60}thread", "");
    browser.click("#show-overlap");
    browser.paste("#pasted", pasted);
    browser.wait_for("#marked mark", &[MARKUP, &second]);
    assert_eq!(browser.texts("#marked"), [pasted]);
    browser.wait_for("#sources mark", &[MARKUP]);
    browser.click("#marked mark.odd");
    browser.wait_for("#span-title", &["This span of 66 bytes occurs 30 times"]);
    browser.wait_for("#sources mark", &[&second[..]; 3]);
    browser.click("#more-sources");
    browser.wait_for("#sources mark", &[&second[..]; 13]);
}
