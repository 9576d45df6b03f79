//! Refuses, before anything is read, what is sure not to fit.

use dptrie_rma::{Comm, Rank};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::corpus::Scheme;
use crate::error::{agree, from_json, to_json};
use crate::input::bytes::file::InputFile;
use crate::input::bytes::stream::Stream;
use crate::input::documents::chunk::Extent;
use crate::input::documents::sink::{Label, shown_name};
use crate::input::files::sniff;
use crate::input::options::rules::Rules;
use crate::input::options::settings::Input;
use crate::input::segments::corpora::{Room, Size, too_large};
use crate::input::sources::unit::{Origin, Source, Unit};

/// Only so many sources, the largest, are looked into.
const MOST_SOURCES: usize = 16;

/// A source that is one document of a known length.
#[derive(Serialize, Deserialize)]
pub(super) struct Certain {
    name: String,
    bytes: u64,
}

fn certain(unit: &Unit, inputs: &[Input<'_>], rules: &Rules) -> Option<Certain> {
    let (name, skipped) = match &unit.source {
        Source::Memory(number) => (shown_name(&inputs[*number].memory()?.name), 0),
        Source::File(path, origin @ (Origin::Named | Origin::Found)) => {
            let label = Label { path: path.into(), origin: *origin, depth: 0 };
            let opened =
                sniff::open(Stream::new(InputFile::open(path.as_ref()).ok()?), &label, rules)
                    .ok()?;
            (shown_name(path.as_encoded_bytes()), opened.offset.filter(|_| opened.kind.is_whole())?)
        }
        _ => return None,
    };
    Some(Certain { name, bytes: unit.size.saturating_sub(skipped) })
}

/// The largest documents whose length is known, the largest first. It runs on rank 0.
pub(super) fn largest(wholes: &[Unit], inputs: &[Input<'_>], rules: &Rules) -> Vec<Certain> {
    if rules.scheme.tokens.is_some() || rules.scheme.nfc {
        return Vec::new();
    }
    let mut units: Vec<&Unit> = wholes.iter().collect();
    units.sort_by_key(|unit| std::cmp::Reverse(unit.size));
    units.iter().take(MOST_SOURCES).filter_map(|unit| certain(unit, inputs, rules)).collect()
}

/// Fails unless rank 0's `largest` fit: each a segment, or all one if there can be no more. Collective.
pub(super) fn admit(
    comm: &Comm,
    largest: &[Certain],
    scheme: &Scheme,
    room: &Room<'_>,
) -> Result<()> {
    let largest: Vec<Certain> = from_json(&comm.broadcast(Rank::ROOT, &to_json(&largest)));
    let fits = |documents: &[Certain]| {
        let extent = |document: &Certain| Extent {
            stream: document.bytes + 1,
            documents: 1,
            names: document.name.len() as u64,
            meta: 0,
        };
        let total = documents.iter().map(extent).fold(Extent::default(), |total, one| total + one);
        agree(comm, (room.fits)(scheme, Size::of(total, scheme)))
    };
    match (largest.first(), room.scratch) {
        (None, _) => Ok(()),
        (Some(_), None) => fits(&largest),
        (Some(first), Some(_)) => {
            fits(&largest[..1]).map_err(|error| too_large(&first.name, error))
        }
    }
}
