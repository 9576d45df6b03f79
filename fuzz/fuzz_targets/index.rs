//! Edits a stored index, mends the checksums that a mapped open looks at, and asks it everything.
#![no_main]

use std::path::Path;

use dptrie::{Comm, DocId, Index, Layout, Wanted};
use serde_json::Value;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const NUMBERS: [&str; 6] =
    ["joined_bytes", "documents", "name_bytes", "piece_bits", "max_depth", "separator"];

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<(u8, u16, u8)>, Vec<Vec<u8>>)| {
    let (layout, edits, mut patterns) = input;
    let layout = Layout::ALL[usize::from(layout) % Layout::ALL.len()].name();
    let stored =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../tests/stored/version-1-{layout}"));
    let mut manifest: Value =
        serde_json::from_slice(&std::fs::read(stored.join("dptrie.json")).unwrap()).unwrap();
    let names: Vec<String> = manifest["files"].as_object().unwrap().keys().cloned().collect();
    let mut files: Vec<Vec<u8>> =
        names.iter().map(|name| std::fs::read(stored.join(name)).unwrap()).collect();
    let text = &files[names.iter().position(|name| name == "text").unwrap()];
    patterns.extend(
        text.chunks(97)
            .zip([1, 2, 3, 5, 9, 80].repeat(9))
            .map(|(text, len)| text[..len.min(text.len())].to_vec()),
    );
    patterns.retain(|pattern| !pattern.is_empty());

    for (file, at, byte) in edits {
        match files.get_mut(usize::from(file) % (names.len() + 1)) {
            Some(file) => {
                let at = usize::from(at) % file.len();
                file[at] = byte;
            }
            None => match NUMBERS[usize::from(byte) % NUMBERS.len()] {
                "separator" => {
                    manifest["separator"] =
                        serde_json::json!({"byte": at as u8, "is_used": at > 255})
                }
                key => manifest[key] = at.into(),
            },
        }
    }
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in names.iter().zip(&files) {
        manifest["files"][name]["checksum"] = xxh3_64_with_seed(bytes, 0).into();
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    manifest.as_object_mut().unwrap().remove("checksum");
    let rest = &manifest.to_string()[1..];
    std::fs::write(
        folder.path().join("dptrie.json"),
        format!("{{\"checksum\":\"{:016x}\",{rest}", xxh3_64(rest.as_bytes())),
    )
    .unwrap();

    let _ = Index::verify(&Comm::solo(), &folder);
    if let Ok(index) = Index::open(&Comm::solo(), &folder) {
        let (queries, few) = (index.pulled(), Wanted::all().limit(3).context(4));
        let _ = (
            index.info(),
            index.count_batch(&patterns),
            queries.locate(&patterns, few),
            queries.docs(&patterns, few),
        );
        let _ = (index.locate("e"), index.docs("e"), index.extract(DocId(1), 2, u64::MAX));
    }
});
