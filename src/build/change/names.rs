//! Finds the documents of an index by their names or their kept fields, all ranks together.

use std::collections::HashMap;

use dptrie_rma::Comm;

use super::edit::Edit;
use crate::Result;
use crate::array::Reader;
use crate::corpus::{Documents, Strings};
use crate::error::agree;
use crate::ids::{DocSet, members_in, pack, unpack};
use crate::input::Gathered;
use crate::store::files::{META, NAMES};

/// One of the strings that a document has.
#[derive(Clone, Copy)]
pub(super) enum Column {
    Name,
    Meta,
}

impl Column {
    fn of(self, table: &Documents) -> Option<(&Strings, [&'static str; 2])> {
        match self {
            Self::Name => Some((&table.names, NAMES)),
            Self::Meta => Some((table.meta.as_ref()?, META)),
        }
    }
}

/// The documents of all ranks' sets. Collective.
pub(super) fn united(comm: &Comm, own: &DocSet) -> DocSet {
    let mut bytes = Vec::new();
    own.serialize_into(&mut bytes).expect("writing to a vector succeeds");
    let parse = |bytes: &[u8]| DocSet::deserialize_from(bytes).expect("a rank has written it");
    comm.all_gather(&bytes).iter().map(parse).fold(DocSet::new(), |all, own| all | own)
}

impl Edit<'_, '_> {
    /// Shows `visit` some documents, each with its string. Each rank sees a share, a few at a time, and
    /// all call it equally often.
    pub fn each_string(
        &self,
        column: Column,
        among: &DocSet,
        mut visit: impl FnMut(&[u64], &[&[u8]]),
    ) -> Result<()> {
        let comm = self.comm();
        let mut reader = Reader::of_files();
        for at in self.segments_of(among) {
            let table = &self.segments[at].corpus.documents;
            let Some((strings, files)) = column.of(table) else { continue };
            self.check_unpaged(at, &files)?;
            let first = self.firsts[at];
            let share = self.maker.team.slice(table.count());
            let end = first + share.end;
            let mut next = members_in(among, first + share.start..end).next();
            while comm.any(next.is_some()) {
                let start = next.unwrap_or(end);
                let read = strings.read_first(&mut reader, start - first..end - first);
                let after = start + read.len() as u64;
                let docs: Vec<u64> = members_in(among, start..after).collect();
                let own: Vec<&[u8]> = docs.iter().map(|doc| read[(doc - start) as usize]).collect();
                visit(&docs, &own);
                agree(comm, reader.check())?;
                self.maker.go_on()?;
                next = members_in(among, after..end).next();
            }
        }
        Ok(())
    }

    /// Those of them that `choose` picks on any rank.
    pub fn choose_by(
        &self,
        column: Column,
        among: &DocSet,
        mut choose: impl FnMut(&[&[u8]]) -> Vec<bool>,
    ) -> Result<DocSet> {
        let mut chosen = DocSet::new();
        self.each_string(column, among, |docs, strings| {
            let verdicts = docs.iter().zip(choose(strings));
            chosen.extend(verdicts.filter(|(_, is_chosen)| *is_chosen).map(|(&doc, _)| doc));
        })?;
        Ok(united(self.comm(), &chosen))
    }

    /// Those `among` some documents that have the name of one of `docs`.
    pub fn namesakes(&self, docs: &DocSet, among: &DocSet) -> Result<DocSet> {
        let mut names = NameSet::new(self.comm());
        self.each_string(Column::Name, docs, |_, own| names.insert(own))?;
        self.choose_by(Column::Name, among, |stored| names.meet(stored))
    }
}

/// Names that are dealt to the ranks by their hashes. All calls are collective.
pub(super) struct NameSet {
    comm: Comm,
    /// This rank's, and whether each has been met.
    own: HashMap<Box<[u8]>, bool, foldhash::fast::RandomState>,
}

impl NameSet {
    pub fn new(comm: &Comm) -> Self {
        Self { comm: comm.clone(), own: HashMap::default() }
    }

    /// Those of the documents that were read.
    pub fn of(comm: &Comm, gathered: &Gathered) -> Result<Self> {
        let mut set = Self::new(comm);
        gathered.each_name(comm, |_, names| set.insert(names))?;
        Ok(set)
    }

    pub fn insert(&mut self, names: &[&[u8]]) {
        ask(&self.comm, names, |name| self.own.insert(name.into(), false).is_none());
    }

    pub fn is_empty(&self) -> bool {
        !self.comm.any(!self.own.is_empty())
    }

    /// Whether the set has each name, which then has been met.
    pub fn meet(&mut self, names: &[&[u8]]) -> Vec<bool> {
        ask(&self.comm, names, |name| self.own.get_mut(name).map(|it| *it = true).is_some())
    }

    pub fn were_met(&self, names: &[&[u8]]) -> Vec<bool> {
        ask(&self.comm, names, |name| self.own.get(name) == Some(&true))
    }
}

/// Has the rank that each name is dealt to `answer` it.
fn ask(comm: &Comm, names: &[&[u8]], mut answer: impl FnMut(&[u8]) -> bool) -> Vec<bool> {
    let owner = |name: &[u8]| (xxhash_rust::xxh3::xxh3_64(name) % comm.size() as u64) as usize;
    let owners: Vec<usize> = names.iter().map(|name| owner(name)).collect();
    let mut questions = vec![Vec::new(); comm.size()];
    for (name, &owner) in names.iter().zip(&owners) {
        pack(&mut questions[owner], 8, name.len() as u64);
        questions[owner].extend_from_slice(name);
    }

    let mut answers = vec![Vec::new(); comm.size()];
    for (mut packed, answers) in comm.exchange(&questions).iter().zip(&mut answers) {
        while let Some(len) = packed.split_off(..8).map(unpack) {
            answers.push(u8::from(answer(packed.split_off(..len as usize).unwrap_or_default())));
        }
    }
    let answers = comm.exchange(&answers);
    let mut of_owners: Vec<_> = answers.iter().map(<[u8]>::iter).collect();
    owners.into_iter().map(|owner| of_owners[owner].next() == Some(&1)).collect()
}
