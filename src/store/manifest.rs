//! The manifest: what an index is, its segments, and how to check each of their files.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::files::{LEDGER, ORIGINAL, TOKENIZER};
use crate::array::Shape;
use crate::corpus::{Case, Columns, Corpus, Fidelity, Fields, Scheme, Separator};
use crate::error::{shown, to_json};
use crate::segment::{RemovedTotals, Segment};
use crate::source::pages;
use crate::trie::Alphabet;
use crate::{Error, Layout, Result};

/// The version that this release writes, and the newest that it reads.
pub(crate) const FORMAT_VERSION: u32 = 3;

/// The first version whose files are pages with checksums.
const PAGED_VERSION: u32 = 3;

/// More text than any file system holds, and little enough that no size overflows.
const MAX_LEN: u64 = 1 << 50;

/// A routed query names its segment in 16 bits.
pub(crate) const MAX_SEGMENTS: usize = u16::MAX as usize;

/// What a segment with removed documents requires of a reader.
const REQUIRES_REMOVED: &str = "removed";
/// The same for one whose text is in its loose form.
const REQUIRES_LOOSE: &str = "loose";

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stored {
    /// Without the checksums of its pages.
    pub bytes: u64,
    #[serde(flatten)]
    pub proof: Proof,
    /// The number in its name, unless that is its segment's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub number: Option<u64>,
}

/// How a file is checked.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Proof {
    /// As a whole; see [`block_checksum`](super::files::block_checksum).
    Checksum(u64),
    /// A page at a time, with checksums that were made from this.
    PageSeed(u64),
}

impl Stored {
    /// That of the file `name` of the segment with this number.
    pub fn file_name(self, name: &str, segment: u64) -> String {
        file_name(name, self.number.unwrap_or(segment))
    }

    fn is_possible(self) -> bool {
        self.bytes < 8 * MAX_LEN && self.number.is_none_or(|number| number < 1 << 62)
    }

