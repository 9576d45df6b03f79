//! The second step of a round whose records travel in two parts.
//!
//! The *head* of a record is the start of its key. Once a bucket's heads are sorted, its rank answers
//! each with a byte, its *wish*, which is zero unless the head is tied. Only tied records send their
//! *tail*, the rest. Over a network a tail is *trimmed* to the parts that can break its tie, which
//! the wish names. In shared memory, trimming would take longer than copying it all.

use dptrie_rma::{Comm, Parcels};

use super::bucket::BucketSort;
use super::filed::write_records;
use super::records::{ID_BYTES, Records, id_bytes, id_of};
use crate::simd::with_newer_instructions;

/// The tails that are written whole, and then trimmed, together.
const TRIMMED: usize = 64;

/// Records that can travel in part.
pub(crate) trait Tail: Records {
    /// Sets the wishes, none of them zero, for the records of one tie.
    fn wish(&self, ids: &[u64], wishes: &mut [u8]);
    fn trimmed_len(&self, wish: u8) -> usize;
    fn trim(&self, record: &[u8], wish: u8, trimmed: &mut [u8]);
    /// Puts the parts back at their places, but for the id. The others are never looked at.
    fn restore(&self, trimmed: &[u8], wish: u8, record: &mut [u8]);
}

/// The buffers of one rank.
#[derive(Default)]
pub(super) struct Tails {
    /// The runs of tied heads, as ranges of `places`, which are places in the bucket's order.
    runs: Vec<[u32; 2]>,
    places: Vec<u32>,
    /// The id and the wish at each of `places`.
    tied_ids: Vec<u64>,
    tied_wishes: Vec<u8>,
    /// For each head as it arrived, its wish, and the number of its tail if it has one.
    wishes: Vec<u8>,
    tail_of: Vec<u32>,
    /// For each tail, its head.
    head_of: Vec<u32>,
    /// This rank's items whose tails are wanted, and the wishes for them.
    wanted: Vec<usize>,
    wanted_wishes: Vec<u8>,
    outgoing: Parcels<u8>,
    incoming: Parcels<u8>,
    bucket: BucketSort,
}

/// The heads of one round, as one rank sees them.
pub(super) struct Heads<'a> {
    pub key_len: usize,
    pub bytes: &'a [u8],
    /// This rank's items, by the rank that they went to.
    pub items: &'a [usize],
    /// How many came from each other rank. This rank's own follow those.
    pub received: Vec<usize>,
    /// How many of this rank's went to each of the others.
    pub sent: Vec<usize>,
}

impl Heads<'_> {
    /// For each rank, the bytes that answer the wishes for its heads.
    fn wished_bytes(
        &self,
        mut wishes: &[u8],
        len: impl Fn(u8) -> usize,
    ) -> impl Iterator<Item = usize> {
        self.received.iter().map(move |&count| {
            wishes.split_off(..count).expect("each head has a wish").iter().map(|&it| len(it)).sum()
        })
    }

    #[inline(always)]
    fn id(&self, head: u32) -> u64 {
        id_of(&self.bytes[..(head as usize + 1) * (self.key_len + ID_BYTES)])
    }
}

impl Tails {
    /// Finishes the order and the lcps of a bucket whose heads are `sorted`. `before` is the whole
    /// record before it. Collective.
    pub fn break_ties(
        &mut self,
        comm: &Comm,
        tails: &impl Tail,
        heads: &Heads<'_>,
        before: Option<&[u8]>,
        sorted: &mut BucketSort,
    ) {
        self.find_ties(sorted, heads.key_len);
        let is_trimmed = !comm.shared_memory() || comm.ranks_on_host() < comm.size();
        self.tied_wishes.clear();
        self.tied_wishes.resize(self.places.len(), u8::MAX);
        if is_trimmed {
            self.narrow_wishes(tails, heads, &sorted.order);
        }
        self.number_tails(&sorted.order);
        let bounds = self.ask(comm, heads);
        let own = bounds[comm.rank().index()]..bounds[comm.rank().index() + 1];
        if is_trimmed {
            self.send_trimmed(comm, tails, heads, &bounds);
        } else {
            self.send_whole(comm, tails, heads, &bounds);
        }
        let room = self.incoming.push(own.len() * tails.record_len());
        write_records(tails, &self.wanted[own], room);

        let given =
            self.places.iter().map(|&place| self.tail_of[sorted.order[place as usize] as usize]);
        let (bytes, before) = (self.incoming.items(), before.map(|whole| &whole[heads.key_len..]));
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
        let (Self { runs, places, .. }, len) = (self, sorted.order.len());
        places.resize(len + 1, 0);
        runs.resize(len + 1, [0; 2]);

        // No branch depends on a record, since half of them may be tied.
        let continues =
            |place: usize| sorted.lcps.get(place).is_some_and(|&lcp| lcp == key_len as u8);
        let (mut tied, mut ended, mut start) = (0, 0, 0);
        for place in 0..len {
            let (follows, leads) = (continues(place), continues(place + 1));
            places[tied] = place as u32;
            start = std::hint::select_unpredictable(follows, start, tied);
            tied += usize::from(follows | leads);
            runs[ended] = [start as u32, tied as u32];
            ended += usize::from(follows & !leads);
        }
        places.truncate(tied);
        runs.truncate(ended);
    }

