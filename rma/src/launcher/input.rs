//! Reading standard input at the pace that a launcher demands.

use std::fs::{File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{FileExt, FileTypeExt, OpenOptionsExt};
use std::sync::{Arc, mpsc};

/// The largest pipe that Linux grants any user by default, and the size of one read.
const PIPE_BYTES: usize = 1 << 20;

/// A second handle on standard input, if that is a pipe or a socket.
fn forwarded_input() -> io::Result<Option<File>> {
    let input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let kind = input.metadata()?.file_type();
    Ok((kind.is_fifo() || kind.is_socket()).then_some(input))
}

/// Reads standard input to its end on a thread. Closing it would not do, since a wrapper keeps the
/// same pipe open.
pub(super) fn discard() -> io::Result<()> {
    if let Some(mut input) = forwarded_input()? {
        std::thread::Builder::new().spawn(move || io::copy(&mut input, &mut io::sink()))?;
    }
    Ok(())
}

/// Replaces standard input with a pipe that gives the same bytes, and keeps those that have arrived
/// and are not read yet in a temporary file.
pub(super) fn spool() -> io::Result<()> {
    let Some(input) = forwarded_input()? else { return Ok(()) };
    // SAFETY: the descriptor is open. A refusal only leaves less slack.
    unsafe { libc::fcntl(input.as_raw_fd(), libc::F_SETPIPE_SZ, PIPE_BYTES as libc::c_int) };
    let file = Arc::new(nameless_file()?);
    let ((reader, writer), (arrived, arrivals)) = (io::pipe()?, mpsc::channel());
    let stored = file.clone();
    std::thread::Builder::new().spawn(move || end_job_unless(store(input, &stored, &arrived)))?;
    std::thread::Builder::new().spawn(move || end_job_unless(replay(&file, &arrivals, &writer)))?;
    // SAFETY: both descriptors are open, and standard input stays a valid one.
    match unsafe { libc::dup2(reader.as_raw_fd(), libc::STDIN_FILENO) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

fn nameless_file() -> io::Result<File> {
    let name = format!("dptrie-{:016x}", RandomState::new().hash_one(std::process::id()));
    let path = std::env::temp_dir().join(name);
    let file =
        OpenOptions::new().read(true).write(true).create_new(true).mode(0o600).open(&path)?;
    std::fs::remove_file(path).map(|()| file)
}

/// Appends the input to `file`, and reports the length of each piece.
fn store(mut input: File, mut file: &File, arrived: &mpsc::Sender<usize>) -> io::Result<()> {
    let mut buffer = vec![0; PIPE_BYTES];
    loop {
        match input.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(len) => file.write_all(&buffer[..len]).map(|()| _ = arrived.send(len))?,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
}

/// Writes the pieces of `file` to `output`, and gives their space back.
fn replay(
    file: &File,
    arrivals: &mpsc::Receiver<usize>,
    mut output: &PipeWriter,
) -> io::Result<()> {
    let (mut buffer, mut offset, mut released) = (vec![0; PIPE_BYTES], 0, 0);
    for len in arrivals {
        file.read_exact_at(&mut buffer[..len], offset)?;
        output.write_all(&buffer[..len])?;
        offset += len as u64;
        while released + PIPE_BYTES as u64 <= offset {
            let mode = libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE;
            // SAFETY: the descriptor is open. A refusal only leaves the space in use.
            unsafe { libc::fallocate(file.as_raw_fd(), mode, released as _, PIPE_BYTES as _) };
            released += PIPE_BYTES as u64;
        }
    }
    Ok(())
}

/// A failure must not look like the end of the input, so the process ends before the pipe closes.
fn end_job_unless(outcome: io::Result<()>) {
    if let Err(cause) = outcome {
        eprintln!(
            "error: cannot keep standard input in a temporary file: {cause}; set TMPDIR to a \
             folder with room, or name the input as a file"
        );
        // SAFETY: exits at once, from any thread. The launcher then ends the other ranks.
        unsafe { libc::_exit(1) }
    }
}
