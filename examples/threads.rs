//! An index of bytes in memory, on threads. It needs no MPI:
//!
//!     cargo run --no-default-features --example threads

use dptrie::{Builder, Error};

fn main() -> Result<(), Error> {
    let builder =
        Builder::new().document("fruit", "banana bandana").document("cheer", "hosanna, anna");
    dptrie::threads(4, |world| {
        let index = builder.build(world)?;
        // Collective: every rank calls it, with its own patterns.
        let counts = index.count_batch(&["ana", "anna"])?;
        if world.is_root() {
            println!("ana {} times, anna {} times", counts[0], counts[1]);
            // One-sided: no other rank takes part.
            for hit in index.locate("anna")?.hits {
                println!("anna in {} at {}", String::from_utf8_lossy(&hit.name), hit.offset);
            }
        }
        index.close();
        Ok(())
    })
    .map(drop)
}
