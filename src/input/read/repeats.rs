//! Finds sequences that share a name, on whichever ranks they were read.

use dptrie_rma::Comm;

use crate::Result;
use crate::error::agree;
use crate::input::documents::chunk::Chunk;
use crate::input::documents::sink::{hash_of_name, shown_name};
use crate::input::segments::spool::Spool;

/// The name with this hash, if a document in this rank's spool has it.
fn name_with(hash: u64, spool: &Spool) -> Result<Option<String>> {
    let mut chunk = Chunk::default();
    for number in 0..spool.chunks.len() {
        spool.load(number, &mut chunk)?;
        let mut names = (0..chunk.starts.len()).map(|document| chunk.name_of(document));
        if let Some(name) = names.find(|name| hash_of_name(name) == hash) {
            return Ok(Some(shown_name(name)));
        }
    }
    Ok(None)
}

/// A warning if sequences share a name. Collective.
pub(super) fn repeated_names(
    comm: &Comm,
    hashes: Vec<u64>,
    spool: &Spool,
) -> Result<Option<String>> {
    if !comm.any(!hashes.is_empty()) {
        return Ok(None);
    }
    let mut lists = vec![Vec::new(); comm.size()];
    for hash in hashes {
        lists[(hash % comm.size() as u64) as usize].push(hash);
    }
    let mut received = comm.exchange(&lists);
    received.items_mut().sort_unstable();
    let repeats =
        || received.items().windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
    let count = comm.sum(repeats().count() as u64);
    let example = comm.min(repeats().next().unwrap_or(u64::MAX));
    if count == 0 {
        return Ok(None);
    }
    let name = agree(comm, comm.compute(|| name_with(example, spool)))?;
    let name = comm.first_of(name.as_deref().map(str::as_bytes)).unwrap_or_default();
    Ok(Some(format!(
        "sequences have repeated names, such as {:?} (repeats: {count}); only their numbers tell \
         them apart in answers",
        String::from_utf8_lossy(&name)
    )))
}