    /// The size of the file.
    pub fn file_len(self) -> u64 {
        match self.proof {
            Proof::Checksum(_) => self.bytes,
            Proof::PageSeed(_) => pages::file_len(self.bytes),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub format: String,
    pub format_version: u32,
    pub scheme: Scheme,
    pub layout: Layout,
    /// In bytes.
    pub max_depth: u8,
    pub doc_counts: bool,
    #[serde(default)]
    pub fields: Fields,
    /// In the order of their documents.
    pub segments: Vec<SegmentEntry>,
    /// The file that tells which inputs the documents came from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ledger: Option<Stored>,
}

/// One segment, and its files.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SegmentEntry {
    /// Tells its files from those of other segments; see [`file_name`](Self::file_name).
    #[serde(default)]
    pub number: u64,
    /// The format of its files. Before format 3 it is the manifest's.
    #[serde(default)]
    pub version: u32,
    /// What a reader must understand to answer rightly, beyond that format. It passes over any
    /// other key or file that it does not know.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub requires: Vec<String>,
    /// With the separators.
    pub joined_bytes: u64,
    #[serde(default)]
    pub suffixes: u64,
    pub documents: u64,
    pub name_bytes: u64,
    /// A block of the text has 2 to this power bytes, and a piece as many suffixes.
    #[serde(default)]
    pub text_bits: u32,
    pub piece_bits: u32,
    pub alphabet: Alphabet,
    pub separator: Option<Separator>,
    pub skipped_records: u64,
    #[serde(default = "Fidelity::unnamed")]
    pub fidelity: Fidelity,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removed: Option<RemovedTotals>,
    /// Set if the memory of its build held no larger segment. It is never merged unasked.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_full: bool,
    /// The kept fields that have columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<String>,
    /// By their names without the segment's number.
    pub files: BTreeMap<String, Stored>,
}

/// The manifest of format 1: one segment, with a suffix at every byte.
#[derive(Deserialize)]
struct FirstFormat {
    layout: Layout,
    max_depth: u8,
    fold_case: bool,
    doc_counts: bool,
    #[serde(flatten)]
    segment: SegmentEntry,
}

impl From<FirstFormat> for Manifest {
    fn from(old: FirstFormat) -> Self {
        let case = if old.fold_case { Case::Folded } else { Case::Exact };
        let (suffixes, text_bits) = (old.segment.joined_bytes, old.segment.piece_bits);
        Self {
            format: "dptrie".into(),
            format_version: 1,
            scheme: Scheme { case, ..Scheme::default() },
            layout: old.layout,
            max_depth: old.max_depth,
            doc_counts: old.doc_counts,
            fields: Fields::default(),
            segments: vec![SegmentEntry { suffixes, text_bits, ..old.segment }],
            ledger: None,
        }
    }
}

/// The first key, which covers all bytes after it.
fn checksum_key(rest: &[u8]) -> String {
    format!("{{\"checksum\":\"{:016x}\",", xxh3_64(rest))
}

/// The version of a manifest of any release.
pub(super) fn version_of(bytes: &[u8]) -> Option<u64> {
    let value: serde_json::Value = serde_json::from_slice(bytes).ok()?;
    value["format_version"].as_u64().filter(|_| value["format"] == "dptrie")
}

fn refuse_newer(version: u64, path: &Path) -> Result<()> {
    if version <= FORMAT_VERSION.into() {
        return Ok(());
    }
    Err(Error::Index(format!(
        "{} has format version {version}, which is newer than the {FORMAT_VERSION} that this dptrie \
         reads; upgrade dptrie, or restore the file if no later release wrote it",
        shown(path)
    )))
}

/// It looks at two keys only, since a later release may give a segment's others another form.
fn refuse_newer_segments(bytes: &[u8], path: &Path) -> Result<()> {
    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct Needs {
        version: u64,
        requires: Vec<String>,
    }
    #[derive(Default, Deserialize)]
    struct Outline {
        segments: Vec<Needs>,
    }
    for needs in serde_json::from_slice::<Outline>(bytes).unwrap_or_default().segments {
        refuse_newer(needs.version, path)?;
        let is_unknown = |name: &&String| ![REQUIRES_REMOVED, REQUIRES_LOOSE].contains(&&name[..]);
        if let Some(unknown) = needs.requires.iter().find(is_unknown) {
            return Err(Error::Index(format!(
                "{} requires {unknown:?}, which this dptrie does not know; upgrade dptrie",
                shown(path)
            )));
        }
    }
    Ok(())
}

/// Segment 0 has a file `text`, segment 1 has `text.1`, and so on.
pub(super) fn file_name(name: &str, number: u64) -> String {
    if number == 0 { name.into() } else { format!("{name}.{number}") }
}

impl SegmentEntry {
    /// For a corpus and a suffix array of this shape, without a number and without files.
    pub fn new(corpus: &Corpus, suffixes: Shape) -> Self {
        Self {
            number: 0,
            version: FORMAT_VERSION,
            requires: corpus.original.iter().map(|_| REQUIRES_LOOSE.into()).collect(),
            joined_bytes: corpus.text.len(),
            suffixes: suffixes.len,
            documents: corpus.documents.count(),
            name_bytes: corpus.documents.names.bytes.len(),
            text_bits: corpus.text.shape.bits,
            piece_bits: suffixes.bits,
            alphabet: corpus.alphabet.clone().into(),
            separator: corpus.separator,
            skipped_records: corpus.skipped,
            fidelity: corpus.fidelity,
            removed: None,
            is_full: false,
            columns: corpus.columns.as_ref().map(|it| it.fields.clone()).unwrap_or_default(),
            files: BTreeMap::new(),
        }
    }

    pub fn file_name(&self, name: &str) -> String {
        file_name(name, self.files.get(name).and_then(|file| file.number).unwrap_or(self.number))
    }

    /// For a segment that has its file of marks.
    pub fn set_removed(&mut self, totals: RemovedTotals) {
        self.removed = Some(totals);
        self.requires.retain(|name| name != REQUIRES_REMOVED);
        self.requires.push(REQUIRES_REMOVED.into());
    }

    pub fn removed_documents(&self) -> u64 {
        self.removed.as_ref().map_or(0, |removed| removed.documents)
    }

    /// The bytes of the other documents, each with a separator of `width` bytes.
    pub fn live_bytes(&self, width: usize) -> u64 {
        let width = width as u64;
        let removed = self.removed.as_ref().map_or(0, |it| it.shown_bytes() + it.documents * width);
        (self.shown_bytes() + width).saturating_sub(removed)
    }

    /// The length of the text whose positions answers give.
    pub fn shown_bytes(&self) -> u64 {
        self.files.get(ORIGINAL[0]).map_or(self.joined_bytes, |original| original.bytes)
    }

    /// Whether a question checks each page that it reads.
    pub fn is_paged(&self) -> bool {
        self.version >= PAGED_VERSION
    }

