//! Adds documents, and skips or replaces those whose names the index has.

use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;
use indicatif::HumanCount;

use super::bans;
use super::edit::Edit;
use super::names::{Column, NameSet, united};
use crate::build::Builder;
use crate::ids::DocSet;
use crate::input::{Gathered, Settings};
use crate::{Result, SameName};

/// With `must_open`, nothing is published that the ranks could not open. Collective.
pub(in crate::build) fn add_by_name(
    builder: &Builder<'_>,
    world: &Comm,
    must_open: bool,
    is_published: &AtomicBool,
) -> Result<()> {
    Edit::run(builder, world, |mut edit| {
        let inputs = &builder.inputs;
        let settings =
            Settings { needs_names: true, ..edit.maker.settings(&builder.options.reading) };
        let mut gathered =
            edit.maker.read(inputs, edit.maker.list(inputs, &settings)?, &settings)?;
        let mut names = NameSet::of(world, &gathered)?;
        let live = edit.all_documents() - &edit.removed_before;
        let namesakes = edit.choose_by(Column::Name, &live, |stored| names.meet(stored))?;
        let note = if builder.options.same_name == SameName::Skip {
            let skipped = skip(world, &mut gathered, &names)?;
            bans::warn_of_returns(&edit, &gathered)?;
            format!("skipped documents whose names the index has: {}", HumanCount(skipped))
        } else {
            edit.mark(&namesakes)?;
            format!("replaced documents of the same names: {}", HumanCount(namesakes.len()))
        };
        drop(names);
        edit.append(gathered)?;
        if must_open {
            edit.check_opening()?;
        }
        edit.maker.monitor.note(&note);
        edit.publish(is_published).map(drop)
    })
}

/// Drops the documents whose names have been met, and counts them. Collective.
fn skip(comm: &Comm, gathered: &mut Gathered, names: &NameSet) -> Result<u64> {
    let mut own = DocSet::new();
    gathered.each_name(comm, |first, chunk| {
        own.extend((first..).zip(names.were_met(chunk)).filter(|it| it.1).map(|(doc, _)| doc));
    })?;
    let skipped = united(comm, &own);
    gathered.leave_out(comm, &skipped)?;
    Ok(skipped.len())
}
