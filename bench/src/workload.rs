//! Patterns, with counts that were found without dptrie.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Result, ensure};
use dptrie::Comm;
use dptrie_rma::Reduce;

use crate::baselines::SuffixArray;

/// The oracle takes a text in parts of this size, so that it works for one of any size.
const ORACLE_BYTES: u64 = 256 << 20;

/// A cluster's file system takes long for each read, so this many threads draw patterns.
const READERS: usize = 32;

/// The patterns lie in one buffer, as they would after reading a file.
#[derive(Default)]
pub struct Workload {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    pub counts: Vec<u64>,
}

pub fn read_range(file: &File, start: u64, len: u64) -> Result<Vec<u8>> {
    let mut bytes = vec![0; len.min(file.metadata()?.len().saturating_sub(start)) as usize];
    file.read_exact_at(&mut bytes, start)?;
    Ok(bytes)
}

impl Workload {
    pub fn push(&mut self, pattern: &[u8], count: u64) {
        self.bytes.extend_from_slice(pattern);
        self.ends.push(self.bytes.len());
        self.counts.push(count);
    }

    pub fn patterns(&self) -> Vec<&[u8]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.bytes[start..end]).collect()
    }

    /// The patterns in hexadecimal, one a line.
    pub fn in_hex(&self) -> Vec<u8> {
        let digits =
            |byte: &u8| [byte >> 4, byte & 15].map(|half| b"0123456789abcdef"[half as usize]);
        self.patterns()
            .into_iter()
            .flat_map(|it| it.iter().flat_map(digits).chain([b'\n']))
            .collect()
    }

    /// Seeded substrings of 6 to 30 bytes, every fourth with one byte replaced by another of the
    /// text.
    pub fn substrings(text: &Path, count: usize) -> Result<Self> {
        let (file, mut random) = (File::open(text)?, fastrand::Rng::with_seed(2017));
        let len = file.metadata()?.len();
        ensure!(len >= 1000, "{} is too short to measure; use 1,000 bytes or more", text.display());
        let draw = |number: usize| {
            let (start, pattern_len) = (random.u64(..len - 30), random.u64(6..=30) as usize);
            let change =
                (number % 4 == 3).then(|| (random.usize(..pattern_len), random.u64(..len)));
            (start, pattern_len, change)
        };
        let draws: Vec<_> = (0..count).map(draw).collect();
        let read = |&(start, len, change): &(u64, usize, Option<(usize, u64)>)| -> Result<Vec<u8>> {
            let mut pattern = vec![0; len];
            file.read_exact_at(&mut pattern, start)?;
            if let Some((at, source)) = change {
                file.read_exact_at(&mut pattern[at..=at], source)?;
            }
            Ok(pattern)
        };
        std::thread::scope(|scope| {
            let parts = draws.chunks(count.div_ceil(READERS).max(1));
            let readers: Vec<_> = parts
                .map(|draws| scope.spawn(|| draws.iter().map(read).collect::<Result<Vec<_>>>()))
                .collect();
            let mut workload = Self::default();
            for reader in readers {
                for pattern in reader.join().expect("reading does not panic")? {
                    workload.push(&pattern, 0);
                }
            }
            Ok(workload)
        })
    }

    pub fn of_lines(path: &Path) -> Result<Self> {
        let (mut lines, mut workload) = (dptrie::PatternLines::open(path, None)?, Self::default());
        while let Some(pattern) = lines.next_pattern()? {
            workload.push(pattern, 0);
        }
        ensure!(!workload.counts.is_empty(), "{} holds no pattern", path.display());
        Ok(workload)
    }

    pub fn len(&self) -> usize {
        self.counts.len()
    }

    /// The patterns with these numbers, which go round at the end.
    pub fn select(&self, numbers: impl IntoIterator<Item = usize>) -> Self {
        let mut selected = Self::default();
        for at in numbers.into_iter().map(|number| number % self.len()) {
            let start = at.checked_sub(1).map_or(0, |before| self.ends[before]);
            selected.push(&self.bytes[start..self.ends[at]], self.counts[at]);
        }
        selected
    }

    /// The batch with this number, of up to `len` patterns. It holds none twice, since equal patterns
    /// of a batch are searched once, which would flatter the time for a pattern.
    pub fn batch(&self, number: usize, len: usize) -> Self {
        let len = len.min(self.len());
        self.select(number * len..(number + 1) * len)
    }

    /// Sets the counts, in this process alone.
    pub fn with_counts_in(self, text: &Path) -> Result<Self> {
        self.counted_by(&Comm::solo(), text)
    }

    /// Sets the counts by binary search in libsais's suffix arrays of parts of the text, which the
    /// ranks share out. Collective.
    pub fn counted_by(mut self, world: &Comm, text: &Path) -> Result<Self> {
        let (file, patterns) = (File::open(text)?, self.patterns());
        let overlap = patterns.iter().map(|pattern| pattern.len() as u64).max().unwrap_or(0);
        let len = file.metadata()?.len();
        let part_len = len.div_ceil(world.size() as u64).clamp(1, ORACLE_BYTES);
        let count_in = |start: u64, len: u64| {
            anyhow::Ok(SuffixArray::sort(&read_range(&file, start, len)?)?.count(&patterns))
        };
        let mut counts = vec![0; patterns.len()];
        let parts = (0..len).step_by(part_len as usize);
        for start in parts.skip(world.rank().index()).step_by(world.size()) {
            let with_overlap = count_in(start, part_len + overlap)?;
            let in_overlap = count_in(start + part_len, overlap)?;
            for (at, count) in counts.iter_mut().enumerate() {
                *count += with_overlap[at] - in_overlap[at];
            }
        }
        world.reduce(&mut counts, Reduce::Sum);
        self.counts = counts;
        Ok(self)
    }

    /// Fails unless `counts` are those of the first patterns.
    pub fn check(&self, who: &str, counts: &[u64]) -> Result<()> {
        let wrong = counts.iter().zip(&self.counts).position(|(found, right)| found != right);
        ensure!(
            wrong.is_none() && counts.len() == self.counts.len(),
            "{who} gave a wrong answer, to pattern {wrong:?}"
        );
        Ok(())
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        for (pattern, count) in self.patterns().into_iter().zip(&self.counts) {
            file.write_all(
                &[&count.to_le_bytes(), &(pattern.len() as u64).to_le_bytes(), pattern].concat(),
            )?;
        }
        Ok(file.flush()?)
    }

    pub fn load(path: &Path) -> Result<Self> {
        let (bytes, mut workload) = (std::fs::read(path)?, Self::default());
        let mut rest = &bytes[..];
        while let Some((head, after)) = rest.split_first_chunk::<16>() {
            let [count, len] = [0, 1].map(|at| u64::from_le_bytes(head.as_chunks().0[at]));
            workload.push(&after[..len as usize], count);
            rest = &after[len as usize..];
        }
        Ok(workload)
    }
}
