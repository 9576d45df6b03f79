//! `dptrie build`, `add` and `merge`.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use dptrie::{Builder, Comm, Event, Phase, Result};
use indicatif::{HumanBytes, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::args::{Add, Build, Merge, Task};
use super::{Job, terminal};

const BAR_STEPS: u64 = 1000;

fn progress_bar() -> ProgressBar {
    // Not indicatif's own test for a terminal, which fails under a launcher.
    let target =
        ProgressDrawTarget::term_like_with_hz(Box::new(console::Term::buffered_stderr()), 10);
    let style = ProgressStyle::with_template("{msg:>6} [{bar:40}] {percent:>3}% {elapsed}")
        .expect("the template is valid");
    let bar = ProgressBar::with_draw_target(Some(BAR_STEPS), target)
        .with_style(style.progress_chars("=> "));
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}

pub fn build(job: &Job<'_>, args: &Build) -> Result<()> {
    let builder = args.inputs.iter().fold(Builder::new(), Builder::input);
    let builder = args.arrays.apply(args.making.apply(args.reading.apply(builder)));
    let builder = builder.output(&args.output, args.force);
    run(job, builder, &format!("built {}:", args.output.display()))
}

pub fn add(job: &Job<'_>, args: &Add) -> Result<()> {
    let builder = args.inputs.iter().fold(Builder::new(), Builder::input);
    let builder = args.making.apply(args.reading.apply(builder)).add_to(&args.index);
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
    let (options, stats, started) = (job.options, &job.stats, Instant::now());
    let shows_bar = job.world.is_root() && !options.quiet && terminal::stderr_is_seen();
    let bar = if shows_bar { progress_bar() } else { ProgressBar::hidden() };
    let observer = |event: Event<'_>| match event {
        Event::Progress(phase, done) if shows_bar && phase != Phase::Labels => {
            bar.set_message(phase.name());
            bar.set_position((done * BAR_STEPS as f64) as u64);
        }
        Event::Finished(phase, time) => stats.add(phase.name(), time),
        Event::Traffic(phase, traffic) => stats.add_traffic(phase.name(), traffic),
        Event::Note(note) if !options.quiet => bar.suspend(|| terminal::tell(note)),
        Event::Warning(warning) => bar.suspend(|| terminal::tell(&format!("warning: {warning}"))),
        _ => {}
    };

    let builder = builder.variant(options.comm).balance(!options.no_balance);
    let built = builder.observer(observer).publish_and_try_to_open(&job.world);
    bar.finish_and_clear();

    let info = match built? {
        Ok(index) => index.info(),
        Err(unopened) => {
            job.warn(&unopened.to_string());
            return Ok(());
        }
    };
    let segments =
        if info.segments > 1 { format!(" and {} segments", info.segments) } else { String::new() };
    job.note(&format!(
        "{done} {} of text in {} document{}{segments}, {} on disk, in {:.1} s",
        HumanBytes(info.text_bytes),
        info.documents,
        if info.documents == 1 { "" } else { "s" },
        HumanBytes(info.index_bytes),
        started.elapsed().as_secs_f64()
    ));
    Ok(())
}
