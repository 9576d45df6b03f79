//! `dptrie docs` with `--all`, `--any` or `--without`: one list of documents for all patterns.

use std::cell::Cell;
use std::ops::ControlFlow;

use dptrie::{DocHit, Error, Result};

use super::args::Docs;
use super::asking::Asker;
use super::feed::{Feed, pack_arguments};
use super::job::Job;
use super::print::{Rows, Stream};
use super::warnings::{PatternWarnings, SCANNED};
use crate::ask::{
    Combination, Entry, Kind, Notation, Packet, Printer, Question, Step, Written, unpack, warnings,
};

/// The total is printed first, so documents are held until it is known, up to this many bytes. A
/// longer list is found a second time.
const HELD_BYTES: usize = 32 << 20;

/// Collective.
pub fn docs_matching(job: &Job<'_>, args: &Docs) -> Result<()> {
    let query = &args.query;
    let question = query.question(Kind::Docs);
    let (combination, packet) = job.on_root(|| read_patterns(args))?.unwrap_or_default();
    let patterns = unpack(packet.bytes());
    let searches = Some(packet.records() as u64);
    let (asker, mut output) = Asker::open(job, &query.index, &query.answering, searches)?;
    let first_scanned = Cell::new(None);
    let note_scan = |at: usize| first_scanned.set(first_scanned.get().or(Some(at)));
    let ask = |question: &Question, sink: &mut dyn FnMut(DocHit) -> ControlFlow<()>| {
        job.timed("query", || {
            asker.ask(|queries| {
                combination.answer(question, queries.on_scan(&note_scan), &patterns, sink)
            })
        })
    };

    let mut held = Vec::new();
    let mut held_bytes = 0;
    let mut total = ask(&question, &mut |doc| {
        held_bytes +=
            size_of::<DocHit>() + doc.name.len() + doc.meta.as_deref().map_or(0, str::len);
        held.push(doc);
        if held_bytes > HELD_BYTES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    let is_too_long = job.world.any(held_bytes > HELD_BYTES);
    if is_too_long {
        held = Vec::new();
        total = ask(&Question { limit: Some(0), ..question.clone() }, &mut |_| {
            ControlFlow::Continue(())
        })?;
    }

    let mut warned = PatternWarnings::new(&query.patterns);
    for (pattern, cause) in warnings(question.apply(asker.index.pulled()), &patterns) {
        warned.add(&pattern, cause);
    }
    if let Some(at) = first_scanned.get() {
        warned.add(&patterns[at], SCANNED);
    }
    warned.tell(job);

    let mut printer: Box<dyn Printer> = match query.json {
        true => Box::new(combination.json(&question, asker.index.pulled(), &patterns)),
        false => Box::new(Rows::new(Kind::Docs, false)),
    };
    let mut stream = Stream::new(&mut output);
    let mut print = |step: Step<'_>| stream.print(|bytes| printer.print(step, bytes));
    let formula = formula(combination.split(&patterns));
    if job.world.is_root() {
        let pattern = Written { text: &formula, notation: Notation::Text, id: None };
        let _ = print(Step::Start { pattern, meaning: None, total, next: None });
    }
    if is_too_long {
        ask(&question, &mut |doc| print(Step::Entry(Entry::Doc(&doc))))?;
    }
    job.on_root(|| {
        if held.iter().try_for_each(|doc| print(Step::Entry(Entry::Doc(doc)))).is_continue() {
            let _ = print(Step::End);
        }
        Ok(())
    })?;
    job.on_root(|| stream.finish())?;
    asker.finish(output)
}

/// Patterns that follow no flag, and those of a file, belong to a bare `--any`, or else to `--all`.
fn read_patterns(args: &Docs) -> Result<(Combination, Packet)> {
    let pack = |flag: &Option<Vec<_>>| {
        pack_arguments(flag.as_deref().unwrap_or_default(), args.query.patterns.notation())
    };
    let mut roles = [pack(&args.all)?, pack(&args.any)?, pack(&args.without)?];
    let is_any_bare = args.any.is_some() && roles[1].is_empty();
    let mut feed = Feed::new(&args.query.patterns)?;
    while let more = feed.next_packet(usize::MAX)?
        && !more.is_empty()
    {
        roles[usize::from(is_any_bare)].append(&more);
    }

    let [all, any, _] = roles.each_ref().map(Packet::records);
    if all + any == 0 || (args.all.is_some() && all == 0) || (args.any.is_some() && any == 0) {
        return Err(Error::Usage(
            "--all or --any must be given, and each needs a pattern that the documents hold".into(),
        ));
    }
    let mut packet = Packet::default();
    roles.iter().for_each(|role| packet.append(role));
    Ok((Combination { all, any }, packet))
}

/// Stands where a row has its pattern, such as `a & (b | c) & !d`.
fn formula([all, any, without]: [&[Written<'_>]; 3]) -> Vec<u8> {
    let names = |patterns: &[Written<'_>]| -> Vec<Vec<u8>> {
        patterns.iter().map(|pattern| pattern.id.unwrap_or(pattern.text).to_vec()).collect()
    };
    let (mut terms, choice) = (names(all), names(any).join(&b" | "[..]));
    match any.len() {
        0 => {}
        _ if all.is_empty() && without.is_empty() => terms.push(choice),
        _ => terms.push([b"(", &choice[..], b")"].concat()),
    }
    terms.extend(names(without).into_iter().map(|name| [b"!", &name[..]].concat()));
    terms.join(&b" & "[..])
}
