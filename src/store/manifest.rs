//! The manifest: what an index is, its segments, and the size and checksum of each of their files.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::array::Shape;
use crate::corpus::{Case, Scheme, Separator};
use crate::error::{shown, to_json};
use crate::segment::Segment;
use crate::trie::Alphabet;
use crate::{Error, Layout, Result};

/// The version that this release writes, and the newest that it reads.
pub(crate) const FORMAT_VERSION: u32 = 2;

/// More text than any file system holds, and little enough that no size overflows.
const MAX_LEN: u64 = 1 << 50;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stored {
    pub bytes: u64,
    pub checksum: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: String,
    pub format_version: u32,
    pub scheme: Scheme,
    pub layout: Layout,
    /// In bytes.
    pub max_depth: u8,
    pub doc_counts: bool,
    /// In the order of their documents.
    pub segments: Vec<SegmentEntry>,
}

/// One segment, and its files.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SegmentEntry {
    /// Tells its files from those of other segments; see [`file_name`](Self::file_name).
    #[serde(default)]
    pub number: u64,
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
            segments: vec![SegmentEntry { suffixes, text_bits, ..old.segment }],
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

impl SegmentEntry {
    /// Without its number and its files.
    pub fn of(segment: &Segment) -> Self {
        let corpus = &segment.corpus;
        Self {
            number: 0,
            joined_bytes: corpus.text.len(),
            suffixes: segment.suffixes.len(),
            documents: corpus.documents.count(),
            name_bytes: corpus.documents.names.bytes.len(),
            text_bits: corpus.text.shape.bits,
            piece_bits: segment.suffixes.shape.bits,
            alphabet: segment.tries.style.alphabet.clone(),
            separator: corpus.separator,
            skipped_records: corpus.skipped,
            files: BTreeMap::new(),
        }
    }

    /// Segment 0 has a file `text`, segment 1 has `text.1`, and so on.
    pub fn file_name(&self, name: &str) -> String {
        if self.number == 0 { name.into() } else { format!("{name}.{}", self.number) }
    }

    fn is_possible(&self) -> bool {
        let mut sizes = self.files.values().map(|file| file.bytes);
        let bits = Shape::MIN_BITS..=Shape::MAX_BITS;
        [self.joined_bytes, self.name_bytes].iter().all(|&len| len < MAX_LEN)
            && sizes.all(|bytes| bytes < 8 * MAX_LEN)
            && self.documents <= self.joined_bytes + 1
            && self.suffixes <= self.joined_bytes
            && bits.contains(&self.text_bits)
            && bits.contains(&self.piece_bits)
    }
}

impl Manifest {
    /// For an index with the options of this segment, and no segments yet.
    pub fn like(segment: &Segment) -> Self {
        Self {
            format: "dptrie".into(),
            format_version: FORMAT_VERSION,
            scheme: segment.corpus.scheme.clone(),
            layout: segment.tries.style.layout,
            max_depth: segment.tries.style.max_depth,
            doc_counts: segment.doc_counts.is_some(),
            segments: Vec::new(),
        }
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
        if let Some(version) = version.filter(|&version| version > FORMAT_VERSION.into()) {
            return Err(Error::Index(format!(
                "{} has format version {version}, which is newer than the {FORMAT_VERSION} that \
                 this dptrie reads; upgrade dptrie",
                shown(path)
            )));
        }
        let (key, rest) = bytes.split_at_checked(checksum_key(&[]).len()).unwrap_or_default();
        if key != checksum_key(rest).as_bytes() {
            return Err(Error::damaged(path, "its checksum does not match"));
        }
        let manifest = match version {
            Some(1) => serde_json::from_slice::<FirstFormat>(bytes).map(Self::from),
            _ => serde_json::from_slice::<Self>(bytes),
        };
        let manifest = manifest.map_err(|cause| Error::damaged(path, cause))?;
        let segments = &manifest.segments;
        let is_possible = !segments.is_empty()
            && segments.iter().all(SegmentEntry::is_possible)
            && segments.iter().map(|entry| u128::from(entry.joined_bytes) + 8).sum::<u128>()
                < MAX_LEN.into()
            && usize::from(manifest.max_depth) >= manifest.scheme.width();
        if is_possible {
            Ok(manifest)
        } else {
            Err(Error::damaged(path, "no build writes such values"))
        }
    }
}
