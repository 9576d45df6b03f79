//! What was measured, as it is kept in `results.json`.

use std::fmt;
use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::lab::{Corpus, Lab};

const FILE: &str = "results.json";

#[derive(Default, Serialize, Deserialize)]
pub struct Results {
    pub sections: Vec<Section>,
}

/// One experiment.
#[derive(Serialize, Deserialize)]
pub struct Section {
    pub name: String,
    pub about: String,
    pub machine: String,
    pub tables: Vec<Table>,
    pub targets: Vec<Target>,
}

#[derive(Serialize, Deserialize)]
pub struct Table {
    pub title: String,
    pub plot: Plot,
    pub cells: Vec<Cell>,
}

/// A row is a series. For lines, the columns are numbers, and the text names them.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Plot {
    None,
    Bars,
    Lines(String),
    LogLines(String),
    /// Lines with too many points to print as a table.
    OnlyLines(String),
}

#[derive(Serialize, Deserialize)]
pub struct Cell {
    pub row: String,
    pub column: String,
    pub samples: Vec<f64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Bound {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Serialize, Deserialize)]
pub struct Target {
    pub measure: String,
    pub on: String,
    pub bound: Bound,
    pub value: f64,
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

/// Interpolated between the two nearest samples.
pub fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let at = fraction * (sorted.len() - 1) as f64;
    sorted[at as usize] + (sorted[at.ceil() as usize] - sorted[at as usize]) * at.fract()
}

pub fn mean(samples: &[f64]) -> f64 {
    samples.iter().sum::<f64>() / samples.len() as f64
}

/// Three significant digits, or a whole number.
pub fn figure(value: f64) -> String {
    let decimals = if value == value.round() {
        0.0
    } else {
        (2.0 - value.abs().log10().floor()).clamp(0.0, 6.0)
    };
    format!("{value:.*}", decimals as usize)
}

/// The distinct values, in the order of their first appearance.
pub fn distinct<'a>(values: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    let mut seen = Vec::new();
    values.for_each(|value| seen.extend(Some(&value[..]).filter(|value| !seen.contains(value))));
    seen
}

impl Results {
    /// Empty if the folder has none yet.
    pub fn load(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        Ok(if path.exists() {
            serde_json::from_slice(&std::fs::read(path)?)?
        } else {
            Self::default()
        })
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        Ok(std::fs::write(folder.join(FILE), serde_json::to_string_pretty(self)? + "\n")?)
    }

    /// Keeps the sections in the `order` of their names.
    pub fn replace(&mut self, section: Section, order: &[&str]) {
        self.sections.retain(|old| old.name != section.name);
        self.sections.push(section);
        self.sections.sort_by_key(|section| order.iter().position(|name| *name == section.name));
    }
}

impl Section {
    /// `hosts` is what the ranks have told of themselves.
    pub fn new(name: &str, about: &str, lab: &Lab, hosts: &str) -> Self {
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let models: Vec<&str> = processors
            .lines()
            .filter_map(|line| Some(line.strip_prefix("model name")?.split_once(": ")?.1))
            .collect();
        let library = dptrie::rsmpi::environment::library_version().unwrap_or_default();
        let library = library
            .split([',', '\n'])
            .next()
            .unwrap_or_default()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        let mode = lab.size("", ", quick mode: not a measurement");
        let text = |corpus: &Corpus| format!("{} ({} bytes)", corpus.text.display(), corpus.len);
        let texts = lab.corpora.iter().map(text).collect::<Vec<_>>().join(", ");
        let queries = lab.options.queries.as_ref();
        let queries = queries.map_or("seeded substrings".into(), |path| path.display().to_string());
        let machine = format!(
            "{} cores of {}, {library}, {hosts}, for {texts} and {queries}{mode}",
            models.len(),
            models.first().unwrap_or(&"an unknown processor")
        );
        Self {
            name: name.into(),
            about: about.into(),
            machine,
            tables: Vec::new(),
            targets: Vec::new(),
        }
    }

    /// The table with this title, which is made on first use.
    pub fn table(&mut self, title: &str, plot: Plot) -> &mut Table {
        let at = self.tables.iter().position(|table| table.title == title).unwrap_or_else(|| {
            self.tables.push(Table { title: title.into(), plot, cells: Vec::new() });
            self.tables.len() - 1
        });
        &mut self.tables[at]
    }

    pub fn target(&mut self, measure: &str, on: &str, value: f64, bound: Bound) {
        self.targets.push(Target { measure: measure.into(), on: on.into(), bound, value });
    }
}

impl Table {
    /// Adds samples to a cell, and returns the median of all that it has.
    pub fn add(&mut self, row: &str, column: impl ToString, samples: &[f64]) -> f64 {
        let column = column.to_string();
        let at = self
            .cells
            .iter()
            .position(|cell| cell.row == row && cell.column == column)
            .unwrap_or_else(|| {
                self.cells.push(Cell { row: row.into(), column, samples: Vec::new() });
                self.cells.len() - 1
            });
        self.cells[at].samples.extend(samples);
        median(&self.cells[at].samples)
    }

    pub fn rows(&self) -> Vec<&str> {
        distinct(self.cells.iter().map(|cell| &cell.row))
    }

    pub fn columns(&self) -> Vec<&str> {
        distinct(self.cells.iter().map(|cell| &cell.column))
    }

    pub fn cell(&self, row: &str, column: &str) -> Option<&[f64]> {
        self.cells
            .iter()
            .find(|cell| cell.row == row && cell.column == column)
            .map(|cell| &cell.samples[..])
    }
}

impl Target {
    pub fn is_met(&self) -> bool {
        match self.bound {
            Bound::AtLeast(bound) => self.value >= bound,
            Bound::AtMost(bound) => self.value <= bound,
        }
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtLeast(bound) => write!(f, "≥ {}", (bound * 1000.0).round() / 1000.0),
            Self::AtMost(bound) => write!(f, "≤ {}", (bound * 1000.0).round() / 1000.0),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = if self.is_met() { "met" } else { "MISSED" };
        write!(
            f,
            "{}, {}: {} ({}, {verdict})",
            self.measure,
            self.on,
            figure(self.value),
            self.bound
        )
    }
}
