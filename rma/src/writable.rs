//! Windows of words that any rank may write, with puts and atomics.

use std::sync::atomic::{AtomicU64, Ordering, fence};

use crate::transport::Use;
use crate::{Comm, Error, Rank, Result, Window};

const WORD: usize = size_of::<u64>();

/// The buffers of finished puts that are kept for the next.
const SPARE_BUFFERS: usize = 16;

/// A window that all ranks write, inside one passive-target epoch.
///
/// Puts and atomics are started, and later waited for together. Until then they may happen in any
/// order, so two puts to the same word need a [`wait`](Self::wait) between them. A word that atomics
/// change must not be put meanwhile.
pub struct WritableWindow {
    /// It never lends its bytes. It is `None` only while it is freed.
    window: Option<Window>,
    /// Set if every rank maps every part. Only then may the processor make the atomics, which MPI's
    /// atomics know nothing of.
    is_all_mapped: bool,
    /// The buffers of the puts that were started, and buffers to use again.
    in_flight: Vec<Vec<u64>>,
    spare: Vec<Vec<u64>>,
    /// The operand and the old value of each atomic since the last wait.
    #[expect(clippy::vec_box, reason = "the transport holds their addresses while the list grows")]
    atomics: Vec<Box<[u64; 2]>>,
    old_values: Vec<u64>,
    /// The targets of what was started since the last wait.
    targets: Vec<Rank>,
}

impl Comm {
    /// Allocates a window for puts and atomics, of which this rank holds `words` zero words.
    /// Collective.
    ///
    /// It fails on a libfabric provider that only reads, and in an MPI that keeps a public copy of
    /// a window apart from the memory that its owner loads.
    pub fn allocate_writable(&self, words: usize) -> Result<WritableWindow> {
        let window = self.allocate_for(words.saturating_mul(WORD), Use::Writes)?.publish();
        if self.any(!window.exposure().is_unified()) {
            window.free();
            return Err(Error::Transport(
                "this MPI's windows lack the unified memory model".into(),
            ));
        }
        Ok(WritableWindow {
            is_all_mapped: self.ranks().all(|rank| window.base(rank).is_some()),
            window: Some(window),
            in_flight: Vec::new(),
            spare: Vec::new(),
            atomics: Vec::new(),
            old_values: Vec::new(),
            targets: Vec::new(),
        })
    }
}

impl WritableWindow {
    fn window(&self) -> &Window {
        self.window.as_ref().expect("it is not freed yet")
    }

    /// The ranks that hold the window.
    pub fn comm(&self) -> &Comm {
        self.window().comm()
    }

    /// This rank's part. After it has learned of a put, it calls [`sync`](Self::sync) before it
    /// loads what was put.
    #[inline]
    pub fn local(&self) -> &[AtomicU64] {
        self.mapped(self.comm().rank()).expect("a rank maps its own part")
    }

    /// Orders this rank's loads before it against those after it. Local.
    pub fn sync(&self) {
        self.window().exposure().sync();
    }

    #[inline]
    pub(crate) fn mapped(&self, rank: Rank) -> Option<&[AtomicU64]> {
        let base = self.window().base(rank)?;
        // SAFETY: the exposure keeps the part mapped, it starts at a page, and this process touches
        // it only through atomics.
        Some(unsafe { std::slice::from_raw_parts(base.cast(), self.window().len_of(rank) / WORD) })
    }

    fn check(&self, rank: Rank, at: usize, words: usize) -> Result<()> {
        self.window().check(rank, at.saturating_mul(WORD), words * WORD)
    }

    /// Starts copying `words` to the word `at` of a rank's part. One-sided.
    pub fn put(&mut self, rank: Rank, at: usize, words: &[u64]) -> Result<()> {
        let mut copy = self.spare_buffer();
        copy.clear();
        copy.extend_from_slice(words);
        self.put_buffer(rank, at, copy, 0)
    }

    /// A buffer of a put that is done, with any words in it.
    pub(crate) fn spare_buffer(&mut self) -> Vec<u64> {
        self.spare.pop().unwrap_or_default()
    }

