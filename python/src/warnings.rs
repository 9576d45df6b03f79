//! Warns of patterns that may not be taken as they are meant, once for each cause in a call.

use dptrie::{Overlap, Pattern, Queries};
use pyo3::prelude::*;

#[derive(Default)]
pub struct Warnings {
    causes: Vec<&'static str>,
    untold: Vec<String>,
}

impl Warnings {
    pub fn of_texts(overlaps: &[Overlap]) -> Self {
        let first = overlaps.iter().find_map(|overlap| overlap.warning);
        Self {
            untold: Vec::from_iter(first.map(|cause| format!("a text {cause}"))),
            ..Self::default()
        }
    }

    /// `first` is the index of the first pattern in its batch, if they belong to one.
    pub fn watch(&mut self, index: Queries<'_>, patterns: &[Pattern<'_>], first: Option<usize>) {
        for (at, &pattern) in patterns.iter().enumerate() {
            if let Some(cause) = index.warning(pattern).filter(|it| !self.causes.contains(it)) {
                self.causes.push(cause);
                self.untold.push(match first {
                    Some(first) => format!("the pattern at index {} {cause}", first + at),
                    None => format!("a pattern {cause}"),
                });
            }
        }
    }

    /// Fails where the user has made warnings errors.
    pub fn tell(&mut self, py: Python<'_>) -> PyResult<()> {
        if !self.untold.is_empty() {
            let messages = std::mem::take(&mut self.untold);
            // The frame above that of the method of `Index`.
            py.import("dptrie._jobs")?.call_method1("warn", (messages, 2))?;
        }
        Ok(())
    }
}
