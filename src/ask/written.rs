//! Patterns as users write them.

/// How the bytes that a user wrote stand for a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// They are the pattern.
    Text,
    /// Two hexadecimal digits for each byte, with any blanks between them.
    Hex,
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
    /// Fails with the cause if the text does not follow its notation.
    pub fn check(&self) -> Result<(), String> {
        match self.notation {
            _ if self.text.is_empty() => Err("it is empty; give it one byte or more".into()),
            Notation::Text => Ok(()),
            Notation::Hex => from_hex(self.text).map(drop),
        }
    }
}

/// Calls `ask` with the patterns that `written` stands for. They have passed [`Written::check`].
pub fn with_patterns<T>(written: &[Written<'_>], ask: impl FnOnce(&[&[u8]]) -> T) -> T {
    let in_hex = written.iter().filter(|written| written.notation == Notation::Hex);
    let bytes: Vec<_> = in_hex.map(|written| from_hex(written.text).unwrap_or_default()).collect();
    let mut bytes = bytes.iter();
    let patterns = written.iter().map(|written| match written.notation {
        Notation::Text => written.text,
        Notation::Hex => bytes.next().expect("each was decoded"),
    });
    ask(&patterns.collect::<Vec<_>>())
}

fn from_hex(text: &[u8]) -> Result<Vec<u8>, String> {
    let mut digits = text
        .iter()
        .filter(|byte| !byte.is_ascii_whitespace())
        .map(|&byte| char::from(byte).to_digit(16));
    let mut bytes = Vec::with_capacity(text.len() / 2);
    loop {
        match (digits.next(), digits.next()) {
            (Some(Some(high)), Some(Some(low))) => bytes.push((high << 4 | low) as u8),
            (None, _) if !bytes.is_empty() => return Ok(bytes),
            _ => {
                return Err(
                    "it is not hexadecimal; write two digits for each byte, such as ff00".into()
                );
            }
        }
    }
}
