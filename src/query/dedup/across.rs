//! Marks the windows that also occur in another neighbourhood: an earlier one, or any if no copy
//! stays.
//!
//! Each rank takes its share of the text, cuts it at the ends of documents, and finds the maximal
//! spans of those stretches in the others.

use std::ops::Range;

use crate::corpus::Place;
use crate::corpus::words::LONGEST_CHARACTER;
use crate::ids::{DocId, Position};
use crate::query::texts::spans::{self, Text};
use crate::snapshot::{Marker, Neighbourhood, Pass, Scope, Snapshot};
use crate::{Keep, Result};

/// The window starts of a step, in bytes, unless a window is longer.
const STEP: u64 = if cfg!(test) { 64 } else { 1 << 20 };
/// The bytes around a step that tell where its words start.
const MARGIN: u64 = LONGEST_CHARACTER as u64;

/// Collective.
pub(super) fn mark(
    pass: Pass<'_>,
    marker: &mut Marker,
    neighbourhood: Neighbourhood,
    window: usize,
    keep: Keep,
) -> Result<()> {
    let scope = if keep == Keep::None { neighbourhood.others() } else { neighbourhood.earlier() };
    let Some(scope) = scope else { return Ok(()) };
    pass.mark(marker, |snapshot| {
        let own = snapshot.own_positions(pass, neighbourhood);
        let step_len = STEP.max(window as u64);
        for start in own.clone().step_by(step_len as usize) {
            let repeated =
                repeated_in(snapshot, start..own.end.min(start + step_len), window, scope)?;
            snapshot.mark(&repeated)?;
        }
        Ok(())
    })
}

/// The positions of `step` at which a window starts that also occurs in `scope`.
fn repeated_in(
    snapshot: &mut Snapshot<'_>,
    step: Range<u64>,
    window: usize,
    scope: Scope,
) -> Result<Vec<Position>> {
    let ends = snapshot.places(&[Position(step.start), Position(step.end - 1)])?;
    let docs = snapshot.live((ends[0].doc.0..=ends[1].doc.0).map(DocId))?;
    let stretch = |place: Place| {
        let end = place.end.min(step.end + window as u64 + MARGIN);
        place.start.max(step.start.saturating_sub(MARGIN)).min(end)..end
    };
    let stretches: Vec<Range<u64>> = snapshot.places_of(&docs)?.into_iter().map(stretch).collect();
    let bytes: Vec<Vec<u8>> = snapshot.text(stretches.iter().cloned())?.map(Vec::from).collect();
    let texts: Vec<Text<'_>> =
        bytes.iter().map(|bytes| Text::new(snapshot.scheme(), bytes)).collect();

    let found = spans::maximal(snapshot, &texts, window, scope)?;
    let mut repeated = Vec::new();
    for ((stretch, text), spans) in stretches.iter().zip(&texts).zip(found) {
        // Spans overlap, and each start is marked once.
        let mut unmarked = 0;
        for span in spans {
            let starts = text.starts_in(span.start.max(unmarked)..span.end - window + 1);
            let positions = starts.map(|at| stretch.start + at as u64);
            repeated.extend(positions.filter(|position| step.contains(position)).map(Position));
            unmarked = span.end - window + 1;
        }
    }
    Ok(repeated)
}
