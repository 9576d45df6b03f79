//! The second step of a round whose records travel in two parts.
//!
//! The *head* of a record is the start of its key. Once a bucket's heads are sorted, its rank tells
//! each sender which of them are tied, in a bit for each. Only those send their *tail*, the rest.

use dptrie_rma::{Comm, Parcels};

use super::bucket::BucketSort;
use super::filed::write_records;
use super::records::Records;

/// The buffers of one rank.
#[derive(Default)]
pub(super) struct Tails {
    /// The runs of tied heads, as ranges of `places`, which are places in the bucket's order.
    runs: Vec<[u32; 2]>,
    places: Vec<u32>,
    /// For each head as it arrived, whether it is tied, and then the number of its tail.
    is_tied: Vec<u8>,
    tail_of: Vec<u32>,
    /// For each tail, its head.
    head_of: Vec<u32>,
    /// This rank's items whose tails are wanted.
    wanted: Vec<usize>,
    bits: [Parcels<u8>; 2],
    records: [Parcels<u8>; 2],
    bucket: BucketSort,
}

/// The heads of one round, as one rank sees them.
pub(super) struct Heads<'a> {
    pub key_len: usize,
    /// This rank's items, and how many of them went to each rank.
    pub items: &'a [usize],
    pub sent: &'a [u64],
    /// How many came from each other rank. This rank's own follow those.
    pub received: Vec<usize>,
}

impl Tails {
    /// Finishes the order and the lcps of a bucket whose heads are `sorted`. `before` is the whole
    /// record before it. Collective.
    pub fn break_ties(
        &mut self,
        comm: &Comm,
        tails: &impl Records,
        heads: &Heads<'_>,
        before: Option<&[u8]>,
        sorted: &mut BucketSort,
    ) {
        self.find_ties(sorted, heads.key_len);
        self.ask(comm, heads);
        self.send(comm, tails, heads);

        let given =
            self.places.iter().map(|&place| self.tail_of[sorted.order[place as usize] as usize]);
        let (bytes, before) =
            (self.records[1].items(), before.map(|whole| &whole[heads.key_len..]));
        self.bucket.sort_runs(tails, bytes, given, &self.runs, before, true);

        let finished = self.bucket.order.iter().zip(&self.bucket.lcps);
        for (&place, (&tail, &further)) in self.places.iter().zip(finished) {
            let lcp = &mut sorted.lcps[place as usize];
            let goes_on = usize::from(*lcp) == heads.key_len;
            *lcp = lcp.saturating_add(further * u8::from(goes_on));
            sorted.order[place as usize] = self.head_of[tail as usize];
        }
    }

    /// The first head counts as tied if it equals that of the record before, for its lcp.
    fn find_ties(&mut self, sorted: &BucketSort, key_len: usize) {
        let Self { runs, places, is_tied, tail_of, head_of, .. } = self;
        let len = sorted.order.len();
        for list in [&mut *places, tail_of, head_of] {
            list.resize(len + 1, 0);
        }
        runs.resize(len + 1, [0; 2]);
        is_tied.resize(len, 0);

        // No branch depends on a record, since half of them may be tied.
        let continues =
            |place: usize| sorted.lcps.get(place).is_some_and(|&lcp| lcp == key_len as u8);
        let (mut tied, mut ended, mut start) = (0, 0, 0);
        for (place, &head) in sorted.order.iter().enumerate() {
            let (follows, leads) = (continues(place), continues(place + 1));
            is_tied[head as usize] = u8::from(follows | leads);
            places[tied] = place as u32;
            start = std::hint::select_unpredictable(follows, start, tied);
            tied += usize::from(follows | leads);
            runs[ended] = [start as u32, tied as u32];
            ended += usize::from(follows & !leads);
        }
        places.truncate(tied);
        runs.truncate(ended);

        let mut tail = 0;
        for (head, &is_tied) in is_tied.iter().enumerate() {
            (tail_of[head], head_of[tail]) = (tail as u32, head as u32);
            tail += usize::from(is_tied);
        }
    }

    /// Collective.
    fn ask(&mut self, comm: &Comm, heads: &Heads<'_>) {
        let [asking, asked] = &mut self.bits;
        asking.reshape(heads.received.iter().map(|count| count.div_ceil(8)));
        let (mut flags, mut bytes) = (&self.is_tied[..], asking.items_mut().iter_mut());
        for &count in &heads.received {
            let of_rank = flags.split_off(..count).expect("each head has a flag");
            for (eight, byte) in of_rank.chunks(8).zip(&mut bytes) {
                *byte = eight.iter().rev().fold(0, |bits, &flag| bits << 1 | flag);
            }
        }
        comm.exchange_into(asking, asked);
    }

    /// The tails arrive in the order in which their heads did. Collective.
    fn send(&mut self, comm: &Comm, tails: &impl Records, heads: &Heads<'_>) {
        let Self { wanted, is_tied, bits: [_, asked], records: [outgoing, incoming], .. } = self;
        let (me, record_len) = (comm.rank().index(), tails.record_len());
        let own_flags = &is_tied[is_tied.len() - heads.sent[me] as usize..];
        wanted.resize(heads.items.len() + 1, 0);
        let (mut items, mut bounds) = (heads.items, vec![0]);
        for (rank, (&count, bits)) in heads.sent.iter().zip(asked.iter()).enumerate() {
            let mut end = bounds[rank];
            let of_rank = items.split_off(..count as usize).expect("they were counted");
            for (at, &item) in of_rank.iter().enumerate() {
                wanted[end] = item;
                end += usize::from(if rank == me {
                    own_flags[at]
                } else {
                    bits[at / 8] >> (at % 8) & 1
                });
            }
            bounds.push(end);
        }

        let bytes_for = |rank: usize| (bounds[rank + 1] - bounds[rank]) * record_len;
        outgoing.reshape((0..comm.size()).map(|rank| if rank == me { 0 } else { bytes_for(rank) }));
        let (to_lower, to_higher) = outgoing.items_mut().split_at_mut(bounds[me] * record_len);
        write_records(tails, &wanted[..bounds[me]], to_lower);
        write_records(tails, &wanted[bounds[me + 1]..bounds[comm.size()]], to_higher);
        comm.exchange_into(outgoing, incoming);
        write_records(tails, &wanted[bounds[me]..bounds[me + 1]], incoming.push(bytes_for(me)));
    }
}
