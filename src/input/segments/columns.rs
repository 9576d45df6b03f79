//! Makes the columns of a segment from the kept fields in its chunks.

use std::collections::BTreeSet;
use std::ops::Range;

use super::spool::Spool;
use crate::Result;
use crate::array::{ArrayMut, Team};
use crate::corpus::Columns;
use crate::corpus::columns::Values;
use crate::error::{agree, from_json, to_json};
use crate::input::documents::chunk::{Chunk, Extent};

pub(super) struct ColumnsMut {
    fields: Vec<String>,
    documents: u64,
    keys: ArrayMut,
}

/// Keeps the first in their order, so that the choice does not depend on the ranks.
fn add(all: &mut BTreeSet<String>, fields: impl IntoIterator<Item = String>) {
    all.extend(fields);
    while all.len() > Columns::MOST {
        all.pop_last();
    }
}

impl ColumnsMut {
    /// There are none unless a document has a field. Collective, as all of these.
    pub fn new(team: &Team, spool: &Spool, segment: &Range<Extent>) -> Result<Option<Self>> {
        let Extent { documents, meta, .. } = segment.end - segment.start;
        if meta == 0 {
            return Ok(None);
        }
        let collect = || {
            let mut fields = BTreeSet::new();
            spool.for_each_in(segment, |_, chunk| {
                for document in 0..chunk.starts.len() {
                    add(&mut fields, Values::of(chunk.meta_of(document)).into_fields());
                }
            })?;
            Ok(fields)
        };
        let mut fields = agree(&team.comm, team.comm.compute(collect))?;
        for json in team.comm.all_gather(&to_json(&fields)).iter() {
            add(&mut fields, from_json::<Vec<String>>(json));
        }
        if fields.is_empty() {
            return Ok(None);
        }
        let keys = ArrayMut::new(team, Columns::shape(fields.len(), documents))?;
        Ok(Some(Self { fields: fields.into_iter().collect(), documents, keys }))
    }

    /// Writes the keys of a chunk, whose first document has this number.
    pub fn put(&mut self, chunk: &Chunk, first: u64) {
        let mut columns = vec![Vec::new(); self.fields.len()];
        for document in 0..chunk.starts.len() {
            let values = Values::of(chunk.meta_of(document));
            for (column, field) in columns.iter_mut().zip(&self.fields) {
                column.extend(values.key(field).to_le_bytes());
            }
        }
        let starts = (0..).map(|column| column * self.documents + first);
        self.keys.put(starts.zip(columns.iter().map(Vec::as_slice)));
    }

    pub fn publish(self) -> Columns {
        Columns { fields: self.fields, keys: self.keys.publish() }
    }
}
