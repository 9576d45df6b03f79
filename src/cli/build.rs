//! `dptrie build`, `add` and `merge`.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use dptrie::{Builder, Comm, Result};

use super::Job;
use super::args::{Add, Build, Merge, Task};
use super::progress::{conclude, watched};

pub fn build(job: &Job<'_>, args: &Build) -> Result<()> {
    let builder = args.inputs.iter().fold(Builder::new(), Builder::input);
    let builder = args.arrays.apply(args.making.apply(args.reading.apply(builder)));
    let builder = builder.output(&args.output, args.force);
    run(job, builder, &format!("built {}:", args.output.display()))
}

pub fn add(job: &Job<'_>, args: &Add) -> Result<()> {
    let builder = args.inputs.iter().fold(Builder::new(), Builder::input);
    let builder = args.making.apply(args.reading.apply(builder)).add_to(&args.index);
    let builder = args.merging.apply(args.namesakes.apply(builder));
    run(job, builder, &format!("added to {}, which now has", args.index.display()))
}

pub fn merge(job: &Job<'_>, args: &Merge) -> Result<()> {
    let builder = args.indexes.iter().fold(Builder::new(), Builder::merge);
    let builder = args.making.apply(builder).output(&args.output, args.force);
    run(job, builder, &format!("merged into {}:", args.output.display()))
}

impl Task {
    /// Builds for a caller that opens the output by itself, and fails only if nothing is published.
    /// Rank 0 sets `is_published` at once, in case the ranks are stopped. Collective.
    pub fn publish(builder: &Builder<'_>, world: &Comm, is_published: &AtomicBool) -> Result<()> {
        builder.publish_to_open_later(world, is_published)
    }
}

/// Builds with a progress bar, and tells at the end what has been `done` and what the index holds.
fn run(job: &Job<'_>, builder: Builder<'_>, done: &str) -> Result<()> {
    let started = Instant::now();
    match watched(job, builder, |builder| builder.publish_and_try_to_open(&job.world))? {
        Ok(index) => conclude(job, done, &index.info(), started),
        Err(unopened) => job.warn(&unopened.to_string()),
    }
    Ok(())
}
