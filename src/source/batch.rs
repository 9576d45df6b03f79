//! Reads many ranges of sources in one step.
//!
//! Ranges are sorted, and close ones are joined into *extents*. Extents that the page cache holds are
//! read at once. All others are announced together, so that the disk works on them side by side, and
//! are read after that. A step that touches most of a file joins its ranges over wide gaps, and so
//! streams the file.

use std::ops::Range;

use super::{Request, Source, View, deliver, room};
use crate::Result;

/// A disk streams this many bytes in the time of one scattered read.
pub(super) const BYTES_FOR_A_READ: u64 = 32 << 10;
/// The widest gap that a streaming step reads across.
const STREAMED_GAP: u64 = 4 * BYTES_FOR_A_READ;
/// A step streams only if it has this many ranges, so that a few queries never do.
const FEWEST_STREAMED: usize = 1 << 13;
const LONGEST_EXTENT: u64 = 1 << 20;
/// What is announced at a time must stay in the page cache until it is read.
const ANNOUNCED_BYTES: u64 = 32 << 20;

impl Request<'_> {
    fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    /// Tells sources apart.
    fn source_address(&self) -> *const () {
        std::ptr::from_ref(self.source).cast()
    }
}

/// Bytes that are read at once, and the ranges that lie in them.
struct Extent<'a> {
    bytes: Range<u64>,
    requests: &'a [Request<'a>],
}

impl Extent<'_> {
    fn source(&self) -> &dyn Source {
        self.requests[0].source
    }

    fn len(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }

    /// Tells whether it was short and at hand.
    fn read_if_cached(&self, output: &mut [u8], buffer: &mut Vec<u8>) -> Result<bool> {
        let is_read = self.len() <= 2 * super::pages::PAGE
            && self.source().read_if_cached(self.bytes.start, room(buffer, &self.bytes))?;
        if is_read {
            deliver(buffer, self.bytes.start, self.requests, output);
        }
        Ok(is_read)
    }

    fn read(&self, output: &mut [u8], buffer: &mut Vec<u8>) -> Result<()> {
        if let [request] = self.requests {
            return request.source.read(request.start, &mut output[request.to..][..request.len]);
        }
        self.source().read_parts(self.bytes.clone(), self.requests, output, buffer)
    }
}

/// Fills `output`. `buffer` is only kept between calls.
pub(crate) fn read_all(
    mut requests: Vec<Request<'_>>,
    output: &mut [u8],
    buffer: &mut Vec<u8>,
) -> Result<()> {
    copy_from_views(&mut requests, output);
    requests.sort_unstable_by_key(|request| (request.source_address(), request.start));
    let by_source = requests.chunk_by(|a, b| a.source_address() == b.source_address());
    let mut announced = Vec::new();
    let mut announced_bytes = 0;
    for extent in by_source.flat_map(extents) {
        if extent.read_if_cached(output, buffer)? {
            continue;
        }
        extent.source().announce(extent.bytes.clone());
        announced_bytes += extent.len().max(super::pages::PAGE) as u64;
        announced.push(extent);
        if announced_bytes >= ANNOUNCED_BYTES {
            announced.drain(..).try_for_each(|extent| extent.read(output, buffer))?;
            announced_bytes = 0;
        }
    }
    announced.iter().try_for_each(|extent| extent.read(output, buffer))
}

/// The view of the latest source. Asking a source costs as much as a short copy, and the next
/// request mostly has the same.
#[derive(Default)]
struct LatestView<'a> {
    source_address: Option<*const ()>,
    view: Option<View<'a>>,
}

impl<'a> LatestView<'a> {
    #[inline(always)]
    fn of(&mut self, request: &Request<'a>) -> Option<View<'a>> {
        if self.source_address != Some(request.source_address()) {
            self.source_address = Some(request.source_address());
            self.view = request.source.view();
        }
        self.view
    }
}

/// Answers the requests that a view can, and leaves the others.
fn copy_from_views(requests: &mut Vec<Request<'_>>, output: &mut [u8]) {
    const AHEAD: usize = 16;
    let mut ahead = LatestView::default();
    let mut here = LatestView::default();
    let mut left = 0;
    for at in 0..requests.len() {
        if let Some(later) = requests.get(at + AHEAD)
            && let Some(view) = ahead.of(later)
        {
            view.prefetch(later.start);
        }
        let request = &requests[at];
        let bytes = &mut output[request.to..][..request.len];
        if !here.of(request).is_some_and(|view| view.copy(request.start, bytes)) {
            requests.swap(left, at);
            left += 1;
        }
    }
    requests.truncate(left);
}

/// Joins the sorted requests of one source.
fn extents<'a>(mut requests: &'a [Request<'a>]) -> impl Iterator<Item = Extent<'a>> {
    let source = requests[0].source;
    let page_len = source.page_len();
    let streams = requests.len() >= FEWEST_STREAMED
        && requests.len() as u64 * BYTES_FOR_A_READ >= source.len();
    std::iter::from_fn(move || {
        let first = requests.first()?;
        let mut bytes = first.start..first.end();
        let mut count = 1;
        for next in &requests[1..] {
            let reach = if streams { bytes.end + STREAMED_GAP } else { bytes.end };
            let is_close = next.start <= reach || next.start < reach.next_multiple_of(page_len);
            if !is_close || next.end() - bytes.start > LONGEST_EXTENT {
                break;
            }
            bytes.end = bytes.end.max(next.end());
            count += 1;
        }
        Some(Extent { bytes, requests: requests.split_off(..count)? })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::OpenFile;

    #[test]
    fn a_step_streams_only_if_it_touches_most_of_a_file() {
        let mut random = fastrand::Rng::with_seed(1);
        let bytes: Vec<u8> = (0..3 << 20).map(|_| random.u8(..)).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &bytes).unwrap();
        let source = &OpenFile::open(file.path()).unwrap();
        for (count, extent_counts) in [(40, 30..41), (10_000, 3..5)] {
            let mut starts: Vec<usize> =
                (0..count).map(|_| random.usize(..bytes.len() - 9)).collect();
            let requests = |starts: &[usize]| -> Vec<Request<'_>> {
                let request =
                    |(at, &start)| Request { source, start: start as u64, len: 9, to: 9 * at };
                starts.iter().enumerate().map(request).collect()
            };
            let mut output = vec![0; 9 * count];
            read_all(requests(&starts), &mut output, &mut Vec::new()).unwrap();
            assert!(
                starts.iter().zip(output.chunks(9)).all(|(&at, read)| bytes[at..at + 9] == *read)
            );
            starts.sort_unstable();
            assert!(extent_counts.contains(&extents(&requests(&starts)).count()));
        }
    }
}
