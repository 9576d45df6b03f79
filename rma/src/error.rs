//! What can go wrong without ending the job.

/// The result of a call of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. A collective call returns the same one on all ranks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Memory for a window could not be had.
    #[error("{0}")]
    Memory(String),
    /// The transport could not start, or could not open a window.
    #[error("{0}")]
    Transport(String),
    /// A read names a rank or bytes that the window does not have.
    #[error("a read of {len} bytes at offset {offset} of rank {rank} is outside the window")]
    OutOfBounds {
        /// The target.
        rank: usize,
        /// Where the read starts in the target's part.
        offset: usize,
        /// The length of the read.
        len: usize,
    },
}

/// An error that can travel between ranks, so that [`Comm::agree`](crate::Comm::agree) takes it.
pub trait Failure {
    /// The error as bytes.
    fn to_bytes(&self) -> Vec<u8>;
    /// The error that [`to_bytes`](Self::to_bytes) was called on, on another rank.
    fn from_bytes(bytes: &[u8]) -> Self;
}

impl Failure for Error {
    fn to_bytes(&self) -> Vec<u8> {
        let (tag, body) = match self {
            Self::Memory(message) => (0, message.clone().into_bytes()),
            Self::Transport(message) => (1, message.clone().into_bytes()),
            Self::OutOfBounds { rank, offset, len } => {
                (2, bytemuck::bytes_of(&[*rank, *offset, *len]).to_vec())
            }
        };
        [&[tag], &body[..]].concat()
    }

    fn from_bytes(bytes: &[u8]) -> Self {
        let message = || String::from_utf8_lossy(&bytes[1..]).into_owned();
        match bytes[0] {
            0 => Self::Memory(message()),
            1 => Self::Transport(message()),
            _ => {
                let [rank, offset, len] = bytemuck::pod_read_unaligned(&bytes[1..]);
                Self::OutOfBounds { rank, offset, len }
            }
        }
    }
}
