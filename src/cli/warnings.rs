//! Warns of patterns that may not be taken as they are meant, once for each cause.

use std::path::Path;

use super::args::Patterns;
use super::job::Job;
use crate::ask::{Step, Written};
use crate::error::{from_json, shown, to_json};

/// It is only a note, since the answer is as exact as any.
pub const SCANNED: &str =
    "has no rare part that this index can look up, so all text is scanned for it";

pub struct PatternWarnings<'a> {
    /// Set if all patterns come from there.
    file: Option<&'a Path>,
    /// The causes that this rank has met.
    met: Vec<&'static str>,
    /// Those that rank 0 has not heard of, each with the first pattern's name.
    unsent: Vec<(&'static str, String)>,
    /// On rank 0, the causes that the user has been told.
    told: Vec<String>,
}

impl<'a> PatternWarnings<'a> {
    pub fn new(args: &'a Patterns) -> Self {
        let file = args.file.as_deref().filter(|_| args.patterns.is_empty());
        Self { file, met: Vec::new(), unsent: Vec::new(), told: Vec::new() }
    }

    #[inline]
    pub fn watch(&mut self, step: &Step<'_>) {
        let Step::Start { pattern, meaning: Some(meaning), .. } = step else { return };
        if let Some(cause) = meaning.warning() {
            self.add(pattern, cause);
        }
        if meaning.is_scanned {
            self.add(pattern, SCANNED);
        }
    }

    pub fn add(&mut self, pattern: &Written<'_>, cause: &'static str) {
        if !self.met.contains(&cause) {
            self.met.push(cause);
            self.unsent.push((cause, pattern.name()));
        }
    }

    /// Drops those that rank 0 has not heard of.
    pub fn forget(&mut self) {
        self.unsent.clear();
    }

    /// Collective.
    pub fn tell(&mut self, job: &Job<'_>) {
        if !job.world.any(!self.unsent.is_empty()) {
            return;
        }
        let of_ranks = job.world.gather_at_root(&to_json(&std::mem::take(&mut self.unsent)));
        let lists = of_ranks.iter().filter(|json| !json.is_empty());
        for (cause, name) in lists.flat_map(from_json::<Vec<(String, String)>>) {
            if !self.told.contains(&cause) {
                let file = self.file.map_or(String::new(), |file| format!("{}: ", shown(file)));
                match cause == SCANNED {
                    true => job.note(&format!("{file}the pattern {name:?} {cause}")),
                    false => job.warn(&format!(
                        "{file}the pattern {name:?}, like any later one of its kind, {cause}"
                    )),
                }
                self.told.push(cause);
            }
        }
    }
}
