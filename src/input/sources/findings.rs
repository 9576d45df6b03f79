//! What reading has met that the user must hear of.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::corpus::Fidelity;

/// The most names of fields that a message lists.
const MOST_FIELDS: usize = 40;

/// What a file was read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::input) enum Kind {
    Tar,
    Zip,
    Parquet,
    Jsonl,
    Json,
    Table,
    Warc,
    Mediawiki,
    Fasta,
    Fastq,
    Genbank,
    Embl,
    Tokens,
    Megatron,
    Lines,
    Text,
    /// JSON that is not cut into records.
    JsonText,
    Binary,
    Index,
    Memory,
}

impl Kind {
    /// Whether the file is one document of its bytes.
    pub fn is_whole(self) -> bool {
        matches!(self, Self::Text | Self::JsonText | Self::Binary)
    }

    pub fn is_sequences(self) -> bool {
        matches!(self, Self::Fasta | Self::Fastq | Self::Genbank | Self::Embl)
    }
}

/// How much was read.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(in crate::input) struct Volume {
    pub files: u64,
    pub documents: u64,
    pub bytes: u64,
}

impl std::ops::AddAssign for Volume {
    fn add_assign(&mut self, other: Self) {
        self.files += other.files;
        self.documents += other.documents;
        self.bytes += other.bytes;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::input) enum Remark {
    // What a folder holds that is no file to read.
    IndexFolder,
    Repeat,
    Dangling,
    Special,
    // What is left out on purpose.
    Clutter,
    GenomeIndex,
    Excluded,
    Ignored,
    TitleRows,
    // What may not be read as the user means it.
    Broken,
    BrokenFixture,
    Fieldless,
    /// The same, in a file whose name says JSONL.
    FieldlessJsonl,
    /// A `.json` file that is neither records nor one object.
    NoRecords,
    /// A text whose name says WARC, GenBank or EMBL, and whose content does not.
    Misnamed,
    /// Records with the text field, in a source tree.
    FixtureRecords,
    Legacy,
    Decomposed,
    NamedBinary,
    UnknownTokens,
    BeyondVocabulary,
    /// A document of a pipe or an iterator, whose name tells only its place there.
    Nameless,
    // What decides whether case is folded.
    Sequences,
    FixtureSequences,
    NamedSequences,
    OtherText,
    NamedOtherText,
}

/// How often something was met, and the first case in input order.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::input) struct Cases {
    pub count: u64,
    pub first: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::input) struct Findings {
    pub read: BTreeMap<Kind, Volume>,
    /// What was read of files that are data: no README, and no records that lack the text field.
    pub data: Volume,
    pub remarks: BTreeMap<Remark, Cases>,
    /// By the kind of file.
    pub unreadable: BTreeMap<String, Cases>,
    /// Warnings and notes that a format has worded itself, by their topic.
    pub warnings: BTreeMap<String, Cases>,
    pub notes: BTreeMap<String, Cases>,
    /// For each topic that is a guess, the first and the last file that it has counted. A file
    /// counts once, however many ranks read it.
    pub guessed: BTreeMap<String, [String; 2]>,
    /// What is no document, by what the account calls it.
    pub left_out: BTreeMap<String, Cases>,
    /// The tokens that are the tokenizer's unknown one.
    pub unknown_tokens: u64,
    /// What has been done to the text, now or by the builds of input indexes.
    pub fidelity: Fidelity,
    /// A bit for each field that some record had, as in `Record::found`.
    pub used_fields: u64,
    /// Whether the end-of-text token was met.
    pub used_eos: bool,
    /// The numbers of the globs of `--include` that matched a file.
    pub used_globs: BTreeSet<usize>,
    /// The fields of the files' first records.
    pub fields: Vec<String>,
    /// The broken records that the builds of input indexes left out.
    pub skipped_before: u64,
    /// Set if only some files of the inputs are read, so that a flag may be meant for the others.
    pub is_partial: bool,
}

fn add<K: Ord>(all: &mut BTreeMap<K, Cases>, key: K, count: u64, first: impl FnOnce() -> String) {
    all.entry(key).or_insert_with(|| Cases { count: 0, first: first() }).count += count;
}