    /// [`put`](Self::put) of a buffer's words from the `first` on, without a copy.
    pub(crate) fn put_buffer(
        &mut self,
        rank: Rank,
        at: usize,
        buffer: Vec<u64>,
        first: usize,
    ) -> Result<()> {
        let words = &buffer[first..];
        self.check(rank, at, words.len())?;
        if let Some(part) = self.mapped(rank) {
            for (place, &word) in part[at..].iter().zip(words) {
                place.store(word, Ordering::Relaxed);
            }
        } else {
            let most = self.comm().transfer_limit().div_ceil(WORD);
            for (at, words) in (at..).step_by(most).zip(words.chunks(most)) {
                // SAFETY: the range was checked and cut, and the buffer is kept until the flush.
                unsafe { self.window().exposure().put(rank, at, words) };
                self.count_start(rank);
            }
        }
        self.in_flight.push(buffer);
        Ok(())
    }

    /// Starts an atomic addition to the word `at` of a rank's part, which wraps round. The next
    /// wait gives the old value, so adding 0 reads a word. One-sided.
    pub fn fetch_add(&mut self, rank: Rank, at: usize, value: u64) -> Result<()> {
        self.check(rank, at, 1)?;
        self.atomics.push(Box::new([value, 0]));
        let words: *mut [u64; 2] = &raw mut **self.atomics.last_mut().expect("it was just pushed");
        match self.mapped(rank).filter(|_| self.is_all_mapped) {
            // SAFETY: the box lives, and nothing else refers to it.
            Some(part) => unsafe { (*words)[1] = part[at].fetch_add(value, Ordering::SeqCst) },
            None => {
                // SAFETY: the word was checked, and the box is left alone until the flush.
                unsafe { self.window().exposure().fetch_add(rank, at, words) };
                self.count_start(rank);
            }
        }
        Ok(())
    }

    fn count_start(&mut self, target: Rank) {
        self.targets.push(target);
        if target != self.comm().rank() {
            self.comm().count(|traffic| {
                traffic.puts += 1;
                traffic.messages += 1;
            });
        }
    }

    /// Waits until all that was started since the last wait has reached its target, and with it all
    /// that this rank has ever put there. Returns the old values of the atomics, in the order
    /// started. One-sided.
    pub fn wait(&mut self) -> &[u64] {
        let mut targets = self.targets.clone();
        targets.sort_unstable();
        targets.dedup();
        self.flush(&targets);
        &self.old_values
    }

    /// As [`wait`](Self::wait), but a put need only have left this rank. That takes no answer from
    /// its target. One-sided.
    pub fn wait_locally(&mut self) -> &[u64] {
        self.flush(&[]);
        &self.old_values
    }

    /// Waits for this rank's buffers, and for delivery to `receivers`.
    fn flush(&mut self, receivers: &[Rank]) {
        if !self.targets.is_empty() {
            let (comm, exposure) = (self.comm(), self.window().exposure());
            comm.waiting(|| {
                exposure.flush();
                for &rank in receivers {
                    exposure.deliver(rank);
                }
            });
            let awaits_answers = !receivers.is_empty() || !self.atomics.is_empty();
            if awaits_answers && self.targets.iter().any(|&rank| rank != comm.rank()) {
                comm.count(|traffic| traffic.add_wait(2));
            }
        }
        fence(Ordering::SeqCst);
        self.targets.clear();
        self.spare.append(&mut self.in_flight);
        self.spare.truncate(SPARE_BUFFERS);
        self.old_values.clear();
        self.old_values.extend(self.atomics.drain(..).map(|words| words[1]));
    }

    /// Closes the epoch and releases the memory. Collective.
    pub fn free(mut self) {
        self.wait_locally();
        self.window.take().expect("it is freed once").free();
    }
}

impl Drop for WritableWindow {
    /// The transport may still use the buffers, and waiting for it could mean waiting for a rank.
    fn drop(&mut self) {
        if !self.targets.is_empty() {
            std::mem::forget(std::mem::take(&mut self.in_flight));
            std::mem::forget(std::mem::take(&mut self.atomics));
        }
    }
}
