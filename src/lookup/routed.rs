//! The paper's way to ask: tasks travel to the owners of their pieces, and answers travel back.
//! That is two exchanges and one read, however many ranks, segments and patterns there are.

use dptrie_rma::Parcels;

use super::packed::{packed_len, read_task, write_task};
use super::{Answer, Lookup};
use crate::Result;
use crate::array::{Team, Turn};
use crate::trie::Task;

/// What an owner answers if it cannot read its pieces.
const FAILED: Answer = [u32::MAX; 2];

#[derive(Default)]
pub(super) struct RoutingBuffers {
    sent_tasks: Parcels<u8>,
    received_tasks: Parcels<u8>,
    sent_answers: Parcels<Answer>,
    received_answers: Parcels<Answer>,
    /// A hash table of tasks, as their number plus one.
    seen: Vec<u32>,
}

impl Lookup<'_> {
    /// Waits until all ranks search, and has the owners answer the tasks.
    pub(super) fn route(&mut self, team: &Team, tasks: &[Task<'_>]) -> Result<Vec<Answer>> {
        self.reader.check()?;
        self.reader.next_turn(if self.is_listing { Turn::SearchToList } else { Turn::Search });
        self.reader.check()?;
        self.exchange_tasks(team, tasks)
    }

    /// Answers the other ranks' tasks in a turn that they have asked for. Collective.
    pub fn serve_search(&mut self) -> Result<()> {
        let team = self.team.expect("only a team takes turns");
        self.exchange_tasks(team, &[]).map(drop)
    }

    /// Collective.
    fn exchange_tasks(&mut self, team: &Team, tasks: &[Task<'_>]) -> Result<Vec<Answer>> {
        let (mut buffers, segments) = (std::mem::take(&mut self.buffers.routing), self.segments);
        let RoutingBuffers { sent_tasks, received_tasks, sent_answers, received_answers, seen } =
            &mut buffers;

        // A popular pattern reaches its owner once from each rank, not once for each asker.
        let originals =
            if team.balance { originals(tasks, seen) } else { (0..tasks.len() as u32).collect() };
        let owner = |task: &Task<'_>| {
            segments[usize::from(task.segment)].suffixes.deal.home(task.piece.index()).rank.index()
        };
        let answer_places = pack(tasks, &originals, owner, team.comm.size(), sent_tasks);
        team.comm.exchange_into(sent_tasks, received_tasks);

        let received = unpack(received_tasks, sent_answers, tasks.len());
        self.reader.is_in_turn = true;
        let served = self.answer_here(&received, sent_answers.items_mut());
        self.reader.is_in_turn = false;
        if served.is_err() {
            sent_answers.items_mut().fill(FAILED);
        }
        team.comm.exchange_into(sent_answers, received_answers);

        served?;
        if received_answers.items().contains(&FAILED) {
            self.reader.report_failure_elsewhere();
        }
        let answers =
            answer_places.iter().map(|&place| received_answers.items()[place as usize]).collect();
        self.buffers.routing = buffers;
        self.reader.check().map(|()| answers)
    }
}

/// For each task, the first that equals it.
fn originals(tasks: &[Task<'_>], seen: &mut Vec<u32>) -> Vec<u32> {
    // The high bits of an entry repeat those of the hash, which spares most comparisons.
    let mask = (2 * tasks.len()).next_power_of_two() as u32 - 1;
    seen.clear();
    seen.resize(mask as usize + 1, 0);
    let hash = |task: &Task<'_>| {
        xxhash_rust::xxh3::xxh3_64(task.pattern) as u32
            ^ task.piece.0
            ^ (u32::from(task.segment) << 8)
    };
    let mut originals: Vec<u32> = tasks.iter().map(hash).collect();
    for (number, (task, original)) in (0..).zip(tasks.iter().zip(&mut originals)) {
        let (tag, mut slot) = (*original & !mask, *original & mask);
        *original = loop {
            match seen[slot as usize] {
                0 => {
                    seen[slot as usize] = tag | (number + 1);
                    break number;
                }
                entry if entry & !mask == tag && tasks[(entry & mask) as usize - 1] == *task => {
                    break (entry & mask) - 1;
                }
                _ => slot = (slot + 1) & mask,
            }
        };
    }
    originals
}

/// Writes the original tasks into a parcel for each owner. Returns, for every task, where its
/// answer will be among those that come back.
fn pack(
    tasks: &[Task<'_>],
    originals: &[u32],
    owner: impl Fn(&Task<'_>) -> usize,
    ranks: usize,
    parcels: &mut Parcels<u8>,
) -> Vec<u32> {
    let (mut counts, mut lens) = (vec![0u32; ranks], vec![0; ranks]);
    for (number, task) in tasks.iter().enumerate() {
        if originals[number] as usize == number {
            let owner = owner(task);
            counts[owner] += 1;
            lens[owner] += packed_len(task);
        }
    }
    parcels.reshape(lens);
    let mut next_byte = parcels.bounds().to_vec();
    let mut next_answer = vec![0; ranks];
    for rank in 1..ranks {
        next_answer[rank] = next_answer[rank - 1] + counts[rank - 1];
    }

    let (bytes, mut answer_places) = (parcels.items_mut(), Vec::with_capacity(tasks.len()));
    for (number, task) in tasks.iter().enumerate() {
        let original = originals[number] as usize;
        if original != number {
            answer_places.push(answer_places[original]);
            continue;
        }
        let owner = owner(task);
        write_task(task, &mut bytes[next_byte[owner]..]);
        answer_places.push(next_answer[owner]);
        next_byte[owner] += packed_len(task);
        next_answer[owner] += 1;
    }
    answer_places
}

/// Reads the tasks of all askers, about `expected` in number, and makes room for their answers.
fn unpack<'a>(
    parcels: &'a Parcels<u8>,
    answers: &mut Parcels<Answer>,
    expected: usize,
) -> Vec<Task<'a>> {
    let mut tasks = Vec::with_capacity(expected * 9 / 8);
    answers.reshape(parcels.iter().map(|mut parcel| {
        let before = tasks.len();
        tasks.extend(std::iter::from_fn(|| read_task(&mut parcel)));
        tasks.len() - before
    }));
    tasks
}
