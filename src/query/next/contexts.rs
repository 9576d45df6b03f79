//! What the symbols that `next` counts must follow.

use super::backoff::longest_suffixes;
use crate::Result;
use crate::query::patterns::Symbols;
use crate::snapshot::Snapshot;

/// The needles of a pattern, or a suffix that backing off has left of them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Context<'a> {
    pub needles: [Option<&'a [u8]>; 2],
    /// The bytes that an answer reports.
    pub len: usize,
}

/// A pattern as the index sees it.
#[derive(Clone, Copy)]
pub(super) enum Asked<'a> {
    /// One for each tokenisation.
    Needles(&'a [&'a [u8]]),
    /// The tokens of a text that has an unknown one, and so no needle.
    Unknown(&'a [u8]),
}

impl<'a> Context<'a> {
    pub fn whole(asked: Asked<'a>) -> Self {
        match asked {
            Asked::Needles(all) => {
                Self { needles: [0, 1].map(|at| all.get(at).copied()), len: all[0].len() }
            }
            Asked::Unknown(tokens) => Self { needles: [None; 2], len: tokens.len() },
        }
    }

    fn of_suffix(suffix: &'a [u8]) -> Self {
        Self { needles: [Some(suffix), None], len: suffix.len() }
    }
}

/// Each pattern whole if any of its needles occurs, and else the longest suffix of one that does.
pub(super) fn backed_off<'a>(
    snapshot: &mut Snapshot<'_>,
    symbols: Symbols<'_>,
    patterns: &[Asked<'a>],
) -> Result<Vec<Context<'a>>> {
    let mut needles = Vec::with_capacity(patterns.len());
    for &asked in patterns {
        match asked {
            Asked::Needles(own) => needles.extend(own),
            Asked::Unknown(tokens) => {
                let last = symbols.unknown_in(tokens).next_back();
                needles.push(&tokens[last.map_or(0, |at| at + snapshot.width())..]);
            }
        }
    }
    let suffixes = longest_suffixes(snapshot, &needles)?;
    let mut unread = &suffixes[..];
    let mut contexts = Vec::with_capacity(patterns.len());
    for &asked in patterns {
        let own = if let Asked::Needles(own) = asked { own } else { &[] };
        let suffixes = unread.split_off(..own.len().max(1)).expect("each needle has a suffix");
        if own.iter().zip(suffixes).any(|(needle, suffix)| needle.len() == suffix.len()) {
            contexts.push(Context::whole(asked));
        } else {
            let longest = suffixes.iter().rev().max_by_key(|suffix| suffix.len());
            contexts.push(Context::of_suffix(longest.expect("there is one or two")));
        }
    }
    Ok(contexts)
}
