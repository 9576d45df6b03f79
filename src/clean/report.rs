//! The page of `--html`, up to the documents: the figures of each test set, and its leaked records.

use indicatif::HumanCount;

use super::grams::Grams;
use super::options::DecontaminateOptions;
use super::summary::{Decontaminated, Leaks, Sightings};
use super::test_sets::{TestSets, Text};
use crate::print::figures::{counted, percent};
use crate::print::html::{clipped, escaped, start_of_report};

/// The bytes of a record's text that are shown.
const SHOWN_BYTES: usize = 600;

pub(super) fn start(
    tests: &TestSets,
    grams: &Grams,
    sightings: &Sightings,
    summary: &Decontaminated,
    options: &DecontaminateOptions,
) -> String {
    let mut rule = format!(
        "Passages of {}, and whole texts of {} or more",
        counted(options.words as u64, "word"),
        options.fewest_words()
    );
    if let Some(most) = options.max_documents {
        rule += &format!(", that at most {} hold", counted(most, "document"));
    }
    let Decontaminated { documents, dropped, cut, .. } = *summary;
    let tiles = [(documents, "documents"), (dropped, "dropped"), (cut, "cut")]
        .map(|(count, what)| format!("<div><b>{}</b>{what}</div>", HumanCount(count)));
    let sets: String = summary.test_sets.iter().map(row_of_set).collect();
    let leaked =
        tests.texts.iter().zip(sightings.leaked_texts(grams)).filter(|(_, is_leaked)| *is_leaked);
    let records: String = leaked.map(|(text, _)| row_of_text(text, tests)).collect();
    format!(
        r#"{}<p class="faint">{rule}</p>
<div class="tiles">{}</div>
<h2>Test sets</h2>
<table><tr><th>Test set</th><th>Records</th><th>Leaked</th><th>Share</th><th>Only with common passages</th><th>Texts that are too short</th></tr>
{sets}</table>
<h2>Leaked records</h2>
<table><tr><th>Record</th><th>Field</th><th>Text</th></tr>
{records}</table>
<h2>Removed documents</h2>
<table><tr><th>Document</th><th>Action</th><th>Passages</th></tr>
"#,
        start_of_report("Decontamination report"),
        tiles.concat()
    )
}

fn row_of_set(leaks: &Leaks) -> String {
    let [records, leaked, common, skipped] =
        [leaks.records, leaks.leaked, leaks.common, leaks.skipped].map(HumanCount);
    format!(
        "<tr><td><bdi>{}</bdi></td><td>{records}</td><td>{leaked}</td><td><b>{}</b></td><td>{common}</td><td>{skipped}</td></tr>\n",
        escaped(leaks.test_set.as_bytes()),
        percent(leaks.leaked, leaks.records)
    )
}

fn row_of_text(Text { record, field, text }: &Text, tests: &TestSets) -> String {
    let record = &tests.records[*record];
    format!(
        r#"<tr><td><b><bdi>{}</bdi></b><div class="faint"><bdi>{}</bdi></div></td><td><bdi>{}</bdi></td><td class="source">{}</td></tr>
"#,
        escaped(record.name.as_bytes()),
        escaped(tests.names[record.set].as_bytes()),
        escaped(field.as_deref().unwrap_or_default().as_bytes()),
        clipped(text.as_bytes(), 0..text.len(), SHOWN_BYTES)
    )
}
