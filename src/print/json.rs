//! Any bytes as JSON strings.

use std::io::{self, Write};

use serde::Serializer;
use serde_json::ser::Formatter;

/// Also escapes the control characters that JSON would let through to a terminal.
pub struct NoControls;

impl Formatter for NoControls {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        output: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        for part in fragment.split_inclusive(char::is_control) {
            match part.char_indices().next_back().filter(|(_, last)| last.is_control()) {
                Some((at, control)) => {
                    write!(output, "{}\\u{:04x}", &part[..at], u32::from(control))?
                }
                None => output.write_all(part.as_bytes())?,
            }
        }
        Ok(())
    }
}

pub fn append(output: &mut Vec<u8>, text: std::fmt::Arguments<'_>) {
    output.write_fmt(text).expect("writing to a vector succeeds");
}

/// Bytes that are not UTF-8 become U+FFFD.
pub fn string(output: &mut Vec<u8>, bytes: &[u8]) {
    serde_json::Serializer::with_formatter(output, NoControls)
        .serialize_str(&String::from_utf8_lossy(bytes))
        .expect("writing to a vector succeeds");
}

/// Bytes that are not UTF-8 become U+FFFD, and then a second key has the exact ones.
pub fn text_field(output: &mut Vec<u8>, key: &str, bytes: &[u8]) {
    append(output, format_args!("\"{key}\":"));
    string(output, bytes);
    if str::from_utf8(bytes).is_err() {
        append(output, format_args!(",\"{key}_hex\":\""));
        for byte in bytes {
            append(output, format_args!("{byte:02x}"));
        }
        output.push(b'"');
    }
}
