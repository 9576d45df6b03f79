//! The all-to-all exchange: in one level, or among many ranks in two.
//!
//! For two levels the ranks stand in a square. A short parcel travels along its sender's row to the
//! column of its receiver, and then along that column, bundled with all that go the same way. A
//! rank then has about 2√p partners, and not p. A long parcel goes straight to its receiver, since
//! sending it twice would cost more than a message of its own.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::transport::Cut;
use crate::{Comm, Parcels, Rank};

/// From this many bytes, a parcel is long.
const LONG: usize = 32 << 10;

impl Comm {
    /// Sends `lists[r]` to rank r, and returns what each rank sent here. Collective.
    pub fn exchange<T: Pod>(&self, lists: &[impl AsRef<[T]>]) -> Parcels<T> {
        let (mut send, mut receive) = (Parcels::default(), Parcels::default());
        send.fill(lists);
        self.exchange_into(&send, &mut receive);
        receive
    }

    /// Sends `list` to rank 0, which gets every rank's. Collective.
    pub fn gather_at_root<T: Pod>(&self, list: &[T]) -> Parcels<T> {
        let mut lists = vec![&list[..0]; self.size()];
        lists[0] = list;
        self.exchange(&lists)
    }

    /// [`exchange`](Self::exchange) with buffers that the caller reuses. Collective.
    ///
    /// # Panics
    /// If `send` does not hold one parcel for each rank.
    pub fn exchange_into<T: Pod>(&self, send: &Parcels<T>, receive: &mut Parcels<T>) {
        assert_eq!(send.iter().len(), self.size(), "an exchange takes one parcel for each rank");
        if self.size() == 1 {
            return receive.fill(&[send.items()]);
        }
        self.waiting(|| match self.has_two_levels() {
            true => Square::of(self).exchange(send, receive),
            false => self.exchange_in_one_level(send, receive),
        });
        self.count_exchange(receive);
    }

    /// [`exchange_into`](Self::exchange_into) where `receive` already has the shape of what will
    /// arrive, which saves the round trip for the sizes. Collective.
    ///
    /// A wrong shape ends the job, or stalls it.
    pub fn exchange_shaped<T: Pod>(&self, send: &Parcels<T>, receive: &mut Parcels<T>) {
        if self.size() == 1 || self.has_two_levels() {
            return self.exchange_into(send, receive);
        }
        assert_eq!([send.iter().len(), receive.iter().len()], [self.size(); 2]);
        // The ranks cannot know whether any buffer is past the limit, so they assume it.
        self.waiting(|| self.move_parcels(send, receive, true));
        self.count_exchange(receive);
    }

    fn count_exchange<T: Pod>(&self, receive: &Parcels<T>) {
        let received = size_of_val(receive.items()) - size_of_val(receive.of(self.rank()));
        self.count(|traffic| {
            traffic.collectives += 1;
            traffic.remote_bytes += received as u64;
        });
    }

    fn exchange_in_one_level<T: Pod>(&self, send: &Parcels<T>, receive: &mut Parcels<T>) {
        // All ranks must agree on whether any buffer is past the limit. No rank receives more than
        // the sum of each sender's longest parcel.
        let limit = self.transfer_limit();
        let longest = send.iter().map(size_of_val).max().unwrap_or(0);
        let share = if size_of_val(send.items()) > limit { limit + 1 } else { longest };
        let lens: Vec<[u64; 2]> = send.iter().map(|it| [it.len() as u64, share as u64]).collect();
        let mut incoming = vec![[0; 2]; lens.len()];
        self.transport().transpose(lens.as_flattened(), incoming.as_flattened_mut());
        receive.reshape(incoming.iter().map(|&[len, _]| len as usize));
        let is_large = incoming.iter().map(|&[_, share]| share).sum::<u64>() > limit as u64;

        self.count(|traffic| {
            traffic.add_wait(1);
            traffic.messages += self.size() as u64 - 1;
            traffic.remote_bytes += size_of_val(&incoming[1..]) as u64;
        });
        self.move_parcels(send, receive, is_large);
    }

    fn move_parcels<T: Pod>(&self, send: &Parcels<T>, receive: &mut Parcels<T>, is_large: bool) {
        let others = self.ranks().filter(|&rank| rank != self.rank());
        let partners = others.filter(|&rank| !send.of(rank).is_empty()).count();
        self.count(|traffic| {
            traffic.add_wait(1);
            traffic.messages += partners as u64;
        });
        let (send_bounds, receive_bounds) = (send.byte_bounds(), receive.byte_bounds());
        self.transport().exchange(
            Cut { bytes: cast_slice(send.items()), bounds: &send_bounds },
            Cut { bytes: cast_slice_mut(receive.items_mut()), bounds: &receive_bounds },
            self.transfer_limit(),
            is_large,
        );
    }
}

/// The ranks in rows, of which the last may be short, as one rank sees them.
struct Square<'a> {
    comm: &'a Comm,
    /// For each column, the rank in it that passes on what this rank sends there.
    relays: Vec<Rank>,
    /// The ranks whose parcels this rank passes on.
    clients: Vec<Rank>,
    /// The ranks of this rank's column.
    column: Vec<Rank>,
}

impl<'a> Square<'a> {
    fn of(comm: &'a Comm) -> Self {
        let width = comm.size().isqrt();
        let me = comm.rank();
        let relays = (0..width).map(|column| relay(comm, width, me, column)).collect();
        let is_client = |&rank: &Rank| relay(comm, width, rank, me.index() % width) == me;
        let clients = comm.ranks().filter(is_client).collect();
        Self { comm, relays, clients, column: column(comm, width, me.index() % width).collect() }
    }

