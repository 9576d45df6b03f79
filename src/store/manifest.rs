//! The manifest: what an index is, and the size and checksum of each of its files.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::array::Shape;
use crate::corpus::Separator;
use crate::error::{shown, to_json};
use crate::index::Parts;
use crate::trie::Alphabet;
use crate::{Error, Layout, Result};

/// The version that this release writes, and the newest that it reads.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// More text than any file system holds, and little enough that no size overflows.
const MAX_LEN: u64 = 1 << 50;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Stored {
    pub bytes: u64,
    pub checksum: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: String,
    format_version: u32,
    /// With the separators.
    pub(super) joined_bytes: u64,
    pub(super) documents: u64,
    pub(super) name_bytes: u64,
    pub(super) piece_bits: u32,
    pub(super) layout: Layout,
    pub(super) max_depth: u8,
    pub(super) alphabet: Alphabet,
    pub(super) separator: Option<Separator>,
    pub(super) fold_case: bool,
    pub(super) skipped_records: u64,
    pub(super) doc_counts: bool,
    pub(super) files: BTreeMap<String, Stored>,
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

impl Manifest {
    /// Without its files.
    pub(super) fn of(parts: &Parts) -> Self {
        let (corpus, style) = (&parts.corpus, &parts.tries.style);
        Self {
            format: "dptrie".into(),
            format_version: FORMAT_VERSION,
            joined_bytes: corpus.text.len(),
            documents: corpus.documents.count(),
            name_bytes: corpus.documents.name_bytes(),
            piece_bits: corpus.text.shape.bits,
            layout: style.layout,
            max_depth: style.max_depth,
            alphabet: style.alphabet.clone(),
            separator: corpus.separator,
            fold_case: corpus.fold_case,
            skipped_records: corpus.skipped,
            doc_counts: parts.doc_counts.is_some(),
            files: BTreeMap::new(),
        }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let rest = [&to_json(self)[1..], b"\n"].concat();
        [checksum_key(&rest).as_bytes(), &rest].concat()
    }

    pub(super) fn parse(bytes: &[u8], path: &Path) -> Result<Self> {
        // Before the checksum, which a later format may compute in another way.
        if let Some(version) = version_of(bytes).filter(|&version| version > FORMAT_VERSION.into())
        {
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
        let manifest: Self =
            serde_json::from_slice(bytes).map_err(|cause| Error::damaged(path, cause))?;
        let is_possible =
            [manifest.joined_bytes, manifest.name_bytes].iter().all(|&len| len < MAX_LEN)
                && manifest.documents <= manifest.joined_bytes + 1
                && (Shape::MIN_BITS..=Shape::MAX_BITS).contains(&manifest.piece_bits)
                && manifest.max_depth > 0;
        if is_possible {
            Ok(manifest)
        } else {
            Err(Error::damaged(path, "no build writes such values"))
        }
    }
}
