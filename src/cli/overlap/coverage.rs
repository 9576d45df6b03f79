//! How much of each document the index holds, and of all together.

use bytemuck::{Pod, Zeroable};
use dptrie::{Info, Overlap};
use serde::{Deserialize, Serialize};

use crate::cli::print::figures::{counted, percent, unit};

/// The figures of one document, which its rank sends to rank 0.
#[derive(Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Coverage {
    pub length: u64,
    pub covered: u64,
    pub longest: u64,
    pub spans: u64,
    /// The first bytes of the document that hold all spans which a report would show.
    pub shown_bytes: u64,
    /// 1 if it was too short for a span, and so only looked for whole.
    pub is_short: u64,
    /// 1 if it has U where the index has T, or the reverse.
    pub is_spelled_otherwise: u64,
}

impl Coverage {
    pub fn of(overlap: &Overlap, shown_bytes: usize) -> Self {
        let Overlap { length, covered, longest, .. } = *overlap;
        Self {
            length,
            covered,
            longest,
            spans: overlap.spans.len() as u64,
            shown_bytes: shown_bytes as u64,
            is_short: overlap.is_short.into(),
            is_spelled_otherwise: overlap.warning.is_some().into(),
        }
    }

    pub fn share(&self) -> f64 {
        self.covered as f64 / self.length.max(1) as f64
    }

    pub fn percent(&self) -> String {
        percent(self.covered, self.length)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Totals {
    /// What lengths count: bytes or tokens.
    #[serde(skip)]
    pub unit: &'static str,
    pub documents: u64,
    pub length: u64,
    pub covered: u64,
    /// The documents with any overlap, by the tenth that their coverage lies in.
    pub tenths: [u64; 10],
    /// The same by whether they are under 20% covered, from 20% to 80%, or over 80%. None is short.
    pub classes: [u64; 3],
    /// The documents that were only looked for whole, and those of them that were found.
    pub short: u64,
    pub short_and_found: u64,
    pub spelled_otherwise: u64,
}

impl Totals {
    pub fn new(index: &Info) -> Self {
        Self { unit: unit(index), ..Self::default() }
    }

    pub fn add(&mut self, coverage: &Coverage) {
        let &Coverage { length, covered, is_short, .. } = coverage;
        self.spelled_otherwise += coverage.is_spelled_otherwise;
        self.documents += 1;
        self.length += length;
        self.covered += covered;
        if covered > 0 {
            self.tenths[(10 * covered / length).min(9) as usize] += 1;
        }
        if is_short == 1 {
            self.short += 1;
            self.short_and_found += u64::from(covered > 0);
            return;
        }
        let class = match 5 * covered {
            0 => return,
            fifths if fifths < length => 0,
            fifths if fifths <= 4 * length => 1,
            _ => 2,
        };
        self.classes[class] += 1;
    }

    pub fn merge(&mut self, other: &Self) {
        self.documents += other.documents;
        self.length += other.length;
        self.covered += other.covered;
        self.short += other.short;
        self.short_and_found += other.short_and_found;
        self.spelled_otherwise += other.spelled_otherwise;
        let own = self.tenths.iter_mut().chain(&mut self.classes);
        for (count, more) in own.zip(other.tenths.iter().chain(&other.classes)) {
            *count += more;
        }
    }

    pub fn overlapping(&self) -> u64 {
        self.tenths.iter().sum()
    }

    pub fn warning(&self) -> Option<String> {
        (self.spelled_otherwise > 0).then(|| {
            format!(
                "the index has T where the input has U, or the reverse, in {}; pass \
                 --both-strands, which takes the two alike",
                counted(self.spelled_otherwise, "document")
            )
        })
    }

    pub fn summary(&self) -> String {
        let [low, middle, high] = self.classes;
        let mut summary = format!(
            "overlap in {} of {}: {low} under 20% covered, {middle} from 20% to 80%, {high} over 80%",
            self.overlapping(),
            counted(self.documents, "document"),
        );
        if self.short > 0 {
            summary += &format!(
                "; {} shorter than --min-length and so looked for only whole: {} found, {} not",
                self.short,
                self.short_and_found,
                self.short - self.short_and_found,
            );
        }
        summary
    }
}
