//! Each rank gives its own shard of a corpus, and asks its own patterns when it likes:
//!
//!     mpirun -n 3 target/release/examples/shards SHARD0 SHARD1 SHARD2
//!
//! A rank asks how often each line of its shard occurs in all shards together.

use dptrie::{Builder, Comm, Error, Session};

const BATCH: usize = 10_000;

fn main() -> Result<(), Error> {
    // SAFETY: no other thread runs yet.
    let session = unsafe { Session::start() }?;
    let outcome = run(session.world());
    session.finish();
    outcome
}

fn run(world: &Comm) -> Result<(), Error> {
    let shard = world.agree(read_shard(world))?;
    let index = Builder::new()
        .local_document(format!("shard {}", world.rank()), &shard[..])
        .build(world)?;

    // Nothing here is collective, so the ranks may have any number of batches.
    let lines: Vec<&[u8]> =
        shard.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()).collect();
    let mut repeated = 0;
    let mut under_way = None;
    for batch in lines.chunks(BATCH).map(Some).chain([None]) {
        // The next batch travels while the last one is collected.
        let next = batch.map(|batch| index.mailed().submit(batch)).transpose()?;
        if let Some(last) = std::mem::replace(&mut under_way, next) {
            repeated += last.collect()?.into_iter().filter(|&count| count > 1).count();
        }
    }
    drop(under_way);
    println!("rank {}: {repeated} of {} lines occur more than once", world.rank(), lines.len());

    // This answers the other ranks until all are done.
    index.close();
    Ok(())
}

fn read_shard(world: &Comm) -> Result<Vec<u8>, Error> {
    let path = std::env::args().nth(1 + world.rank().index());
    let path = path.ok_or_else(|| Error::Usage("give one shard for each rank".into()))?;
    std::fs::read(&path).map_err(|cause| Error::Io(format!("cannot read {path}: {cause}")))
}
