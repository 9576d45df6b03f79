//! The segments of an index, numbered through as if they were one.

use std::ops::Deref;

use dptrie_rma::Comm;

use super::Segment;
use crate::array::Array;
use crate::corpus::{CELL, Origin, Scheme};
use crate::ids::{DocId, Position};
use crate::source::Promotion;

/// One segment or more, in the order of their documents.
///
/// Positions, suffix ranks and documents go on from one segment to the next. So a number tells
/// its segment, and positions sort by document. Each text starts a new cell of the document table.
/// In a loose index, the positions of a segment's original text start where those of its loose one do.
pub(crate) struct Segments {
    list: Vec<Segment>,
    /// For each segment, and last for one more.
    origins: Vec<Origin>,
    promotion: Option<Promotion>,
    are_in_memory: bool,
    /// The first that has removed documents.
    first_with_removed: Option<usize>,
}

impl Segments {
    /// A search reads a node or two, a bucket, a suffix and the text.
    pub const READS_OF_A_SEARCH: usize = 5;

    pub fn new(list: Vec<Segment>, promotion: Option<Promotion>) -> Self {
        let mut origins = vec![Origin::default()];
        for (at, Segment { corpus, suffixes, .. }) in list.iter().enumerate() {
            let before = origins[at];
            origins.push(Origin {
                position: before.position + (corpus.shown().len() / CELL + 1) * CELL,
                suffix: before.suffix + suffixes.len(),
                doc: before.doc + corpus.documents.count(),
            });
        }
        let are_in_memory = promotion.is_none() && list.iter().all(Segment::is_at_hand);
        let first_with_removed = list.iter().position(|segment| segment.removed.is_some());
        Self { list, origins, promotion, are_in_memory, first_with_removed }
    }

    pub fn scheme(&self) -> &Scheme {
        &self.list[0].corpus.scheme
    }

    /// Whether any segment's separator also occurs inside its documents.
    pub fn any_uses_its_separator(&self) -> bool {
        self.list.iter().any(|segment| segment.corpus.uses_its_separator())
    }

    /// The marks of any segment that has removed documents.
    #[inline]
    pub fn any_marks(&self) -> Option<&Array> {
        self.list[self.first_with_removed?].removed.as_ref().map(|removed| &removed.marks)
    }

    #[inline]
    pub fn have_removed(&self) -> bool {
        self.first_with_removed.is_some()
    }

    /// Fails unless one suffix array holds all documents, and no others.
    pub fn check_one_array(&self) -> crate::Result<()> {
        let refusal = match self.list.len() {
            _ if self.scheme().loose => {
                "the arrays of a loose index count bytes of a text that no answer shows; build one \
                 without --loose"
                    .into()
            }
            1 if self.have_removed() => {
                "the arrays of this index still hold removed documents; run dptrie compact first"
                    .into()
            }
            1 => return Ok(()),
            segments => format!(
                "this index has {segments} segments, each with arrays of its own; make them one \
                 with dptrie merge first"
            ),
        };
        Err(crate::Error::Usage(refusal))
    }

    /// The bytes of a pattern that the tries resolve.
    pub fn max_depth(&self) -> usize {
        self.list[0].tries.style.max_depth.into()
    }

    #[inline]
    pub fn origin(&self, segment: usize) -> Origin {
        self.origins[segment]
    }

    /// The first numbers after those of all segments.
    pub fn end(&self) -> Origin {
        self.origins[self.list.len()]
    }

    /// The last segment whose origin `is_reached`.
    #[inline(always)]
    fn last(&self, is_reached: impl Fn(&Origin) -> bool) -> (&Segment, Origin) {
        let at = self.origins[1..self.list.len()].partition_point(is_reached);
        (&self.list[at], self.origins[at])
    }

    #[inline(always)]
    pub fn at_position(&self, position: Position) -> (&Segment, Origin) {
        self.last(|origin| origin.position <= position.0)
    }

    #[inline(always)]
    pub fn at_suffix(&self, rank: u64) -> (&Segment, Origin) {
        self.last(|origin| origin.suffix <= rank)
    }

    /// The place of the same in the list.
    #[inline(always)]
    pub fn number_at_suffix(&self, rank: u64) -> usize {
        self.origins[1..self.list.len()].partition_point(|origin| origin.suffix <= rank)
    }

    #[inline(always)]
    pub fn at_doc(&self, doc: DocId) -> (&Segment, Origin) {
        self.last(|origin| origin.doc <= doc.0)
    }

    /// Whether this rank can load all that a search reads, from windows or from a copy of the files.
    pub fn are_in_memory(&self) -> bool {
        self.are_in_memory
    }

    /// Whether they are in files that are mapped once that pays.
    pub fn may_be_mapped(&self) -> bool {
        self.promotion.is_some()
    }

    /// Has each host hold the large tables once. Collective.
    pub fn share_tables(&mut self, comm: &Comm) {
        for segment in self.list.iter_mut().filter(|segment| !segment.tries.nodes.is_stored()) {
            segment.tries.share_tables(comm);
        }
    }

    /// See [`Promotion::expect`].
    #[inline]
    pub fn expect_reads(&self, reads: usize) {
        if let Some(promotion) = &self.promotion {
            promotion.expect(reads as u64);
        }
    }

    /// See [`Promotion::check`].
    #[inline]
    pub fn check_mappings(&self) -> crate::Result<()> {
        self.promotion.as_ref().map_or(Ok(()), Promotion::check)
    }

    /// Maps the files at once if a batch of this many patterns will make that pay.
    pub fn expect_batch(&self, patterns: usize) {
        let reads = (patterns * self.list.len() * Self::READS_OF_A_SEARCH) as u64;
        if let Some(promotion) = &self.promotion
            && promotion.is_due(reads)
        {
            promotion.expect(reads);
        }
    }

    /// Collective.
    pub fn free(self) {
        self.list.into_iter().for_each(Segment::free);
    }
}

impl Deref for Segments {
    type Target = [Segment];

    #[inline]
    fn deref(&self) -> &[Segment] {
        &self.list
    }
}