/// It may be called for every record, so it copies the topic only once.
fn add_topic(all: &mut BTreeMap<String, Cases>, topic: &str, first: impl FnOnce() -> String) {
    match all.get_mut(topic) {
        Some(cases) => cases.count += 1,
        None => add(all, topic.into(), 1, first),
    }
}

impl Findings {
    pub fn remark(&mut self, remark: Remark, case: impl FnOnce() -> String) {
        add(&mut self.remarks, remark, 1, case);
    }

    pub fn cannot_read(&mut self, kind: &str, message: String) {
        add(&mut self.unreadable, kind.into(), 1, || message);
    }

    /// Only the first of a topic is worded. The others are counted.
    pub fn warn(&mut self, topic: &str, message: impl FnOnce() -> String) {
        add_topic(&mut self.warnings, topic, message);
    }

    /// The same for a line of the account, such as a guess that is all but certain.
    pub fn note(&mut self, topic: &str, message: impl FnOnce() -> String) {
        add_topic(&mut self.notes, topic, message);
    }

    pub fn note_guess(&mut self, topic: &str, file: String) {
        let files =
            self.guessed.entry(topic.into()).or_insert_with(|| [file.clone(), String::new()]);
        files[1] = file;
    }

    /// Counts one of `what`, which is in the plural, for the account.
    pub fn leave_out(&mut self, what: &str, place: impl FnOnce() -> String) {
        add_topic(&mut self.left_out, what, place);
    }

    pub fn first(&self, remark: Remark) -> Option<&str> {
        self.remarks.get(&remark).map(|cases| &cases.first[..])
    }

    /// The broken records that were left out, now or by the builds of input indexes.
    pub fn skipped_records(&self) -> u64 {
        self.skipped_before + self.remarks.get(&Remark::Broken).map_or(0, |cases| cases.count)
    }

    pub fn saw_fields(&mut self, fields: impl IntoIterator<Item = String>) {
        for field in fields {
            if self.fields.len() < MOST_FIELDS && !self.fields.contains(&field) {
                self.fields.push(field);
            }
        }
    }

    /// Adds what was found later in the input.
    pub fn merge(&mut self, later: Self) {
        for (kind, volume) in later.read {
            *self.read.entry(kind).or_default() += volume;
        }
        for (remark, cases) in later.remarks {
            add(&mut self.remarks, remark, cases.count, || cases.first);
        }
        for (kind, cases) in later.unreadable {
            add(&mut self.unreadable, kind, cases.count, || cases.first);
        }
        for (topic, cases) in later.warnings {
            add(&mut self.warnings, topic, cases.count, || cases.first);
        }
        for (topic, [first, last]) in later.guessed {
            if self.guessed.get(&topic).is_some_and(|[_, before]| *before == first)
                && let Some(cases) = self.warnings.get_mut(&topic)
            {
                cases.count -= 1;
            }
            self.note_guess(&topic, first);
            self.note_guess(&topic, last);
        }
        for (topic, cases) in later.notes {
            add(&mut self.notes, topic, cases.count, || cases.first);
        }
        for (what, cases) in later.left_out {
            add(&mut self.left_out, what, cases.count, || cases.first);
        }
        self.unknown_tokens += later.unknown_tokens;
        self.fidelity = self.fidelity.max(later.fidelity);
        self.data += later.data;
        self.used_fields |= later.used_fields;
        self.used_eos |= later.used_eos;
        self.used_globs.extend(later.used_globs);
        self.saw_fields(later.fields);
        self.skipped_before += later.skipped_before;
        self.is_partial |= later.is_partial;
    }
}

/// Names of fields, as a message lists them.
pub(in crate::input) fn listed(fields: &[String]) -> String {
    let quoted = |field: &String| format!("{:?}", field.chars().take(60).collect::<String>());
    let quoted: Vec<String> = fields.iter().take(MOST_FIELDS).map(quoted).collect();
    if quoted.is_empty() { "none".into() } else { quoted.join(", ") }
}
