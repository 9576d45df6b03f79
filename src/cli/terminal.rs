//! Standard output and standard error, and making any bytes safe to show on them.

use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;

use dptrie::{Error, Result};
use dptrie_rma::{Launcher, wait_outside};

/// Whether a person is known to see this stream. In doubt, output stays exact.
fn is_seen(stream: impl IsTerminal + AsFd) -> bool {
    match Launcher::detect() {
        Some(launcher) => launcher.shows_on_terminal(stream),
        None => stream.is_terminal(),
    }
}

pub fn stdout_is_seen() -> bool {
    is_seen(io::stdout())
}

pub fn stderr_is_seen() -> bool {
    is_seen(io::stderr())
}

/// Writes a line to standard error. Nothing can be done if that fails.
pub fn tell(message: &str) {
    let mut line = Vec::new();
    escape(message.as_bytes(), &['\\'], &mut line);
    line.push(b'\n');
    let _ = wait_outside(|| io::stderr().write_all(&line));
}

/// Writes to standard output, and tells whether anybody still reads it.
pub fn print(bytes: &[u8]) -> Result<bool> {
    let write = || {
        let mut stdout = io::stdout().lock();
        stdout.write_all(bytes).and_then(|()| stdout.flush())
    };
    match if bytes.is_empty() { Ok(()) } else { wait_outside(write) } {
        Ok(()) => Ok(true),
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(cause) => {
            Err(Error::Io(format!("cannot write to standard output: {cause}; send it elsewhere")))
        }
    }
}

/// Whether all bytes are printable ASCII, and none is a backslash. Text of up to 32 bytes is tested
/// as two blocks that overlap, since a loop over a length that varies is mispredicted.
#[inline(always)]
fn is_plain(bytes: &[u8]) -> bool {
    let all = |block: &[u8]| {
        block
            .iter()
            .fold(true, |plain, &byte| plain & (b' '..=b'~').contains(&byte) & (byte != b'\\'))
    };
    match bytes.len() {
        len @ 16..=32 => all(&bytes[..16]) & all(&bytes[len - 16..][..16]),
        len @ 8..16 => all(&bytes[..8]) & all(&bytes[len - 8..][..8]),
        _ => all(bytes),
    }
}

/// Appends `bytes` with backslashes, control characters and whatever is not UTF-8 escaped, apart
/// from the characters that are `spared`.
pub fn escape(bytes: &[u8], spared: &[char], output: &mut Vec<u8>) {
    if is_plain(bytes) {
        return output.extend_from_slice(bytes);
    }
    let as_hex = |bytes: &[u8], output: &mut Vec<u8>| {
        bytes.iter().for_each(|byte| output.extend(format!("\\x{byte:02x}").bytes()))
    };
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            let mut buffer = [0; 4];
            let encoded = character.encode_utf8(&mut buffer).as_bytes();
            match character {
                _ if spared.contains(&character) => output.extend(encoded),
                '\\' | '\t' | '\n' | '\r' => output.extend(encoded[0].escape_ascii()),
                _ if character.is_control() => as_hex(encoded, output),
                _ => output.extend(encoded),
            }
        }
        as_hex(chunk.invalid(), output);
    }
}