    fn width(&self) -> usize {
        self.relays.len()
    }

    /// The ranks whose parcels reach this rank through each rank of its column.
    fn senders_by_relay(&self) -> Vec<Vec<Rank>> {
        let own_column = self.comm.rank().index() % self.width();
        let mut senders = vec![Vec::new(); self.column.len()];
        for rank in self.comm.ranks() {
            let relay = relay(self.comm, self.width(), rank, own_column);
            senders[relay.index() / self.width()].push(rank);
        }
        senders
    }

    fn exchange<T: Pod>(&self, send: &Parcels<T>, receive: &mut Parcels<T>) {
        let bytes_for = |rank: Rank| cast_slice::<T, u8>(send.of(rank));
        let senders = self.senders_by_relay();

        let lens: Vec<usize> = self.comm.ranks().map(|rank| bytes_for(rank).len()).collect();
        let word = size_of::<usize>();
        let (passing, arrived) = self.pass_on(
            |rank| bytemuck::bytes_of(&lens[rank.index()]),
            &vec![word; self.clients.len() * self.column.len()],
            senders.iter().map(|senders| senders.len() * word),
        );
        let passing: Vec<usize> = bytemuck::pod_collect_to_vec(passing.items());
        let mut incoming = vec![0; self.comm.size()];
        for (sender, len) in senders.iter().flatten().zip(arrived.items().chunks(word)) {
            incoming[sender.index()] = bytemuck::pod_read_unaligned(len);
        }
        receive.reshape(incoming.iter().map(|len| len / size_of::<T>().max(1)));

        let if_short = |len: usize| if len < LONG { len } else { 0 };
        let bundled = |sender: &Rank| if_short(incoming[sender.index()]);
        let (passed, arrived) = self.pass_on(
            |rank| &bytes_for(rank)[..if_short(lens[rank.index()])],
            &passing.into_iter().map(if_short).collect::<Vec<_>>(),
            senders.iter().map(|senders| senders.iter().map(bundled).sum()),
        );
        self.comm.count(|traffic| traffic.remote_bytes += passed.items().len() as u64);
        let mut parcels: Vec<&mut [u8]> = receive.iter_mut().map(cast_slice_mut).collect();
        let mut unread = arrived.items();
        for sender in senders.iter().flatten() {
            let bytes = unread.split_off(..bundled(sender)).unwrap_or_default();
            parcels[sender.index()][..bytes.len()].copy_from_slice(bytes);
        }

        let sends = self.comm.ranks().map(|rank| (rank, bytes_for(rank)));
        let receives = self.comm.ranks().zip(parcels);
        self.step(
            sends.filter(|(_, bytes)| bytes.len() >= LONG).collect(),
            receives.filter(|(_, bytes)| bytes.len() >= LONG).collect(),
        );
    }

    /// Sends `bytes_for(r)` to each rank r through its relay. Returns what passed through this rank
    /// and what arrived here.
    ///
    /// `passing` has, client after client, the length of what it sends to each rank of this column.
    /// `arriving` has the length of what comes from each rank of this column.
    fn pass_on<'b>(
        &self,
        bytes_for: impl Fn(Rank) -> &'b [u8],
        passing: &[usize],
        arriving: impl Iterator<Item = usize>,
    ) -> (Parcels<u8>, Parcels<u8>) {
        let bundle = |number: usize| {
            column(self.comm, self.width(), number).map(&bytes_for).collect::<Vec<_>>().concat()
        };
        let bundles: Vec<Vec<u8>> = (0..self.width()).map(bundle).collect();
        let mut passed = Parcels::default();
        passed.reshape(passing.chunks(self.column.len()).map(|lens| lens.iter().sum()));
        self.step(
            self.relays.iter().copied().zip(bundles.iter().map(Vec::as_slice)).collect(),
            self.clients.iter().copied().zip(passed.iter_mut()).collect(),
        );

        let mut bundles = vec![Vec::new(); self.column.len()];
        let mut unread = passed.items();
        for lens in passing.chunks(self.column.len()) {
            for (bundle, &len) in bundles.iter_mut().zip(lens) {
                bundle.extend_from_slice(unread.split_off(..len).unwrap_or_default());
            }
        }
        let mut arrived = Parcels::default();
        arrived.reshape(arriving);
        self.step(
            self.column.iter().copied().zip(bundles.iter().map(Vec::as_slice)).collect(),
            self.column.iter().copied().zip(arrived.iter_mut()).collect(),
        );
        self.comm.count(|traffic| {
            traffic.add_wait(1);
            traffic.add_wait(1);
        });
        (passed, arrived)
    }

    fn step(&self, sends: Vec<(Rank, &[u8])>, receives: Vec<(Rank, &mut [u8])>) {
        let is_message =
            |(to, bytes): &&(Rank, &[u8])| *to != self.comm.rank() && !bytes.is_empty();
        let messages = sends.iter().filter(is_message).count();
        self.comm.count(|traffic| traffic.messages += messages as u64);
        self.comm.transport().exchange_with(&sends, receives, self.comm.transfer_limit());
    }
}

fn column(comm: &Comm, width: usize, number: usize) -> impl Iterator<Item = Rank> + use<> {
    (number..comm.size()).step_by(width).map(Rank::new)
}

/// The rank of a column that passes on what `sender` sends there: the one in the sender's row, or
/// if that row is too short, the one above.
fn relay(comm: &Comm, width: usize, sender: Rank, column: usize) -> Rank {
    let in_row = sender.index() / width * width + column;
    Rank::new(if in_row < comm.size() { in_row } else { in_row - width })
}
