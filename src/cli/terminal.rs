//! Standard output and standard error, and making any bytes safe to show on them.

use std::io::{self, IsTerminal, Write};

use dptrie::{Error, Result};

/// Whether a person sees this stream. A launcher stands between a rank and the terminal, and gives
/// it a pipe or a pseudo-terminal either way, so there the launcher's own stream decides.
fn is_seen(stream: impl IsTerminal, descriptor: u8) -> bool {
    if dptrie_rma::Launcher::detect().is_none() {
        return stream.is_terminal();
    }
    let launcher = std::os::unix::process::parent_id();
    let device =
        std::fs::read_link(format!("/proc/{launcher}/fd/{descriptor}")).unwrap_or_default();
    ["/dev/pts/", "/dev/tty"].iter().any(|terminal| device.to_string_lossy().starts_with(terminal))
}

pub fn stdout_is_seen() -> bool {
    is_seen(io::stdout(), 1)
}

pub fn stderr_is_seen() -> bool {
    is_seen(io::stderr(), 2)
}

/// Writes a line to standard error. Nothing can be done if that fails.
pub fn tell(message: &str) {
    let mut line = Vec::new();
    escape(message.as_bytes(), &['\\'], &mut line);
    line.push(b'\n');
    let _ = io::stderr().write_all(&line);
}

/// Writes to standard output, and tells whether anybody still reads it.
pub fn print(bytes: &[u8]) -> Result<bool> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(true),
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(cause) => {
            Err(Error::Io(format!("cannot write to standard output: {cause}; send it elsewhere")))
        }
    }
}

/// Appends `bytes` with backslashes, control characters and whatever is not UTF-8 escaped, apart
/// from the characters that are `spared`.
pub fn escape(bytes: &[u8], spared: &[char], output: &mut Vec<u8>) {
    if bytes
        .iter()
        .fold(true, |plain, &byte| plain & (b' '..=b'~').contains(&byte) & (byte != b'\\'))
    {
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
