//! Builds the tries of a stretch of the suffix array, from its positions and its capped lcps.
//!
//! The shape of a trie follows from the lcps alone, so its window is allocated once, at its final
//! size. The labels, one for each suffix, are then fetched for a few pieces at a time.

use super::node::TrieWriter;
use super::{PieceTable, Style};
use crate::array::{Array, ArrayMut, Backing, Blobs, ByteReader, Reader, Team};
use crate::ids::{Position, entry};
use crate::monitor::{Monitor, Phase};
use crate::suffix::Stretch;
use crate::{Layout, Result};

/// Returns the stretch's part of the piece table, of the nodes and of the pairs. A round fetches at
/// most `round_len` labels, or one piece's, and `go_on` can end the work before each. Collective.
pub(crate) fn build(
    team: &Team,
    text: &Array,
    suffixes: &Stretch,
    style: &Style,
    round_len: usize,
    go_on: &dyn Fn() -> Result<()>,
    monitor: &Monitor<'_>,
) -> Result<(PieceTable, Blobs, Option<Array>)> {
    let (shape, deal) = (suffixes.positions.shape, &suffixes.positions.deal);
    let (piece_len, lcps) = (1 << shape.bits, suffixes.lcps.local());
    let mut writer = TrieWriter::new(style);
    let (mut reader, mut byte_reader) = (team.reader(), ByteReader::new(team));

    let trie_len = |lcps: &[u8]| writer.write(lcps, lcps).len() as u32;
    let trie_lens: Vec<u32> = team.comm.compute(|| lcps.chunks(piece_len).map(trie_len).collect());
    let table = piece_table(team, &mut reader, text, suffixes, &trie_lens, style.max_depth);
    let mut nodes = team.comm.allocate(trie_lens.iter().map(|&len| len as usize).sum())?;
    let mut pairs = (style.layout == Layout::Pointer)
        .then(|| ArrayMut::dealt_like(team, shape.with_width(2), deal))
        .transpose()?;

    let round_len = (round_len / piece_len).max(1) * piece_len;
    let rounds = team.comm.max(lcps.len().div_ceil(round_len) as u64) as usize;
    let (mut labels, mut written) = (vec![0; round_len.min(lcps.len())], 0);
    for round in 0..rounds {
        go_on()?;
        let bound = |round: usize| lcps.len().min(round * round_len);
        let local = bound(round)..bound(round + 1);
        let labels = &mut labels[..local.len()];
        monitor.phase(Phase::Labels, || {
            fetch_labels(&mut byte_reader, text, suffixes, local.start, style.max_depth, labels);
        });
        let starts = local.clone().step_by(piece_len);
        for (start, labels) in starts.zip(labels.chunks_mut(piece_len)) {
            let lcps = &lcps[start..][..labels.len()];
            // What was fetched at the maximum depth depends on the ranks, and the index must not.
            for (label, &lcp) in labels.iter_mut().zip(lcps) {
                *label = if lcp < style.max_depth { *label } else { 0 };
            }
            if let Some(pairs) = &mut pairs {
                let pairs = pairs.local()[2 * start..].as_chunks_mut::<2>().0.iter_mut();
                let sources = lcps.iter().zip(&*labels);
                pairs.zip(sources).for_each(|(pair, (&lcp, &label))| *pair = [lcp, label]);
            }
            let trie = writer.write(lcps, labels);
            nodes[written..][..trie.len()].copy_from_slice(trie);
            written += trie.len();
            team.comm.progress();
        }
        monitor.progress(round as u64 + 1, rounds as u64);
    }

    byte_reader.free();
    let nodes = Backing::Window(nodes.publish().into());
    let nodes = Blobs::new(deal.clone(), team.comm.size(), &table.trie_lens, nodes);
    Ok((table, nodes, pairs.map(ArrayMut::publish)))
}

/// Fetches `T[SA[i] + LCP[i]]` for this rank's suffixes from the `first` on.
fn fetch_labels(
    reader: &mut ByteReader,
    text: &Array,
    suffixes: &Stretch,
    first: usize,
    max_depth: u8,
    labels: &mut [u8],
) {
    let width = suffixes.positions.shape.width;
    let positions = &suffixes.positions.local()[first * width..];
    let lcps = &suffixes.lcps.local()[first..][..labels.len()];
    // No search reads a label at the maximum depth, so those cost no traffic: any own byte will do.
    let nearby = text.deal.own().first().map_or(0, |&block| text.shape.items(block).start);
    let position = move |suffix: usize| {
        let branch = entry(positions, width, suffix) + u64::from(lcps[suffix]);
        std::hint::select_unpredictable(lcps[suffix] < max_depth, branch, nearby)
    };
    reader.read(text, position, labels);
}

/// Reads the separators of this rank's pieces, and shares them with all ranks. Collective.
fn piece_table(
    team: &Team,
    reader: &mut Reader,
    text: &Array,
    suffixes: &Stretch,
    trie_lens: &[u32],
    max_depth: u8,
) -> PieceTable {
    let Stretch { positions, lcps, .. } = suffixes;
    let first_lcp = |piece: usize| lcps.own_block(piece)[0];
    let prefixes = positions.deal.own().iter().map(|&piece| {
        let start = Position(entry(positions.own_block(piece), positions.shape.width, 0));
        start.span(usize::from(first_lcp(piece).saturating_add(1).min(max_depth)))
    });
    let mut records = Vec::new();
    for (slot, prefix) in reader.read(text, prefixes).iter().enumerate() {
        let mut separator = prefix.to_vec();
        separator.resize(usize::from(first_lcp(positions.deal.own()[slot])) + 1, 0);
        PieceTable::write_record(&mut records, trie_lens[slot], &separator);
    }

    let all = team.comm.all_gather(&records);
    let (mut unread, mut table) = (all.iter().collect::<Vec<_>>(), PieceTable::default());
    for piece in 0..positions.deal.blocks() {
        let owner = positions.deal.home(piece).rank.index();
        table.read_record(&mut unread[owner]).expect("each owner sent a record for each piece");
    }
    table
}
