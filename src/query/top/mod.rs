//! Which strings of some length are the most frequent?
//!
//! Each rank walks its share of each neighbourhood's suffixes, where the occurrences of a string lie
//! together, and keeps the best strings so far. A string that is to beat the worst of those must have,
//! in some neighbourhood, that one's share of the needed count. Only such *candidates* are then counted
//! in the whole index, and those that the end of a rank's share may have cut.

mod best;
mod symbols;
mod words;

use self::best::Best;
use super::queries::Queries;
use crate::corpus::MAX_RECORD_BYTES;
use crate::error::{from_json, to_json};
use crate::snapshot::Pass;
use crate::{Error, Result};

/// The bytes of text that are read together, unless one string has more.
const ROUND_BYTES: usize = if cfg!(test) { 64 } else { 8 << 20 };

/// A string, and how often it occurs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frequent {
    /// As the index searches it, such as in lower case. Tokens are decoded, or are numbers between
    /// blanks if the index has no tokenizer.
    pub text: Vec<u8>,
    /// Its tokens, in an index of those.
    pub tokens: Option<Vec<u32>>,
    /// In an index of words, only the occurrences that end with a whole word count.
    pub count: u64,
}

/// All ranks get the answer. Collective.
pub(crate) fn top(pass: Pass<'_>, length: u64, limit: u64) -> Result<Vec<Frequent>> {
    let symbols = Queries::new(pass.handle()).symbols();
    let longest = (MAX_RECORD_BYTES / size_of::<u32>()) as u64;
    if !(1..=longest).contains(&length) {
        return Err(Error::Usage(format!("the length must be from 1 to {longest}")));
    }
    let mut best = Best::new(limit);
    if limit > 0 {
        pass.run(|snapshot| {
            pass.neighbourhoods().try_for_each(|of| match symbols.scheme.words() {
                Some(rule) => words::walk(snapshot, pass, of, rule, length as usize, &mut best),
                None => symbols::walk(snapshot, pass, of, length as usize, &mut best),
            })
        })?;
    }

    let mut all = Best::new(limit);
    for json in pass.gather_at_first(&to_json(&best.into_list())).iter() {
        if !json.is_empty() {
            all.offer_all(from_json::<Vec<_>>(json));
        }
    }
    let list: Vec<(Vec<u8>, u64)> = from_json(&pass.broadcast(&to_json(&all.into_list())));
    let frequent = |(bytes, count): (Vec<u8>, u64)| Frequent {
        text: symbols.readable(&bytes),
        tokens: symbols.are_tokens().then(|| symbols.values(&bytes)),
        count,
    };
    Ok(list.into_iter().map(frequent).collect())
}
