//! The documents in which an expression may match, for a question that reads those itself.

use std::ops::Range;

use regex_syntax::hir::Hir;

use super::Snapshot;
use super::fields::retain_counted;
use super::verified::{Anchor, Anchors, Plan, text_of, walk};
use crate::matcher::seeds_of_expression;
use crate::{DocId, Result};

/// The anchors or documents of a step.
const STEP: usize = 1 << 16;

/// The line of an anchor is looked for this far on either side.
const REACH: u64 = if cfg!(test) { 4 } else { 200 };
/// Looking at one line costs about as much as searching this many bytes of a document.
const LINE_COST: u64 = if cfg!(test) { 1 } else { 12 << 10 };

/// What is looked for in the lines of documents.
#[derive(Clone, Copy)]
pub(crate) struct LineSearch<'a> {
    /// It matches in every line that is wanted, or else at the start of its document.
    pub expression: &'a Hir,
    /// Is true at least of those.
    pub may_want: &'a dyn Fn(&[u8]) -> bool,
}

impl Snapshot<'_> {
    /// Shows `visit` the documents that may have a wanted line, in order and some at a time. Tells whether
    /// the expression has seeds that are worth it. If not, `visit` gets all documents.
    pub fn each_seeded_document(
        &mut self,
        LineSearch { expression, may_want }: LineSearch<'_>,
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
            let mut docs = self.documents_of(&taken, may_want)?;
            docs.retain(|&doc| last.replace(doc) != Some(doc));
            visit(self, &docs)?;
        }
        Ok(true)
    }

    /// The documents of some anchors. One that is long for its anchors is kept only if one of their lines
    /// may be wanted.
    fn documents_of(
        &mut self,
        anchors: &[Anchor],
        may_want: &dyn Fn(&[u8]) -> bool,
    ) -> Result<Vec<DocId>> {
        let is_long = |own: &&[Anchor]| own[0].place.len() > own.len() as u64 * LINE_COST;
        let (long, short): (Vec<&[Anchor]>, Vec<&[Anchor]>) =
            anchors.chunk_by(|a, b| a.place.doc == b.place.doc).partition(is_long);
        let mut docs: Vec<DocId> = short.iter().map(|own| own[0].place.doc).collect();
        let around = |Anchor { position, place, .. }: &Anchor| {
            position.saturating_sub(REACH).max(place.start)..place.end.min(position + REACH)
        };
        let ranges: Vec<Range<u64>> = long.iter().copied().flatten().map(around).collect();
        let texts = self.original(&ranges)?;
        for ((anchor, range), text) in long.into_iter().flatten().zip(ranges).zip(texts) {
            let at = text.len().min((anchor.position - range.start) as usize);
            let start = memchr::memrchr(b'\n', &text[..at]).map(|feed| feed + 1);
            let end = memchr::memchr(b'\n', &text[at..]).map(|feed| at + feed);
            let doc = anchor.place.doc;
            let is_wanted = |(start, end): (usize, usize)| may_want(&text[start..end]);
            if docs.last() != Some(&doc) && start.zip(end).is_none_or(is_wanted) {
                docs.push(doc);
            }
        }
        docs.sort_unstable();
        Ok(docs)
    }

    /// Shows `visit` all documents that count, in the same way.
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
