//! Takes the padding out of a record's tokens, by the mask beside them.

use crate::input::documents::sink::Sink;

const TOKENS: &str = "input_ids";
const MASK: &str = "attention_mask";

/// What a mask has done to a record's tokens.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::input) enum Padding {
    /// There is no mask, or it marks none.
    #[default]
    Absent,
    Stripped,
    /// The mask does not fit, and is ignored.
    Unknown,
}

/// The mask of the tokens at `path`, given what the record has at any path. That of
/// `chosen_input_ids` is `chosen_attention_mask`.
pub(in crate::input) fn find_mask<T>(path: &str, field: impl Fn(&str) -> Option<T>) -> Option<T> {
    if path == TOKENS {
        return field(MASK);
    }
    let (parent, name) = path.split_at(path.rfind('.').map_or(0, |dot| dot + 1));
    let beside = |name: &str| field(&format!("{parent}{name}"));
    if name.contains(TOKENS)
        && let Some(mask) = beside(&name.replace(TOKENS, MASK))
    {
        return Some(mask);
    }
    // If the record has other tokens under the usual name, the mask is theirs.
    beside(MASK).filter(|_| beside(TOKENS).is_none())
}

/// Whether an element of a JSON mask marks text. Packed examples are marked 1, 2, 3 and so on.
fn marks_text(mark: &[u8]) -> Option<bool> {
    match mark.trim_ascii() {
        b"1" | b"true" => Some(true),
        b"0" | b"false" => Some(false),
        other => Some(str::from_utf8(other).ok()?.parse::<f64>().ok()? != 0.0),
    }
}

/// The marks of a JSON mask, if each is the digit 0 or 1. Nearly all are, and this is much faster.
fn single_digits(marks: &[u8]) -> Option<Vec<bool>> {
    let step = if marks.get(2) == Some(&b' ') { 3 } else { 2 };
    let len = marks.len().div_ceil(step);
    let digits = || marks.iter().step_by(step);
    let is_regular = marks.len() % step == 1
        && digits().all(|digit| matches!(digit, b'0' | b'1'))
        && marks.iter().skip(1).step_by(step).all(|&byte| byte == b',')
        && (step == 2 || memchr::memchr_iter(b' ', marks).count() + 1 == len);
    is_regular.then(|| digits().map(|&digit| digit == b'1').collect())
}

impl Padding {
    /// Why a mask is ignored, and what to do.
    pub const MISFIT: &str = "its attention_mask does not have one 0 or 1 for each token, so it is \
                              ignored and any padding counts as text; mend the mask";

    /// Keeps the tokens that are marked as text.
    pub fn strip(tokens: &mut Vec<i64>, is_text: &[bool]) -> Self {
        if is_text.len() != tokens.len() {
            return Self::Unknown;
        }
        let Some(first_padding) = is_text.iter().position(|&is_text| !is_text) else {
            return Self::Absent;
        };
        let mut kept = first_padding;
        for place in first_padding..tokens.len() {
            tokens[kept] = tokens[place];
            kept += usize::from(is_text[place]);
        }
        tokens.truncate(kept);
        Self::Stripped
    }

    /// The same for a mask that is JSON text.
    pub(super) fn strip_by_json(tokens: &mut Vec<i64>, mask: &str) -> Self {
        let marks = match mask.as_bytes() {
            b"null" => return Self::Absent,
            [b'[', marks @ .., b']'] => marks,
            _ => return Self::Unknown,
        };
        let is_text = single_digits(marks)
            .or_else(|| marks.split(|&byte| byte == b',').map(marks_text).collect());
        is_text.map_or(Self::Unknown, |is_text| Self::strip(tokens, &is_text))
    }

    #[inline]
    pub fn tell(self, sink: &mut Sink<'_>) {
        match self {
            Self::Absent => {}
            Self::Stripped => {
                sink.note("padding", || "left out the padding that attention_mask marks".into());
            }
            Self::Unknown => sink.warn("mask", || {
                format!("{}, or name the tokens that it is for with --text-field", Self::MISFIT)
            }),
        }
    }
}
