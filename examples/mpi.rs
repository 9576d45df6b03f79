//! An application that owns MPI, and gives each half of its ranks an index of its own:
//!
//!     mpirun -n 4 target/release/examples/mpi PATTERN FIRST_INPUT SECOND_INPUT

use dptrie::rsmpi::topology::Color;
use dptrie::rsmpi::traits::Communicator;
use dptrie::{Builder, Comm};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [pattern, inputs @ ..] = &arguments[..] else {
        return Err("give a pattern and inputs".into());
    };
    if inputs.is_empty() {
        return Err("give at least one input".into());
    }
    let universe = dptrie::rsmpi::initialize().ok_or("MPI is already initialised")?;
    let group = universe.world().rank() as usize % inputs.len();
    let ranks =
        universe.world().split_by_color(Color::with_value(group as i32)).ok_or("no group")?;

    let world = Comm::from_mpi(&ranks);
    let index = Builder::new().input(&inputs[group]).build(&world)?;
    let counts = index.count_batch(&[pattern])?;
    if world.is_root() {
        println!("{}: {} times, on {} ranks", inputs[group], counts[0], world.size());
    }
    index.close();
    Ok(())
}
