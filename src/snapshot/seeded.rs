//! The documents in which an expression may match, for a question that reads those itself.

use regex_syntax::hir::Hir;

use super::Snapshot;
use super::fields::retain_counted;
use super::verified::{Anchors, Plan, text_of, walk};
use crate::matcher::seeds_of_expression;
use crate::{DocId, Result};

/// The anchors or documents of a step.
const STEP: usize = 1 << 16;

impl Snapshot<'_> {
    /// Shows `visit` the documents that hold a seed of an expression, in order and some at a time. Tells
    /// whether it has seeds that are worth it. If not, `visit` gets all documents.
    pub fn each_seeded_document(
        &mut self,
        expression: &Hir,
        visit: &mut dyn FnMut(&mut Self, &[DocId]) -> Result<()>,
    ) -> Result<bool> {
        let text = text_of(&self.lookup);
        let seeds = std::iter::once(expression).map(|tree| seeds_of_expression(tree, &text));
        // The suffixes of a loose index are not those of the text that it shows.
        let plan = if self.scheme().loose { None } else { walk(&mut self.lookup, seeds)?.pop() };
        let Some(Plan::Seeds(seeds)) = plan else {
            return self.each_document(visit).map(|()| false);
        };
        let mut anchors = Anchors::sort(&mut self.lookup, std::iter::once((&seeds[..], None)))?;
        let mut last = None;
        while !anchors.is_empty() {
            let taken = anchors.take(&mut self.lookup, STEP, |_| true)?;
            let mut docs: Vec<DocId> = taken.iter().map(|anchor| anchor.place.doc).collect();
            docs.retain(|&doc| last.replace(doc) != Some(doc));
            visit(self, &docs)?;
        }
        Ok(true)
    }

    /// The same for all documents.
    pub fn each_document(
        &mut self,
        visit: &mut dyn FnMut(&mut Self, &[DocId]) -> Result<()>,
    ) -> Result<()> {
        self.lookup.begin_listing()?;
        let count = self.document_count();
        for first in (0..count).step_by(STEP) {
            let mut docs: Vec<DocId> = (first..count.min(first + STEP as u64)).map(DocId).collect();
            retain_counted(&mut self.lookup, &mut docs, |&doc| doc)?;
            visit(self, &docs)?;
        }
        Ok(())
    }
}
