//! The one table of cases that every configuration must answer.

pub struct Case {
    pub name: &'static str,
    pub docs: Vec<Vec<u8>>,
    /// Counts that are known without a scan.
    pub counts: Vec<(Vec<u8>, u64)>,
}

fn case(name: &'static str, docs: &[&[u8]], counts: &[(&[u8], u64)]) -> Case {
    let counts = counts.iter().map(|&(pattern, count)| (pattern.to_vec(), count)).collect();
    Case { name, docs: docs.iter().map(|doc| doc.to_vec()).collect(), counts }
}

pub fn fibonacci(len: usize) -> Vec<u8> {
    let (mut shorter, mut longer) = (b"a".to_vec(), b"ab".to_vec());
    while longer.len() < len {
        (shorter, longer) = (longer.clone(), [longer, shorter].concat());
    }
    longer.truncate(len);
    longer
}

/// Words of very unequal frequency, with some long repeats.
pub fn prose(len: usize, seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let words: Vec<String> =
        (0..500).map(|_| (0..random.usize(1..9)).map(|_| random.lowercase()).collect()).collect();
    let mut text = Vec::new();
    while text.len() < len {
        if text.len() > 400 && random.u8(..100) == 0 {
            let start = random.usize(..text.len() - 300);
            text.extend_from_within(start..start + random.usize(..300));
        }
        text.extend(words[(random.f64().powi(4) * 500.0) as usize].bytes());
        text.push(if random.u8(..12) == 0 { b'\n' } else { b' ' });
    }
    text.truncate(len);
    text
}

pub fn all() -> Vec<Case> {
    let mut random = fastrand::Rng::with_seed(7);
    let bytes: Vec<u8> = (0..=255).collect();
    let noise: Vec<u8> = (0..9000).map(|_| random.u8(..)).collect();
    let bases: Vec<u8> = (0..3000).map(|_| b"ACGT"[random.usize(..4)]).collect();
    let lines = prose(30_000, 1);

    let mut between = case(
        "two files and an empty one",
        &[b"ab", b"", b"cd"],
        &[(b"bc", 0), (b"ab", 1), (b"cd", 1)],
    );
    for byte in 0..=255 {
        between.counts.extend([(vec![b'b', byte, b'c'], 0), (vec![b'b', byte, byte, b'c'], 0)]);
    }
    vec![
        case("every byte twice", &[&bytes.repeat(2)], &[(b"\xff\0", 1), (b"\0", 2)]),
        case("a run at the end", &[b"xyzzz"], &[(b"zz", 2), (b"zzzz", 0)]),
        case("zeros past the end", &[b"ab"], &[(b"b\0\0", 0), (b"b\0", 0), (b"b", 1)]),
        case("a short period", &[&b"ab".repeat(1000)], &[(b"ab", 1000), (&b"ab".repeat(400), 601)]),
        case("one byte repeated", &[&[b'a'; 100_000]], &[(b"aaa", 99_998)]),
        case("zeros only", &[&[0; 700]], &[(&[0; 64], 637), (&[0; 700], 1), (&[0; 701], 0)]),
        between,
        case("fewer bytes than ranks", &[b"aba"], &[(b"a", 2), (b"aba", 1), (b"abab", 0)]),
        case("an empty text", &[b""], &[(b"a", 0), (b"\0", 0)]),
        case("empty documents only", &[b"", b"", b""], &[(b"\0", 0)]),
        case("no document", &[], &[(b"a", 0)]),
        case(
            "documents that use every byte",
            &[&bytes, &bytes, b"", &bytes],
            &[(b"\0", 3), (b"\xff\0", 0), (b"\0\x01", 3)],
        ),
        case("a Fibonacci word", &[&fibonacci(5000)], &[(b"bb", 0), (b"aaa", 0)]),
        case("a file 50 times", &[&prose(300, 2).repeat(50)], &[]),
        case(
            "long runs of N",
            &[&[&bases, &[b'N'; 4000][..], &bases, &[b'N'; 2500]].concat()],
            &[(&[b'N'; 2500], 1502)],
        ),
        case("noise", &noise.chunks(700).collect::<Vec<_>>(), &[]),
        case("prose in lines", &lines.split(|&byte| byte == b'\n').collect::<Vec<_>>(), &[]),
        case("prose in chapters", &lines.chunks(2500).collect::<Vec<_>>(), &[]),
    ]
}
