//! The *maximal spans* of texts: their substrings of some minimum length that occur in the index
//! and lie inside no longer such substring.
//!
//! A [`Sweep`] finds them with few searches, one after the other. All sweeps of a batch take each
//! step together, and a sweep over a long text splits until there are enough to fill the rounds.

mod span;
mod sweep;
mod text;

pub(in crate::query) use self::span::{Span, keep_maximal};
use self::sweep::Sweep;
pub(in crate::query) use self::text::Text;
use crate::Result;
use crate::snapshot::{Scope, Snapshot};

/// The sweeps that advance together.
const SWEEPS: usize = 1 << 11;
/// What a question holds for each span at most, apart from its sources.
const BYTES_OF_A_SPAN: usize = 160;

/// The maximal spans of each text that have `min_len` bytes or more, by rising start.
pub(in crate::query) fn maximal(
    snapshot: &mut Snapshot<'_>,
    texts: &[Text<'_>],
    min_len: usize,
    scope: Scope,
) -> Result<Vec<Vec<Span>>> {
    // A sweep skips as far as a match falls short of a span, so a mere bound must fall well short.
    let scope = scope.exact_from((min_len / 2).next_multiple_of(snapshot.width()));
    let mut spans = vec![Vec::new(); texts.len()];
    let whole = |(number, &text)| Sweep::new(number, text, min_len, 0..text.bytes.len());
    let mut waiting = texts.iter().enumerate().map(whole).filter(|sweep| sweep.next.is_some());
    let mut sweeps: Vec<Sweep<'_>> = Vec::new();
    loop {
        for ended in sweeps.extract_if(.., |sweep| sweep.next.is_none()) {
            snapshot.charge(ended.spans.len() * BYTES_OF_A_SPAN)?;
            spans[ended.number].extend(ended.spans);
        }
        sweeps.extend(waiting.by_ref().take(SWEEPS.saturating_sub(sweeps.len())));
        if sweeps.is_empty() {
            break;
        }
        advance(snapshot, &mut sweeps, scope)?;
        let room = SWEEPS.saturating_sub(sweeps.len());
        let halves: Vec<Sweep<'_>> =
            sweeps.iter_mut().filter_map(Sweep::split).take(room).collect();
        sweeps.extend(halves);
    }
    for spans in &mut spans {
        keep_maximal(spans);
    }
    Ok(spans)
}

/// Makes each sweep's next search, and lets its new match grow to the left.
fn advance(snapshot: &mut Snapshot<'_>, sweeps: &mut [Sweep<'_>], scope: Scope) -> Result<()> {
    let patterns: Vec<&[u8]> = sweeps.iter().map(Sweep::pattern).collect();
    let mut growing = Vec::new();
    let mut extensions = Vec::new();
    for (at, found) in snapshot.longest(&patterns, scope)?.into_iter().enumerate() {
        sweeps[at].answer(found);
        if let Some((found, before)) = sweeps[at].extension() {
            growing.push(at);
            extensions.push((found.position, before));
        }
    }
    for (at, equal) in growing.into_iter().zip(snapshot.extend_left(&extensions)?) {
        sweeps[at].extend(equal);
    }
    for sweep in sweeps {
        sweep.advance();
    }
    Ok(())
}
