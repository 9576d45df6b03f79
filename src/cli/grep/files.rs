//! The files that `grep` reads, in ripgrep's order and a bounded number at a time.

use std::cmp::Ordering;
use std::ops::Range;

use dptrie::{Comm, DocId, Queries, Result};

use super::chosen::Chooser;
use crate::query::{CandidateDocument, LineSearch};

/// The names that are sorted together. With more files, the index is asked again for the next.
const MOST_SORTED: usize = if cfg!(test) { 3 } else { 1 << 20 };
/// Opening one more file costs about as much as searching this many bytes.
const FILE_COST: u64 = 4096;

#[derive(Clone)]
pub struct File {
    /// As it is printed.
    pub name: Vec<u8>,
    pub bytes: Range<u64>,
}

impl File {
    pub fn cost(&self) -> u64 {
        self.bytes.end - self.bytes.start + FILE_COST
    }

    pub fn pack(files: &[Self]) -> Vec<u8> {
        let mut packed = Vec::new();
        for Self { name, bytes } in files {
            let numbers = [bytes.start, bytes.end, name.len() as u64];
            packed.extend_from_slice(bytemuck::bytes_of(&numbers));
            packed.extend_from_slice(name);
        }
        packed
    }

    pub fn unpack(mut packed: &[u8]) -> Vec<Self> {
        let mut files = Vec::new();
        while let Some(numbers) = packed.split_off(..size_of::<[u64; 3]>()) {
            let [start, end, len]: [u64; 3] = bytemuck::pod_read_unaligned(numbers);
            let name = packed.split_off(..len as usize).expect("it was packed");
            files.push(Self { name: name.into(), bytes: start..end });
        }
        files
    }
}

#[derive(Clone)]
struct Ranked {
    /// The number of the path that it was found under.
    root: usize,
    file: File,
    doc: DocId,
}

/// Folder by folder, so that `a/z` comes before `a.c`.
fn order(a: &Ranked, b: &Ranked) -> Ordering {
    let shared = crate::simd::shared_len(&a.file.name, &b.file.name);
    let key = |it: &Ranked| {
        let next = it.file.name.get(shared).map(|&byte| (byte != b'/', byte));
        (it.root, next, it.doc)
    };
    key(a).cmp(&key(b))
}

/// Only rank 0 gets any.
pub struct Files {
    pub chooser: Chooser,
    /// Longer files are left out.
    most_bytes: u64,
    /// The last that has been given.
    last: Option<Ranked>,
    pub has_more: bool,
    /// Whether the index has ruled out any.
    pub is_narrowed: bool,
}

impl Files {
    pub fn new(chooser: Chooser, most_bytes: Option<u64>) -> Self {
        Self {
            chooser,
            most_bytes: most_bytes.unwrap_or(u64::MAX),
            last: None,
            has_more: true,
            is_narrowed: true,
        }
    }

    /// The next ones in which a search may find a line. Collective.
    pub fn next(
        &mut self,
        world: &Comm,
        queries: Queries<'_>,
        search: Option<LineSearch<'_>>,
    ) -> Result<Vec<File>> {
        let ask =
            |search: Option<LineSearch<'_>>, sink: &mut dyn FnMut(CandidateDocument)| match world
                .is_root()
            {
                true => queries.each_candidate(search, sink),
                false => queries.exists(&[""; 0]).map(|_| true),
            };
        let mut kept: Vec<Ranked> = Vec::new();
        let mut is_cut = false;
        let mut cut = |kept: &mut Vec<Ranked>| {
            if kept.len() > MOST_SORTED {
                kept.select_nth_unstable_by(MOST_SORTED, order);
                kept.truncate(MOST_SORTED);
                is_cut = true;
            }
        };
        self.is_narrowed = ask(search, &mut |candidate| {
            let CandidateDocument { doc, name, bytes } = candidate;
            self.chooser.choose(&name, |root, name| {
                let ranked = Ranked { root, file: File { name, bytes: bytes.clone() }, doc };
                let is_later = self.last.as_ref().is_none_or(|last| order(last, &ranked).is_lt());
                if is_later && bytes.end - bytes.start <= self.most_bytes {
                    kept.push(ranked);
                }
            });
            if kept.len() >= 2 * MOST_SORTED {
                cut(&mut kept);
            }
        })?;
        cut(&mut kept);
        let check =
            |chooser: &Chooser| if world.is_root() { chooser.check_paths() } else { Ok(()) };
        if world.any(check(&self.chooser).is_err()) {
            ask(None, &mut |it| self.chooser.choose(&it.name, |_, _| {}))?;
            world.agree(check(&self.chooser))?;
        }
        kept.sort_by(order);
        self.last = kept.last().cloned();
        self.has_more = world.any(is_cut);
        Ok(kept.into_iter().map(|ranked| ranked.file).collect())
    }
}
