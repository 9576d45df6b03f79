//! Reads any bytes as a corpus and as patterns. One rank and three must read the same documents.
#![no_main]

use dptrie::{Builder, DocId, Error, Format, PatternLines};

const NAMES: [&str; 8] = ["f", "f.json", "f.fa", "f.tsv", "f.gz", "f.zst", "f.xz", "f.jsonl.bz2"];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [format, flags, bytes @ ..] = input else { return };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(NAMES[usize::from(flags >> 5)]);
    // Repeated, so that the ranks have enough to share.
    std::fs::write(
        &path,
        bytes.repeat(if flags & 4 == 0 { 1 } else { 3000 / (bytes.len() + 1) + 1 }),
    )
    .unwrap();
    let encoding = (flags & 2 != 0).then_some("shift_jis");

    if let Ok(mut lines) = PatternLines::open_as(&path, encoding, Format::Auto) {
        while let Ok(Some(pattern)) = lines.next_pattern() {
            assert!(!pattern.is_empty());
        }
    }
    let builder =
        Builder::new().input(&path).format(Format::ALL[usize::from(*format) % Format::ALL.len()]);
    let builder = encoding
        .into_iter()
        .fold(builder.skip_broken(flags & 1 != 0).memory(64 << 20), Builder::encoding);
    let builder = if flags & 8 == 0 { builder } else { builder.text_field("0") };
    let read = |ranks: usize| {
        let documents = |world: &dptrie::Comm| {
            let index = builder.build(world)?;
            (0..index.info().documents)
                .map(|doc| index.extract(DocId(doc), 0, u64::MAX))
                .collect::<Result<Vec<_>, Error>>()
        };
        dptrie::threads(ranks, documents).map(|mut ranks| ranks.remove(0)).ok()
    };
    assert_eq!(read(1), read(3));
});