    fn narrow_wishes(&mut self, tails: &impl Tail, heads: &Heads<'_>, order: &[u32]) {
        self.tied_ids.clear();
        self.tied_ids.extend(self.places.iter().map(|&place| heads.id(order[place as usize])));
        with_newer_instructions(
            #[inline(always)]
            || {
                for run in self.runs.iter().map(|&[start, end]| start as usize..end as usize) {
                    tails.wish(&self.tied_ids[run.clone()], &mut self.tied_wishes[run]);
                }
            },
        );
    }

    /// Tails arrive in the order in which their heads did.
    fn number_tails(&mut self, order: &[u32]) {
        let Self { places, tied_wishes, wishes, tail_of, head_of, .. } = self;
        wishes.clear();
        wishes.resize(order.len(), 0);
        for (&place, &wish) in places.iter().zip(&*tied_wishes) {
            wishes[order[place as usize] as usize] = wish;
        }
        tail_of.resize(order.len(), 0);
        head_of.resize(order.len() + 1, 0);
        let mut tail = 0;
        for (head, &wish) in wishes.iter().enumerate() {
            (tail_of[head], head_of[tail]) = (tail as u32, head as u32);
            tail += usize::from(wish != 0);
        }
    }

    /// Trades wishes, and lists the items that are `wanted`. Returns where those of each rank start,
    /// and last where they end. Collective.
    fn ask(&mut self, comm: &Comm, heads: &Heads<'_>) -> Vec<usize> {
        let Self { wanted, wanted_wishes, wishes, outgoing, incoming, .. } = self;
        outgoing.reshape(heads.received.iter().copied());
        let (for_others, own) = wishes.split_at(outgoing.items().len());
        outgoing.items_mut().copy_from_slice(for_others);
        incoming.reshape(heads.sent.iter().copied());
        comm.exchange_shaped(outgoing, incoming);

        wanted.resize(heads.items.len() + 1, 0);
        wanted_wishes.resize(wanted.len(), 0);
        let (mut items, mut bounds) = (heads.items, vec![0]);
        for (rank, asked) in incoming.iter().enumerate() {
            let asked = if rank == comm.rank().index() { own } else { asked };
            let of_rank = items.split_off(..asked.len()).expect("each item has a wish");
            let mut end = bounds[rank];
            for (&item, &wish) in of_rank.iter().zip(asked) {
                (wanted[end], wanted_wishes[end]) = (item, wish);
                end += usize::from(wish != 0);
            }
            bounds.push(end);
        }
        bounds
    }

    /// Leaves the tails of the other ranks in `incoming`. Collective.
    fn send_whole(
        &mut self,
        comm: &Comm,
        tails: &impl Records,
        heads: &Heads<'_>,
        bounds: &[usize],
    ) {
        let (me, record_len) = (comm.rank().index(), tails.record_len());
        let count = |rank: usize| if rank == me { 0 } else { bounds[rank + 1] - bounds[rank] };
        self.outgoing.reshape((0..comm.size()).map(|rank| count(rank) * record_len));
        let (to_lower, to_higher) = self.outgoing.items_mut().split_at_mut(bounds[me] * record_len);
        write_records(tails, &self.wanted[..bounds[me]], to_lower);
        write_records(tails, &self.wanted[bounds[me + 1]..bounds[comm.size()]], to_higher);
        let len = |wish: u8| usize::from(wish != 0) * record_len;
        self.incoming.reshape(heads.wished_bytes(&self.wishes, len));
        comm.exchange_shaped(&self.outgoing, &mut self.incoming);
    }

    /// The same, but they travel trimmed. Collective.
    fn send_trimmed(
        &mut self,
        comm: &Comm,
        tails: &impl Tail,
        heads: &Heads<'_>,
        bounds: &[usize],
    ) {
        let Self { wanted, wanted_wishes, wishes, head_of, outgoing, incoming, .. } = self;
        let (me, record_len) = (comm.rank().index(), tails.record_len());
        let sent_to = |rank: usize| if rank == me { 0..0 } else { bounds[rank]..bounds[rank + 1] };
        let len = |rank| wanted_wishes[sent_to(rank)].iter().map(|&it| tails.trimmed_len(it)).sum();
        outgoing.reshape((0..comm.size()).map(len));
        let (mut unwritten, mut records) = (outgoing.items_mut(), vec![0; TRIMMED * record_len]);
        for part in [0..bounds[me], bounds[me + 1]..bounds[comm.size()]] {
            let wishes = wanted_wishes[part.clone()].chunks(TRIMMED);
            for (first, wishes) in part.clone().step_by(TRIMMED).zip(wishes) {
                let records = &mut records[..wishes.len() * record_len];
                write_records(tails, &wanted[first..part.end], records);
                for (record, &wish) in records.chunks_exact(record_len).zip(wishes) {
                    let trimmed = unwritten.split_off_mut(..tails.trimmed_len(wish));
                    tails.trim(record, wish, trimmed.expect("it was counted"));
                }
            }
        }
        let len = |wish: u8| if wish == 0 { 0 } else { tails.trimmed_len(wish) };
        incoming.reshape(heads.wished_bytes(wishes, len));
        comm.exchange_shaped(outgoing, incoming);

        std::mem::swap(outgoing, incoming);
        incoming.reshape([(self.places.len() - (bounds[me + 1] - bounds[me])) * record_len]);
        let mut unread = outgoing.items();
        for (record, &head) in incoming.items_mut().chunks_exact_mut(record_len).zip(&*head_of) {
            let wish = wishes[head as usize];
            let trimmed = unread.split_off(..tails.trimmed_len(wish)).expect("each was answered");
            tails.restore(trimmed, wish, record);
            record[record_len - ID_BYTES..].copy_from_slice(&id_bytes(heads.id(head)));
        }
    }
}
