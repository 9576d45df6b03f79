//! Tells whether the bytes of a page are text, and makes them UTF-8.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

use crate::input::documents::sink::Sink;

/// How much of a page is searched for control characters, and for a declaration of its charset.
const START_BYTES: usize = 4096;

fn start_of(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(START_BYTES)]
}

/// The bytes without a last character that is cut, as by a crawler's limit. `None` unless the
/// others are UTF-8.
pub(super) fn whole_characters(bytes: &[u8]) -> Option<&[u8]> {
    match std::str::from_utf8(bytes) {
        Ok(_) => Some(bytes),
        Err(error) if error.error_len().is_none() => Some(&bytes[..error.valid_up_to()]),
        Err(_) => None,
    }
}

/// The encoding that `key` names in a text of lower case, as `charset` does in `a; charset="gbk"`.
fn named_after(key: &str, text: &str) -> Option<&'static Encoding> {
    let value = text.split_once(key)?.1.trim_start().strip_prefix('=')?;
    let value = value.trim_start_matches([' ', '"', '\'']);
    let label = value.split([' ', '"', '\'', ';', ',', '/', '?']).next()?;
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// The encoding that a `<meta>` tag or an XML declaration names.
fn named_in_markup(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(start_of(bytes)).to_ascii_lowercase();
    let named = start.split(['<', '>']).find_map(|tag| match tag {
        _ if tag.starts_with("meta") => named_after("charset", tag),
        _ if tag.starts_with("?xml") => named_after("encoding", tag),
        _ => None,
    });
    // A tag that could be read as ASCII is not in UTF-16, whatever it says.
    named.map(Encoding::output_encoding)
}

/// Whether a media type, in lower case, is one of text.
pub(super) fn is_textual(media_type: &str) -> bool {
    let media_type = media_type.split(';').next().unwrap_or_default().trim();
    media_type.starts_with("text/")
        || ["xml", "json", "javascript"].iter().any(|ending| media_type.ends_with(ending))
}

/// Servers often state a wrong type, so the bytes have a say as well.
pub(super) fn is_text(bytes: &[u8], media_type: &str) -> bool {
    let is_media = ["image/", "audio/", "video/", "font/", "application/pdf"]
        .iter()
        .any(|kind| media_type.starts_with(kind));
    if (is_media && !is_textual(media_type)) || bytes.starts_with(b"%PDF-") {
        return false;
    }
    let declared = named_after("charset", media_type);
    let is_wide = declared.is_some_and(|encoding| encoding.name().starts_with("UTF-16"));
    if is_wide || Encoding::for_bom(bytes).is_some() {
        return true;
    }
    let start = start_of(bytes);
    let is_control = |byte: &&u8| matches!(byte, 0..=8 | 0x0e..=0x1a | 0x1c..=0x1f);
    let controls = start.iter().filter(is_control).count();
    // A tenth of compressed data is control characters, and a sloppy page has a few.
    let allowed = if is_textual(media_type) { 2 + start.len() / 32 } else { 0 };
    controls <= allowed
}

/// What a page says of its encoding. `may_be_markup` is unset for text that was extracted from it.
fn declared(bytes: &[u8], media_type: &str, may_be_markup: bool) -> Option<&'static Encoding> {
    let in_header = named_after("charset", media_type);
    if in_header.is_some_and(|encoding| !encoding.is_ascii_compatible()) {
        return in_header;
    }
    // Text in a code page is all but never valid UTF-8, and many UTF-8 pages claim a code page.
    // ASCII proves nothing if a lone byte follows it, or if it has the escapes of ISO-2022-JP.
    let whole = whole_characters(bytes);
    let is_all_valid = whole.is_some_and(|whole| whole.len() == bytes.len());
    let is_proven = |whole: &[u8]| !whole.is_ascii() || (is_all_valid && !whole.contains(&0x1b));
    if whole.is_some_and(is_proven) {
        return Some(UTF_8);
    }
    let in_markup = if may_be_markup { named_in_markup(bytes) } else { None };
    let claims = [in_header, in_markup];
    let may_be_utf8 = is_all_valid || (whole.is_some() && claims.contains(&Some(UTF_8)));
    let code_page = claims.into_iter().flatten().find(|&encoding| encoding != UTF_8);
    code_page.or(may_be_utf8.then_some(UTF_8))
}

/// The text of a page: by its byte-order mark, by what it declares, or by `--encoding`.
pub(super) fn decode<'a>(
    bytes: &'a [u8],
    media_type: &str,
    may_be_markup: bool,
    sink: &mut Sink<'_>,
) -> Cow<'a, [u8]> {
    let (own, bytes) = match Encoding::for_bom(bytes) {
        Some((encoding, mark_len)) => (Some(encoding), &bytes[mark_len..]),
        None => (declared(bytes, media_type, may_be_markup), bytes),
    };
    let Some(encoding) = own.or(sink.rules.encoding) else {
        sink.warn("page of no known charset", || {
            "the page is not UTF-8 and declares no other charset, so it is indexed as the bytes \
             that it has; name the encoding of such pages with --encoding"
                .into()
        });
        return bytes.into();
    };
    if encoding == UTF_8 {
        return whole_characters(bytes).unwrap_or(bytes).into();
    }
    let name = encoding.name();
    if own.is_some() {
        sink.note("page with a charset", || {
            format!("the page is converted to UTF-8 from {name}, which it declares")
        });
    }
    let (text, has_errors) = encoding.decode_without_bom_handling(bytes);
    if has_errors {
        sink.warn("page with a wrong charset", || {
            format!(
                "the page is not all valid {name}, so it has U+FFFD in places; --format raw keeps \
                 the file's bytes"
            )
        });
    }
    text.into_owned().into_bytes().into()
}
