//! How are records sorted across ranks, when they do not all fit in memory?
//!
//! The sample sort knows nothing of suffixes. It sorts whatever implements [`Records`].

mod bucket;
mod classify;
mod filed;
mod members;
mod records;
mod sample_sort;
mod spill;
mod splitters;
mod tails;

pub(crate) use self::filed::SPILLED_RUNS;
pub(crate) use self::members::gap_width;
pub(crate) use self::records::{ID_BYTES, Records, Stored, head, id_bytes, id_of, sort_by_ties};
pub(crate) use self::sample_sort::{Limits, SampleSort, SortedBucket, sample_spacing};
pub(crate) use self::spill::Spill;
pub(crate) use self::tails::Tail;