    fn is_possible(&self) -> bool {
        let bits = Shape::MIN_BITS..=Shape::MAX_BITS;
        [self.shown_bytes(), self.name_bytes].iter().all(|&len| len < MAX_LEN)
            && self.files.values().all(|file| file.is_possible())
            && self.removed_documents() <= self.documents
            && self.removed.as_ref().is_none_or(|removed| removed.bytes <= self.joined_bytes)
            && self.removed.as_ref().is_none_or(|it| it.shown_bytes() <= self.shown_bytes())
            && self.joined_bytes <= self.shown_bytes()
            && self.columns.len() <= Columns::MOST
            && self.number < 1 << 62
            && self.documents <= self.joined_bytes + 1
            && self.suffixes <= self.joined_bytes
            && bits.contains(&self.text_bits)
            && bits.contains(&self.piece_bits)
    }
}

impl Manifest {
    /// For an index with no segments yet.
    pub fn new(scheme: Scheme, layout: Layout, max_depth: u8, doc_counts: bool) -> Self {
        Self {
            format: "dptrie".into(),
            format_version: FORMAT_VERSION,
            scheme,
            layout,
            max_depth,
            doc_counts,
            fields: Fields::default(),
            segments: Vec::new(),
            ledger: None,
        }
    }

    /// The same, with the options of this segment.
    pub fn like(segment: &Segment) -> Self {
        let (scheme, style) = (segment.corpus.scheme.clone(), &segment.tries.style);
        Self::new(scheme, style.layout, style.max_depth, segment.doc_counts.is_some())
    }

    /// Whether the segments of both can be one index.
    pub fn has_options_of(&self, other: &Self) -> bool {
        let options = |of: &Self| {
            let tokenizer =
                of.segments.first().and_then(|entry| entry.files.get(TOKENIZER)).copied();
            let scheme = Scheme { tokenizer: None, ..of.scheme.clone() };
            (scheme, tokenizer, of.layout, of.max_depth, of.doc_counts)
        };
        options(self) == options(other)
    }

    /// All files but the manifest.
    pub fn file_names(&self) -> impl Iterator<Item = String> {
        let entries = self.segments.iter();
        let files = entries.flat_map(|entry| entry.files.keys().map(|name| entry.file_name(name)));
        files.chain(self.ledger.map(|ledger| ledger.file_name(LEDGER, 0)))
    }

    /// The numbers in the names of all files.
    pub(super) fn numbers_mut(&mut self) -> impl Iterator<Item = &mut u64> {
        let of_segments = self.segments.iter_mut().flat_map(|entry| {
            let own = entry.files.values_mut().filter_map(|file| file.number.as_mut());
            own.chain([&mut entry.number])
        });
        of_segments.chain(self.ledger.as_mut().and_then(|ledger| ledger.number.as_mut()))
    }

    /// A number above all those.
    pub(super) fn free_number(&self) -> u64 {
        self.clone().numbers_mut().map(|number| *number + 1).max().unwrap_or(0)
    }

    /// It changes if anything of these segments does, and not if others are added after them.
    pub fn stamp_of(&self, segments: Range<usize>) -> u64 {
        xxh3_64(&to_json(&self.segments.get(segments)))
    }

    /// The number of each segment's first document, and last that of one more.
    pub fn first_documents(&self) -> Vec<u64> {
        let mut firsts = vec![0];
        for (at, entry) in self.segments.iter().enumerate() {
            firsts.push(firsts[at] + entry.documents);
        }
        firsts
    }

    /// In the present format, whichever it was read from.
    pub fn to_bytes(&self) -> Vec<u8> {
        let present = Self { format_version: FORMAT_VERSION, ..self.clone() };
        let rest = [&to_json(&present)[1..], b"\n"].concat();
        [checksum_key(&rest).as_bytes(), &rest].concat()
    }

    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self> {
        // Before the checksum, which a later format may compute in another way.
        let version = version_of(bytes);
        refuse_newer(version.unwrap_or(0), path)?;
        let (key, rest) = bytes.split_at_checked(checksum_key(&[]).len()).unwrap_or_default();
        if key != checksum_key(rest).as_bytes() {
            return Err(Error::damaged(path, "its checksum does not match"));
        }
        refuse_newer_segments(bytes, path)?;
        let manifest = match version {
            Some(1) => serde_json::from_slice::<FirstFormat>(bytes).map(Self::from),
            _ => serde_json::from_slice::<Self>(bytes),
        };
        let mut manifest = manifest.map_err(|cause| Error::damaged(path, cause))?;
        if manifest.format_version < PAGED_VERSION {
            for entry in &mut manifest.segments {
                entry.version = manifest.format_version;
            }
        }
        let segments = &manifest.segments;
        let is_possible = (1..=MAX_SEGMENTS).contains(&segments.len())
            && segments.iter().all(SegmentEntry::is_possible)
            && manifest.ledger.is_none_or(Stored::is_possible)
            && segments.iter().map(|entry| u128::from(entry.shown_bytes()) + 8).sum::<u128>()
                < MAX_LEN.into()
            && usize::from(manifest.max_depth) >= manifest.scheme.width();
        if is_possible {
            Ok(manifest)
        } else {
            Err(Error::damaged(path, "no build writes such values"))
        }
    }
}
