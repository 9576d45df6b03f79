//! The choices that building and opening offer.

use serde::{Deserialize, Serialize};

/// How an input is cut into documents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Format {
    /// By the file's name; a file of no known kind is one document.
    #[default]
    Auto,
    /// One document of the file's exact bytes.
    Raw,
    /// One document of each line that is not blank.
    Lines,
    /// One document of each JSON object's text field.
    Jsonl,
    /// One document of each sequence, with its case folded.
    Fasta,
    /// One document of each read, with its case folded.
    Fastq,
}

/// How the tries are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// The fastest.
    #[default]
    Pointer,
    /// Level-order unary degree sequences.
    Louds,
    /// Depth-first unary degree sequences.
    Dfuds,
    /// Balanced parentheses.
    Bp,
}

/// What sorts the suffixes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Sorter {
    /// The faster of the two that fits in memory.
    #[default]
    Auto,
    /// libsais on rank 0, which holds the whole text and array meanwhile: a single-host path.
    Local,
    /// All ranks together, each with its share.
    Distributed,
}

/// How construction and routed queries read the other ranks' data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Variant {
    /// With batched gets, and plain loads between the ranks of a host.
    #[default]
    OneSided,
    /// With `MPI_Alltoallv` and no gets.
    Collective,
}

impl Variant {
    pub(crate) fn access(self) -> dptrie_rma::Access {
        match self {
            Self::OneSided => dptrie_rma::Access::OneSided,
            Self::Collective => dptrie_rma::Access::Collective,
        }
    }
}

/// The names that the command line and the JSON use.
macro_rules! names {
    ($kind:ident: $($value:ident = $name:literal),*) => {
        impl $kind {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$value),*];

            /// Its name on the command line.
            pub fn name(self) -> &'static str {
                match self { $(Self::$value => $name),* }
            }
        }

        impl std::str::FromStr for $kind {
            type Err = crate::Error;

            fn from_str(name: &str) -> crate::Result<Self> {
                let unknown = || format!("{name:?} is not one of {}", [$($name),*].join(", "));
                let found = Self::ALL.iter().find(|value| value.name() == name);
                found.copied().ok_or_else(|| crate::Error::Usage(unknown()))
            }
        }
    };
}

names!(Format: Auto = "auto", Raw = "raw", Lines = "lines", Jsonl = "jsonl", Fasta = "fasta", Fastq = "fastq");
names!(Layout: Pointer = "pointer", Louds = "louds", Dfuds = "dfuds", Bp = "bp");
names!(Sorter: Auto = "auto", Local = "local", Distributed = "distributed");
names!(Variant: OneSided = "one-sided", Collective = "collective");
