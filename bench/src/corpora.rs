//! The corpora: real ones out of Debian packages, cached, and generated ones.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

const LINUX: &str = "linux-source-6.1";

/// `$DPTRIE_CACHE`, or `dptrie` in the user's cache.
pub fn cache() -> Result<PathBuf> {
    let variable = |name: &str| std::env::var_os(name).map(PathBuf::from);
    let of_user =
        || variable("XDG_CACHE_HOME").or(std::env::home_dir().map(|home| home.join(".cache")));
    let folder = variable("DPTRIE_CACHE")
        .or(of_user().map(|cache| cache.join("dptrie")))
        .context("set DPTRIE_CACHE to a folder")?;
    std::fs::create_dir_all(&folder)?;
    Ok(folder.canonicalize()?)
}

/// Makes `name` in the cache, unless it is there, by a script that writes `$1`.
fn cached(
    name: &str,
    script: &str,
    arguments: impl FnOnce() -> Result<Vec<PathBuf>>,
) -> Result<PathBuf> {
    let path = cache()?.join(name);
    if !path.exists() {
        let (arguments, scratch) = (arguments()?, tempfile::tempdir_in(cache()?)?);
        eprintln!("preparing {}", path.display());
        let mut shell = Command::new("bash");
        shell
            .args(["-ec", script, "bash", "made"])
            .args(arguments)
            .env("LC_ALL", "C")
            .current_dir(&scratch);
        ensure!(
            shell.stdout(std::io::stderr()).status()?.success(),
            "cannot prepare {name}; it needs Debian's apt-get with current package lists"
        );
        std::fs::rename(scratch.path().join("made"), &path)?;
    }
    Ok(path)
}

/// The files of a Debian package.
fn package(name: &str) -> Result<PathBuf> {
    cached(name, r#"apt-get download "$2"; dpkg -x ./*.deb "$1""#, || Ok(vec![name.into()]))
}

pub fn genomes() -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for species in package("ragout-examples")?.join("usr/share/doc/ragout/examples").read_dir()? {
        for file in species?.path().join("references").read_dir().into_iter().flatten() {
            files.extend(
                Some(file?.path()).filter(|file| file.to_string_lossy().ends_with(".fasta.gz")),
            );
        }
    }
    files.sort();
    Ok(files)
}

pub fn fetch(name: &str) -> Result<PathBuf> {
    let archive = || Ok(vec![package(LINUX)?.join(format!("usr/src/{LINUX}.tar.xz"))]);
    // `head` ends the pipe early, so only the size can tell whether all went well.
    let sources = |bytes: u64| {
        format!(
            r#"tar -xOf "$2" --wildcards '*.c' '*.h' 2>/dev/null | head -c {bytes} >"$1"; [ "$(stat -c %s "$1")" = {bytes} ]"#
        )
    };
    match name {
        "english" => cached(name, r#"gzip -dc <"$2" >"$1""#, || {
            Ok(vec![package("dict-gcide")?.join("usr/share/dictd/gcide.dict.dz")])
        }),
        "dna" => cached(
            name,
            r#"set -o pipefail; gzip -dc "${@:2}" | grep -v '^>' | tr -d '\r\n' >"$1""#,
            genomes,
        ),
        "code" => cached(name, &sources(200 << 20), archive),
        "code-1g" => cached(name, &sources(1 << 30), archive),
        "devices" => cached(
            name,
            r#"tar -xOf "$2" --wildcards '*.rst' '*.yaml' '*.dts' '*.dtsi' >"$1""#,
            archive,
        ),
        "linux" => {
            cached(name, r#"mkdir "$1"; tar -xf "$2" -C "$1" --strip-components=1"#, archive)
        }
        // Whole folders of it, in which people search.
        "linux-130" => {
            cached(name, r#"mkdir "$1"; for it in $3; do cp -r "$2/$it" "$1"; done"#, || {
                Ok(vec![
                    fetch("linux")?,
                    "block crypto fs include/linux ipc kernel lib mm net security".into(),
                ])
            })
        }
        _ => bail!(
            "there is no corpus {name:?}; choose english, dna, code, code-1g, devices or linux"
        ),
    }
}

/// A small stand-in for a corpus, for the quick mode.
pub fn generated(name: &str) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    if name == "dna" {
        return (0..200_000).map(|_| b"ACGT"[random.usize(..4)]).collect();
    }
    let words: Vec<String> =
        (0..2000).map(|_| (0..random.usize(1..9)).map(|_| random.lowercase()).collect()).collect();
    let word = |at: usize| {
        [
            words[(random.f64().powi(4) * 2000.0) as usize].as_str(),
            if at % 9 == 8 { "\n" } else { " " },
        ]
        .concat()
    };
    (0..40_000).map(word).collect::<String>().into_bytes()
}

/// The texts that are hard to sort, each as long as `text`.
pub fn repetitive(text: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let (len, mut random) = (text.len(), fastrand::Rng::with_seed(2));
    let repeated = |period: &[u8]| period.iter().copied().cycle().take(len).collect::<Vec<u8>>();
    let (mut shorter, mut fibonacci) = (b"a".to_vec(), b"ab".to_vec());
    while fibonacci.len() < len {
        (shorter, fibonacci) = (fibonacci.clone(), [fibonacci, shorter].concat());
    }
    let base = |at: usize| {
        if (at * 40 / len).is_multiple_of(2) { b'N' } else { b"ACGT"[random.usize(..4)] }
    };
    vec![
        ("one byte", repeated(b"a")),
        ("short period", repeated(b"abcab")),
        ("Fibonacci word", repeated(&fibonacci)),
        ("a file 50 times", repeated(&text[..len / 50 + 1])),
        ("long runs of N", (0..len).map(base).collect()),
        ("all byte values", repeated(&(0..=255).collect::<Vec<u8>>())),
    ]
}

/// Copies the first `len` bytes of a file.
pub fn copy_prefix(from: &Path, len: u64, to: &Path) -> Result<()> {
    use std::io::Read;
    std::io::copy(&mut std::fs::File::open(from)?.take(len), &mut std::fs::File::create(to)?)?;
    Ok(())
}
