//! The paper's way to ask: tasks travel to the owners of their pieces, and answers travel back.
//! That is two exchanges and one read, however many ranks and patterns there are.

use dptrie_rma::Parcels;

use super::Run;
use super::interval::Answer;
use crate::ids::Piece;
use crate::trie::Task;

/// A task travels as its piece, its length, whether to verify it, and its pattern.
const HEAD: usize = 6;

#[derive(Default)]
pub(super) struct Mailroom {
    tasks: [Parcels<u8>; 2],
    answers: [Parcels<Answer>; 2],
    /// A hash table of tasks, as their number plus one.
    seen: Vec<u32>,
    /// The tasks that this rank has searched for all askers.
    pub searched: u64,
}

fn write_task(task: &Task<'_>, bytes: &mut [u8]) {
    let [a, b, c, d] = task.piece.0.to_le_bytes();
    bytes[..HEAD].copy_from_slice(&[a, b, c, d, task.pattern.len() as u8, task.verify.into()]);
    bytes[HEAD..][..task.pattern.len()].copy_from_slice(task.pattern);
}

fn read_task<'a>(bytes: &mut &'a [u8]) -> Option<Task<'a>> {
    let (&[a, b, c, d, len, verify], rest) = bytes.split_first_chunk::<HEAD>()?;
    let pattern;
    (pattern, *bytes) = rest.split_at(len.into());
    Some(Task { piece: Piece(u32::from_le_bytes([a, b, c, d])), pattern, verify: verify != 0 })
}

/// For each task, the first that equals it.
fn originals(tasks: &[Task<'_>], seen: &mut Vec<u32>) -> Vec<u32> {
    // The high bits of an entry repeat those of the hash, which spares most comparisons.
    let mask = (2 * tasks.len()).next_power_of_two() as u32 - 1;
    seen.clear();
    seen.resize(mask as usize + 1, 0);
    let hash = |task: &Task<'_>| xxhash_rust::xxh3::xxh3_64(task.pattern) as u32 ^ task.piece.0;
    let mut originals: Vec<u32> = tasks.iter().map(hash).collect();
    for (number, (task, original)) in (0..).zip(tasks.iter().zip(&mut originals)) {
        let (tag, mut slot) = (*original & !mask, *original & mask);
        let is_same = |other: &Task<'_>| other.piece == task.piece && other.pattern == task.pattern;
        *original = loop {
            match seen[slot as usize] {
                0 => {
                    seen[slot as usize] = tag | (number + 1);
                    break number;
                }
                entry if entry & !mask == tag && is_same(&tasks[(entry & mask) as usize - 1]) => {
                    break (entry & mask) - 1;
                }
                _ => slot = (slot + 1) & mask,
            }
        };
    }
    originals
}

impl Run<'_> {
    /// Collective.
    pub(super) fn route(&mut self, tasks: &[Task<'_>]) -> Vec<Answer> {
        let team = &self.index.team;
        if team.comm.size() == 1 {
            let mut answers = vec![[0; 2]; tasks.len()];
            self.search_here(tasks, &mut answers);
            self.mailroom.searched += tasks.len() as u64;
            return answers;
        }
        let mut mailroom = std::mem::take(self.mailroom);
        let Mailroom {
            tasks: [outgoing, incoming],
            answers: [answering, answered],
            seen,
            searched,
        } = &mut mailroom;

        // A popular pattern reaches its owner once from each rank, not once for each asker.
        let mut places =
            if team.balance { originals(tasks, seen) } else { (0..tasks.len() as u32).collect() };
        let owner =
            |task: &Task<'_>| self.parts.suffixes.deal.home(task.piece.index()).rank.index();
        let (mut counts, mut bytes) = (vec![0u32; team.comm.size()], vec![0; team.comm.size()]);
        for (_, (task, _)) in (0..)
            .zip(tasks.iter().zip(&places))
            .filter(|(number, (_, original))| number == *original)
        {
            counts[owner(task)] += 1;
            bytes[owner(task)] += HEAD + task.pattern.len();
        }
        outgoing.reshape(bytes.iter().copied());
        bytes.copy_from_slice(&outgoing.bounds()[..team.comm.size()]);
        counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        // From here on `places` tells where each task's answer will be.
        let buffer = outgoing.items_mut();
        for (number, task) in tasks.iter().enumerate() {
            if places[number] as usize != number {
                places[number] = places[places[number] as usize];
                continue;
            }
            let owner = owner(task);
            write_task(task, &mut buffer[bytes[owner]..]);
            places[number] = counts[owner];
            (counts[owner], bytes[owner]) =
                (counts[owner] + 1, bytes[owner] + HEAD + task.pattern.len());
        }
        team.comm.exchange_into(outgoing, incoming);

        let mut received = Vec::with_capacity(tasks.len() * 9 / 8);
        answering.reshape(incoming.iter().map(|mut parcel| {
            let before = received.len();
            received.extend(std::iter::from_fn(|| read_task(&mut parcel)));
            received.len() - before
        }));
        self.search_here(&received, answering.items_mut());
        *searched += received.len() as u64;
        team.comm.exchange_into(answering, answered);

        let answers = places.iter().map(|&place| answered.items()[place as usize]).collect();
        *self.mailroom = mailroom;
        answers
    }
}
