//! Keeps `dedup` from writing other text than the build read.

use crate::corpus::tokenizer::Tokenizer;
use crate::corpus::{Case, Fidelity};
use crate::query::patterns::Symbols;
use crate::{Error, Result};

/// Text that any tokenizer which loses something is likely to lose some of.
const TRYING: &str = "The Tide,  in Győr\n\n\tand 東京: {x} e\u{301} \u{fb01} \u{1f30a} .";

const TOKENIZED: &str = "its tokenizer does not give back all text";
const FOLDED: &str = "its letters were made upper case";
const NORMALIZED: &str = "its accents were composed";

/// Fails if a tokenizer has lost text. Returns a warning if text may have changed otherwise.
pub(super) fn check(symbols: Symbols<'_>) -> Result<Option<String>> {
    match symbols.handle.fidelity() {
        Fidelity::Exact => Ok(None),
        Fidelity::Unrecorded => Ok(doubt(symbols)),
        Fidelity::Normalized => Ok(Some(format!(
            "the text that was written differs from what was read: {NORMALIZED}; build it without \
             --normalize, or, unless you --mirror, pass --as-indexed to say that this is meant"
        ))),
        Fidelity::Tokenized => Err(Error::Input(format!(
            "dedup would change text that it does not remove from this index: {TOKENIZED}; dedup an \
             index that was built without --tokenizer, or pass --as-indexed to write the tokens with \
             the text that they decode to"
        ))),
    }
}

fn doubt(symbols: Symbols<'_>) -> Option<String> {
    let loses_text = |tokenizer: &Tokenizer| {
        let text = TRYING.as_bytes();
        !tokenizer.encode(text).is_ok_and(|tokens| tokenizer.gives_back(text, &tokens, false))
    };
    let cause = if symbols.scheme.case == Case::Folded {
        FOLDED
    } else if symbols.scheme.nfc {
        NORMALIZED
    } else if symbols.tokenizer().ok()?.is_some_and(loses_text) {
        TOKENIZED
    } else {
        return None;
    };
    Some(format!(
        "the text that was written may differ from what was read: {cause}, and an index of an \
         earlier release does not record whether that changed any; build it again to know, or pass \
         --as-indexed to say that this is meant"
    ))
}
