//! Unicode's composed normal form, NFC, for bytes that need not all be UTF-8.

use std::borrow::Cow;

use unicode_normalization::char::canonical_combining_class;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// A text in NFC, with the bytes that are not UTF-8 as they were. It is borrowed if nothing changes.
#[inline]
pub(crate) fn nfc(text: &[u8]) -> Cow<'_, [u8]> {
    // No character below U+0300, whose first byte is 0xcc, changes or joins the one before it.
    if text.iter().fold(0, |highest, &byte| highest.max(byte)) < 0xcc {
        return Cow::Borrowed(text);
    }
    let (mut composed, mut copied, mut at) = (Vec::new(), 0, 0);
    while let Some(skipped) = text[at..].iter().position(|&byte| byte >= 0xcc) {
        // A run reaches from the ASCII character before the find to the next one after it.
        let start = text[at..at + skipped].iter().rposition(u8::is_ascii).map_or(at, |n| at + n);
        at += skipped;
        at += text[at..].iter().position(u8::is_ascii).unwrap_or(text.len() - at);
        let run = &text[start..at];
        if run.utf8_chunks().any(|part| is_nfc_quick(part.valid().chars()) != IsNormalized::Yes) {
            composed.extend_from_slice(&text[copied..start]);
            for part in run.utf8_chunks() {
                composed.extend(part.valid().nfc().collect::<String>().bytes());
                composed.extend_from_slice(part.invalid());
            }
            copied = at;
        }
    }
    if composed == text[..copied] {
        return Cow::Borrowed(text);
    }
    composed.extend_from_slice(&text[copied..]);
    Cow::Owned(composed)
}

/// Whether a text may be cut before `rest` and each half be normalised, and folded, by itself.
/// It looks at four bytes at most, and says no if they are too few to tell.
pub(crate) fn may_cut_before(rest: &[u8]) -> bool {
    let Some(first) = rest[..rest.len().min(4)].utf8_chunks().next() else { return false };
    match first.valid().chars().next() {
        Some(next) => {
            canonical_combining_class(next) == 0
                && is_nfc_quick(std::iter::once(next)) == IsNormalized::Yes
        }
        // No character goes on into a byte that is no continuation.
        None => rest.len() >= 4 && rest[0] & 0xc0 != 0x80,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_composed_like_the_whole_string_and_other_bytes_stay() {
        let pieces =
            ["e", " ", "\u{301}", "\u{323}", "é", "\u{1100}", "\u{1161}", "\u{212b}", "字"];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let text: String = (0..random.usize(..8)).map(|_| pieces[random.usize(..9)]).collect();
            let (bytes, whole) = (text.as_bytes(), text.nfc().collect::<String>());
            assert_eq!(nfc(bytes), whole.as_bytes());
            assert_eq!(matches!(nfc(bytes), Cow::Borrowed(_)), whole == text);
            for at in (0..bytes.len()).filter(|&at| may_cut_before(&bytes[at..])) {
                assert_eq!([nfc(&bytes[..at]), nfc(&bytes[at..])].concat(), whole.as_bytes());
            }
        }
        assert_eq!(*nfc(b"\xffe\xcc\x81\xcc"), *b"\xff\xc3\xa9\xcc");
    }
}
