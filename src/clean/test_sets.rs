//! Reads the texts of the test sets.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use dptrie_rma::Comm;
use serde::{Deserialize, Serialize};

use super::options::DecontaminateOptions;
use crate::error::shown;
use crate::input::{Input, ReadDocument, Scan, Settings, Sources, Verdict, strings_in};
use crate::monitor::Monitor;
use crate::print::figures::counted;
use crate::publish::refuse_inputs;
use crate::{Error, Format, Result};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct TestSets {
    /// Their paths, as the user spelled them.
    pub names: Vec<String>,
    /// In the order of their sets.
    pub records: Vec<Record>,
    /// In the order of their records.
    pub texts: Vec<Text>,
    warnings: Vec<String>,
    notes: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub set: usize,
    /// Its id, or else its file and its place there.
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Text {
    pub record: usize,
    /// `None` if its record has no fields.
    pub field: Option<String>,
    pub text: String,
}

/// What one set has shown besides its texts.
#[derive(Default)]
struct Census {
    records: u64,
    /// How many of those have each field.
    fields: BTreeMap<String, u64>,
    /// The files that are one text each, and the documents that lack all fields although some are named.
    whole_files: Vec<String>,
    fieldless: Vec<String>,
    /// The files that only describe it.
    cards: BTreeSet<String>,
}

impl TestSets {
    /// It fails if one of the `outputs` is a file of a set.
    /// Local.
    pub fn read(options: &DecontaminateOptions, outputs: &[&Path]) -> Result<Self> {
        let mut all = Self::default();
        for (path, fields) in &options.test_sets {
            let settings = Settings {
                format: options.test_format,
                encoding: options.test_encoding.clone(),
                quotes: options.test_quotes,
                is_strict: true,
                are_queries: true,
                record_fields: Some(fields.clone()),
                ..Settings::default()
            };
            all.names.push(shown(path));
            all.read_set(path, fields, &settings, outputs).map_err(in_test_set)?;
        }
        Ok(all)
    }

    fn read_set(
        &mut self,
        path: &Path,
        fields: &[String],
        settings: &Settings,
        outputs: &[&Path],
    ) -> Result<()> {
        let comm = Comm::solo();
        let inputs = [Input::Path(path.into())];
        let sources = Sources::list(&comm, &inputs, settings)?;
        refuse_inputs(outputs, sources.revisitable().flatten().map(|source| source.path))?;
        let scan = Scan::new(&comm, &inputs, sources, settings)?;
        let mut census = Census::default();
        let scanned = scan.read(&comm, &Monitor::new(&comm, None), &mut |document| {
            if document.path() == path || !document.is_card() {
                self.add(document, fields, &mut census);
            } else {
                census.cards.insert(shown(document.path()));
            }
            Ok(Verdict::Keep)
        })?;
        let told = scan.conclude(scanned)?;
        self.warnings.extend(told.warnings.iter().map(|warning| with_own_flags(warning)));
        self.judge(&shown(path), fields, &census, &told.fields, settings.format)
    }

    fn add(&mut self, document: &ReadDocument<'_>, fields: &[String], census: &mut Census) {
        let record = self.records.len();
        if document.has_fields() {
            for (field, strings) in strings_in(document.text, fields) {
                if fields.is_empty() && field == "id" {
                    continue;
                }
                *census.fields.entry(field.clone()).or_default() += 1;
                let text = |text| Text { record, field: Some(field.clone()), text };
                self.texts.extend(strings.into_iter().map(text));
            }
        } else if fields.is_empty() {
            let text = String::from_utf8_lossy(document.text).into_owned();
            self.texts.push(Text { record, field: None, text });
            if document.is_file() {
                census.whole_files.push(shown(document.path()));
            }
        } else {
            census.fieldless.push(shown(document.path()));
            return;
        }
        census.records += 1;
        let name = String::from_utf8_lossy(document.name).into_owned();
        self.records.push(Record { set: self.names.len() - 1, name });
    }

    /// Fails if a set cannot be what the user meant, and notes what is in doubt.
    fn judge(
        &mut self,
        set: &str,
        named: &[String],
        census: &Census,
        seen: &[String],
        format: Format,
    ) -> Result<()> {
        for field in named {
            match census.fields.get(field) {
                None => {
                    return Err(Error::Input(format!(
                        "no record of {set} has the field {field:?}; it has {seen:?}"
                    )));
                }
                Some(&records) if records < census.records => self.warnings.push(format!(
                    "{set} has {} without the field {field:?}",
                    counted(census.records - records, "record")
                )),
                Some(_) => {}
            }
        }
        if census.records == 0 {
            return Err(Error::Input(format!(
                "{set} has no records; name the files of a test set"
            )));
        }
        if let Some(first) = census.fieldless.first() {
            self.warnings.push(format!(
                "documents of {set} that have no fields are not looked for: {}, such as {first}",
                census.fieldless.len()
            ));
        }
        if let Some(first) = census.whole_files.first().filter(|_| format == Format::Auto) {
            self.warnings.push(format!(
                "{first} is taken as one text; pass --against-format lines if each line is one, or raw \
                 to say that this is meant"
            ));
        }
        if !census.cards.is_empty() {
            self.notes.push(format!(
                "these only describe {set}, and are no tests: {:?}",
                Vec::from_iter(&census.cards)
            ));
        }
        if named.is_empty() && !census.fields.is_empty() {
            let fields: Vec<&String> = census.fields.keys().take(40).collect();
            self.notes.push(format!("no field of {set} is named, so all count: {fields:?}"));
        }
        Ok(())
    }

    /// Tells what is in doubt, before the corpus is read. `are_too_short` has an entry for each text. Local.
    pub fn tell(
        &self,
        are_too_short: &[bool],
        options: &DecontaminateOptions,
        monitor: &Monitor<'_>,
    ) {
        for warning in &self.warnings {
            monitor.warn(warning);
        }
        let mut is_sought = vec![false; self.names.len()];
        for (text, is_short) in self.texts.iter().zip(are_too_short) {
            is_sought[self.records[text.record].set] |= !is_short;
        }
        for (name, _) in self.names.iter().zip(is_sought).filter(|(_, is_sought)| !is_sought) {
            monitor.warn(&format!(
                "{name} has no text of {} or more, so none of it is looked for; name other fields, or \
                 lower --min-words",
                counted(options.fewest_words() as u64, "word")
            ));
        }
        for note in &self.notes {
            monitor.note(note);
        }
    }
}

/// The readers name the flags of a corpus.
fn with_own_flags(message: &str) -> String {
    let replacements = [
        ("--text-field", "--against FILE:FIELD"),
        (" --format", " --against-format"),
        (" --encoding", " --against-encoding"),
        (" --quotes", " --against-quotes"),
        (", or pass --skip-broken to leave out what is broken", ""),
        ("leave it out with --exclude", "name the other files of the test set one by one"),
    ];
    replacements.iter().fold(message.into(), |message, (old, new)| message.replace(old, new))
}

fn in_test_set(error: Error) -> Error {
    match error {
        Error::Input(message) => Error::Input(with_own_flags(&message)),
        other => other,
    }
}
