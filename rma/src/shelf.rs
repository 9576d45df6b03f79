//! An exchange whose parcels travel by gets: each rank lays its own out in a window, and the others
//! fetch them.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::transport::Block;
use crate::{Comm, Parcels, Rank, Window};

/// The window, which is kept from one exchange to the next.
#[derive(Default)]
pub(crate) struct Shelf(Option<Window>);

impl Shelf {
    /// As [`Comm::exchange_into`], which it turns to if there is no memory for the window.
    /// Collective.
    pub fn exchange<T: Pod>(&mut self, comm: &Comm, send: &Parcels<T>, receive: &mut Parcels<T>) {
        let bytes: &[u8] = cast_slice(send.items());
        let Some(window) = self.lay_out(comm, bytes) else {
            return comm.exchange_into(send, receive);
        };
        let bounds = send.byte_bounds();
        let block = |ends: &[usize]| [Block { offset: ends[0], len: ends[1] - ends[0] }];
        let mut own_blocks = Parcels::default();
        own_blocks.fill(&bounds.windows(2).map(block).collect::<Vec<_>>());
        let mut blocks = own_blocks.clone();
        comm.exchange_shaped(&own_blocks, &mut blocks);
        receive.reshape(blocks.items().iter().map(|block| block.len / size_of::<T>()));

        let me = comm.rank().index();
        let mut parcels: Vec<_> =
            comm.ranks().zip(blocks.items()).zip(receive.iter_mut()).collect();
        // Each rank starts at its own part, so that they do not all turn to the same target.
        parcels.rotate_left(me);
        let parcels =
            parcels.into_iter().map(|((rank, block), to)| (rank, block.offset, cast_slice_mut(to)));
        fetch(window, parcels);
    }

    fn lay_out(&mut self, comm: &Comm, bytes: &[u8]) -> Option<&Window> {
        let room = self.0.as_ref().map_or(0, |window| window.local().len());
        let mut window = match self.0.take() {
            Some(window) if !comm.any(bytes.len() > room) => window.edit(),
            too_small => {
                too_small.into_iter().for_each(Window::free);
                comm.allocate(room.max(bytes.len() + bytes.len() / 16)).ok()?
            }
        };
        window[..bytes.len()].copy_from_slice(bytes);
        Some(self.0.insert(window.publish()))
    }

    /// Collective.
    pub fn free(self) {
        if let Some(window) = self.0 {
            window.free();
        }
    }
}

/// Fills each buffer from an offset of a rank's part, with gets that need no staging.
fn fetch<'a>(window: &Window, reads: impl Iterator<Item = (Rank, usize, &'a mut [u8])>) {
    let comm = window.comm();
    let (mut gets, mut bytes) = (0, 0);
    // Collected first, so that nothing can unwind while gets are under way.
    let reads: Vec<_> = reads.filter(|(_, _, into)| !into.is_empty()).collect();
    assert!(
        reads.iter().all(|(rank, offset, into)| window.check(*rank, *offset, into.len()).is_ok())
    );
    for (rank, offset, into) in reads {
        if rank == comm.rank() {
            into.copy_from_slice(&window.local()[offset..][..into.len()]);
            continue;
        }
        let limit = comm.transfer_limit();
        for (offset, part) in (offset..).step_by(limit).zip(into.chunks_mut(limit)) {
            let block = Block { offset, len: part.len() };
            // SAFETY: a `Window` is inside its epoch, the block was checked and cut, and the buffer
            // stays borrowed until the flush below.
            unsafe { window.exposure().get(rank, &[block], part.as_mut_ptr()) };
            gets += 1;
            bytes += block.len;
        }
    }
    if gets > 0 {
        window.flush_gets(gets, bytes);
    }
}
