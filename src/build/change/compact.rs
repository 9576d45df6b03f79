//! Merges segments, because the user asks for it or because there are too many.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;

use super::changes::Changes;
use super::edit::Edit;
use super::merging::{self, Candidate};
use crate::Result;
use crate::build::{Builder, Options};
use crate::error::shown;
use crate::monitor::Monitor;
use crate::store::{Listing, Manifest, SegmentEntry};

/// Collective.
pub(super) fn compact(builder: &Builder<'_>, world: &Comm) -> Result<Changes> {
    Edit::run(builder, world, |edit| {
        let segments = &edit.listing.manifest.segments;
        let mut runs = merging::fewest_runs(segments.len(), &|run| fits(&edit, run));
        runs.retain(|run| run.len() > 1 || segments[run.start].removed.is_some());
        rewrite(edit, runs)
    })
}

/// Merges the index that `builder` has changed, if that is due. The change stands, so a failure is
/// only a warning. Collective.
pub(in crate::build) fn merge_if_due(builder: &Builder<'_>, world: &Comm) -> Changes {
    let options = &builder.options;
    let Some(index) = options.extended().filter(|_| options.auto_merge) else {
        return Changes::default();
    };
    // An index that cannot be opened is reported by whoever wants to.
    if !Listing::open(world, index).is_ok_and(|it| merging::may_be_due(&candidates(&it.manifest))) {
        return Changes::default();
    }
    let options = Options { arrays: None, merged: Vec::new(), ..options.clone() };
    let builder = Builder { inputs: Vec::new(), options, ..builder.clone() };
    let merged = Edit::run(&builder, world, |edit| {
        let runs = merging::due(&candidates(&edit.listing.manifest), &|run| fits(&edit, run));
        rewrite(edit, runs)
    });
    let monitor = Monitor::new(world, builder.observer.clone());
    match &merged {
        Ok(Changes { rewritten_segments: 0, .. }) => {}
        Ok(Changes { rewritten_segments, erased: 0, .. }) => {
            monitor.note(&format!("merged {rewritten_segments} segments"));
        }
        Ok(Changes { rewritten_segments, .. }) => monitor.note(&format!(
            "rewrote segments without their removed documents: {rewritten_segments}; the documents \
             after those have new numbers"
        )),
        Err(cause) => monitor.warn(&format!(
            "{} is changed as asked, but its segments are not merged: {cause}",
            shown(index)
        )),
    }
    merged.unwrap_or_default()
}

fn candidates(manifest: &Manifest) -> Vec<Candidate> {
    let candidate = |entry: &SegmentEntry| {
        let bytes = entry.live_bytes(manifest.scheme.width());
        let is_half_removed = entry.removed.is_some() && bytes <= entry.joined_bytes / 2;
        Candidate { bytes, is_full: entry.is_full, is_half_removed }
    };
    manifest.segments.iter().map(candidate).collect()
}

fn fits(edit: &Edit<'_, '_>, run: Range<usize>) -> bool {
    let manifest = &edit.listing.manifest;
    edit.maker.could_merge(manifest, &manifest.segments[run])
}

fn rewrite(mut edit: Edit<'_, '_>, runs: Vec<Range<usize>>) -> Result<Changes> {
    for run in runs {
        edit.rewrite(run, &Arc::default())?;
    }
    edit.publish(&AtomicBool::new(false))
}
