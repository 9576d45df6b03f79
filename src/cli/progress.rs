//! Shows how a long job gets on, and what an index holds at the end.

use std::time::{Duration, Instant};

use dptrie::{Builder, Event, Info, Phase};
use indicatif::{HumanBytes, ProgressBar, ProgressDrawTarget, ProgressStyle};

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

/// Gives `work` the builder with the options of every command, and with a progress bar.
pub fn watched<T>(job: &Job<'_>, builder: Builder<'_>, work: impl FnOnce(&Builder<'_>) -> T) -> T {
    let builder = builder.variant(job.options.comm).balance(!job.options.no_balance);
    observed(job, |observer| work(&builder.observer(observer)))
}

/// Gives `work` an observer that shows a progress bar.
pub fn observed<T>(job: &Job<'_>, work: impl FnOnce(&(dyn Fn(Event<'_>) + Sync)) -> T) -> T {
    let options = job.options;
    let stats = &job.stats;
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

    let outcome = work(&observer);
    bar.finish_and_clear();
    outcome
}

/// Tells what has been `done` since it `started`, and what the index holds.
pub fn conclude(job: &Job<'_>, done: &str, info: &Info, started: Instant) {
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
}
