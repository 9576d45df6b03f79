//! `dptrie docs` with `--all`, `--any` or `--without`: one list of documents for all patterns.

use dptrie::{Error, Listed, Result};

use super::args::Docs;
use super::asking::Asker;
use super::feed::{Feed, pack_arguments};
use super::job::Job;
use super::print::Rows;
use crate::ask::{Combination, Entry, Kind, Notation, Packet, Printer, Step, Written, unpack};

/// Collective.
pub fn docs_matching(job: &Job<'_>, args: &Docs) -> Result<()> {
    let (query, question) = (&args.query, args.query.question(Kind::Docs));
    let (combination, packet) = job.on_root(|| read_patterns(args))?.unwrap_or_default();
    let (patterns, searches) = (unpack(packet.bytes()), Some(packet.records() as u64));
    let (asker, mut output) = Asker::open(job, &query.index, &query.answering, searches)?;
    let listed = job.timed("query", || {
        asker.ask(|queries| combination.answer(&question, queries, &patterns).map(Some))
    })?;
    job.on_root(|| {
        let (listed, mut printed) = (listed.expect("rank 0 asked"), Vec::new());
        if query.json {
            combination.json(&patterns, &listed, &mut printed);
        } else {
            rows(&formula(combination.split(&patterns)), &listed, &mut printed);
        }
        output.write(&printed)?;
        output.finish()
    })
    .map(drop)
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

fn rows(formula: &[u8], listed: &Listed, output: &mut Vec<u8>) {
    let mut rows = Rows::new(Kind::Docs, false);
    let pattern = Written { text: formula, notation: Notation::Text, id: None };
    rows.print(Step::Start { pattern, total: listed.doc_count, next: None }, output);
    listed.docs.iter().for_each(|doc| rows.print(Step::Entry(Entry::Doc(doc)), output));
    rows.print(Step::End, output);
}
