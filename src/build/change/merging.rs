//! Which segments are merged.
//!
//! Only neighbours are, so that documents keep their order. As in Lucene's tiered policy, the best
//! merge is that of many segments of one size, and a small one is better than a large one. So a
//! document is written again about log n times in n adds.

use std::ops::Range;

/// So many segments may stand where the memory would need only one.
pub(super) const MOST_SEGMENTS: usize = 8;
/// The most segments of one step. Its result may be merged again, before anything is written.
const WIDEST: usize = 32;

/// What the choice knows of a segment.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    /// Those of the live documents.
    pub bytes: u64,
    /// See [`SegmentEntry::is_full`](crate::store::SegmentEntry::is_full).
    pub is_full: bool,
    pub is_half_removed: bool,
}

/// Cuts `0..count` into the fewest runs that each fit, or are one segment.
pub(super) fn fewest_runs(count: usize, fits: &dyn Fn(Range<usize>) -> bool) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for at in 0..count {
        match runs.last_mut() {
            Some(last) if fits(last.start..at + 1) => last.end = at + 1,
            _ => runs.push(at..at + 1),
        }
    }
    runs
}

/// Whether [`due`] could find anything.
pub(super) fn may_be_due(segments: &[Candidate]) -> bool {
    segments.iter().filter(|segment| !segment.is_full).count() > MOST_SEGMENTS
        || segments.iter().any(|segment| segment.is_half_removed)
}

/// The runs of segments that should each be built again as one.
pub(super) fn due(
    segments: &[Candidate],
    fits: &dyn Fn(Range<usize>) -> bool,
) -> Vec<Range<usize>> {
    let may_merge = |run: Range<usize>| {
        !segments[run.clone()].iter().any(|segment| segment.is_full) && fits(run)
    };
    let allowed = fewest_runs(segments.len(), &may_merge).len() + MOST_SEGMENTS - 1;
    let mut runs: Vec<Range<usize>> = (0..segments.len()).map(|at| at..at + 1).collect();
    let mut sizes: Vec<u64> = segments.iter().map(|segment| segment.bytes.max(1)).collect();
    while runs.len() > allowed {
        let joined = |window: &Range<usize>| runs[window.start].start..runs[window.end - 1].end;
        let Some(window) = best_first(&sizes).into_iter().find(|it| may_merge(joined(it))) else {
            break;
        };
        runs.splice(window.clone(), [joined(&window)]);
        let size = sizes[window.clone()].iter().sum();
        sizes.splice(window, [size]);
    }
    runs.retain(|run| run.len() > 1 || segments[run.start].is_half_removed);
    runs
}

/// The windows of two or more neighbours.
fn best_first(sizes: &[u64]) -> Vec<Range<usize>> {
    let mut windows = Vec::new();
    for (start, &first) in sizes.iter().enumerate() {
        let mut largest = first;
        let mut total = first;
        for (last, &size) in sizes.iter().enumerate().skip(start + 1).take(WIDEST - 1) {
            largest = largest.max(size);
            total += size;
            let cost = largest as f64 / total as f64 * (total as f64).powf(0.05);
            windows.push((cost, start..last + 1));
        }
    }
    windows.sort_by(|a, b| a.0.total_cmp(&b.0));
    windows.into_iter().map(|(_, window)| window).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn small(bytes: u64) -> Candidate {
        Candidate { bytes, is_full: false, is_half_removed: false }
    }

    /// Adds segments one at a time, and returns the most that there were, and the bytes of all merges.
    fn grow(first: Vec<Candidate>, added: &[u64], largest: u64) -> (usize, u64) {
        let mut segments = first;
        let mut most = 0;
        let mut written = 0;
        for &bytes in added {
            segments.push(small(bytes));
            let before = segments.clone();
            let size = |run: Range<usize>| before[run].iter().map(|it| it.bytes).sum::<u64>();
            let runs = due(&before, &|run| size(run) <= largest);
            assert!(runs.is_empty() || may_be_due(&before));
            for run in runs.into_iter().rev() {
                written += size(run.clone());
                segments.splice(run.clone(), [small(size(run))]);
            }
            most = most.max(segments.len());
        }
        (most, written)
    }

    #[test]
    fn n_adds_leave_eight_segments_and_write_each_byte_log_n_times() {
        let mut random = fastrand::Rng::with_seed(1);
        for n in [30, 1000, 20_000u64] {
            let equal = vec![1000; n as usize];
            let falling = (0..n).map(|at| 1000 + n - at).collect();
            let rising = (0..n).map(|at| 1000 + at).collect();
            let mixed = (0..n).map(|_| 1 << random.u32(5..20)).collect();
            for added in [equal, falling, rising, mixed] {
                let (most, written) = grow(vec![small(1 << 40)], &added, u64::MAX);
                let times = written as f64 / added.iter().sum::<u64>() as f64;
                assert!(most == 8 && times <= (n as f64).log2(), "{n}: {most}, {times}");
            }
        }
    }

    #[test]
    fn segments_that_the_memory_needs_do_not_count() {
        let full = Candidate { is_full: true, ..small(1 << 20) };
        let (most, written) = grow(vec![full; 20], &[10; 100], u64::MAX);
        assert!(most == 28 && written < 1 << 20);
        let (most, _) = grow(Vec::new(), &[10; 1000], 1000);
        assert!((11..=27).contains(&most), "{most}");
    }

    #[test]
    fn a_segment_that_is_half_removed_is_rewritten_alone() {
        let half = Candidate { is_half_removed: true, ..small(10) };
        assert_eq!(
            due(&[small(10), half, small(10)], &|_| true).as_slice(),
            std::slice::from_ref(&(1..2))
        );
    }
}
