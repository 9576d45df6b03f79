//! Patterns as users write them.

use std::io::Write;

use dptrie::Pattern;

/// How the bytes that a user wrote stand for a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// They are the pattern.
    Text,
    /// Two hexadecimal digits for each byte, with any blanks between them.
    Hex,
    /// The numbers of tokens, separated by commas or blanks.
    Ids,
}

/// A pattern as its user wrote it, which is how the answer repeats it.
#[derive(Clone, Copy)]
pub struct Written<'a> {
    pub text: &'a [u8],
    pub notation: Notation,
    /// The name that its file gave it.
    pub id: Option<&'a [u8]>,
}

impl Written<'_> {
    /// What a message calls it.
    pub fn name(&self) -> String {
        String::from_utf8_lossy(self.id.unwrap_or(self.text)).chars().take(80).collect()
    }

    /// Fails with the cause if the text does not follow its notation.
    pub fn check(&self) -> Result<(), String> {
        match self.notation {
            _ if self.text.is_empty() => Err("it is empty; give it one symbol or more".into()),
            Notation::Text => Ok(()),
            Notation::Hex => from_hex(self.text, drop).map(drop),
            Notation::Ids => from_ids(self.text).map(drop),
        }
    }
}

/// Calls `ask` with the patterns that `written` stands for. They have passed [`Written::check`].
pub fn with_patterns<T>(written: &[Written<'_>], ask: impl FnOnce(&[Pattern<'_>]) -> T) -> T {
    // All lie in two lists, which a search reads faster than one for each.
    let (mut bytes, mut tokens) = (Vec::new(), Vec::new());
    let decode = |written: &Written<'_>| match written.notation {
        Notation::Text => 0,
        Notation::Hex => from_hex(written.text, |byte| bytes.push(byte)).unwrap_or(0),
        Notation::Ids => from_ids(written.text).map_or(0, |ids| {
            tokens.extend(&ids);
            ids.len()
        }),
    };
    let lens: Vec<usize> = written.iter().map(decode).collect();
    let (mut bytes, mut tokens) = (&bytes[..], &tokens[..]);
    let patterns = written.iter().zip(lens).map(|(written, len)| match written.notation {
        Notation::Text => Pattern::Bytes(written.text),
        Notation::Hex => Pattern::Bytes(bytes.split_off(..len).expect("each was decoded")),
        Notation::Ids => Pattern::Tokens(tokens.split_off(..len).expect("each was decoded")),
    });
    ask(&patterns.collect::<Vec<_>>())
}

/// Appends the numbers of tokens with blanks between them, which [`Notation::Ids`] reads.
pub fn write_ids(tokens: &[u32], output: &mut Vec<u8>) {
    for (at, token) in tokens.iter().enumerate() {
        output.extend((at > 0).then_some(b' '));
        write!(output, "{token}").expect("writing to a vector succeeds");
    }
}

/// Also takes the brackets of a list as Python or JSON prints it.
fn from_ids(text: &[u8]) -> Result<Vec<u32>, String> {
    let text = text.trim_ascii();
    let text = text.strip_prefix(b"[").and_then(|text| text.strip_suffix(b"]")).unwrap_or(text);
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0u32, |number, &digit| {
            number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?)
        })
    };
    let numbers = text.split(|&byte| byte == b',' || byte.is_ascii_whitespace());
    let tokens: Option<Vec<u32>> =
        numbers.filter(|digits| !digits.is_empty()).map(number).collect();
    tokens.filter(|tokens| !tokens.is_empty()).ok_or_else(|| {
        "it is no list of token ids; write numbers below 2^32 between commas or blanks, such as 464,3290".into()
    })
}

/// The value of each byte that is a hexadecimal digit. Telling digits from letters by a branch
/// would take as long as the search for the pattern.
const HEX_DIGITS: [Option<u8>; 256] = {
    let mut digits = [None; 256];
    let mut byte = 0;
    while byte < digits.len() {
        if let Some(digit) = (byte as u8 as char).to_digit(16) {
            digits[byte] = Some(digit as u8);
        }
        byte += 1;
    }
    digits
};

/// Passes on each byte, and returns their number.
fn from_hex(text: &[u8], mut take: impl FnMut(u8)) -> Result<usize, String> {
    let mut digits = text
        .iter()
        .filter(|byte| !byte.is_ascii_whitespace())
        .map(|&byte| HEX_DIGITS[usize::from(byte)]);
    let mut len = 0;
    loop {
        match (digits.next(), digits.next()) {
            (Some(Some(high)), Some(Some(low))) => take(high << 4 | low),
            (None, _) if len > 0 => return Ok(len),
            _ => {
                return Err(
                    "it is not hexadecimal; write two digits for each byte, such as ff00".into()
                );
            }
        }
        len += 1;
    }
}
