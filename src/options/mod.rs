//! The choices that building and opening offer.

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

mod format;
mod variant;

use serde::{Deserialize, Serialize};

pub use self::format::Format;
pub use self::variant::Variant;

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

/// Where the occurrences that an index finds may begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Starts {
    /// At any symbol.
    #[default]
    All,
    /// Anywhere but inside a word. The index is about a quarter of the size, for English.
    Words,
}

/// The numbers that the tokens of an index are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TokenType {
    /// Up to 65,535.
    U16,
    /// Up to 4,294,967,295.
    U32,
}

impl TokenType {
    /// The bytes of a token.
    pub fn width(self) -> usize {
        match self {
            Self::U16 => 2,
            Self::U32 => 4,
        }
    }
}

/// How a table puts quotes, delimiters and line ends into a cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Quotes {
    /// As its rows show.
    #[default]
    Auto,
    /// The cell is in quotes, and those inside it are doubled, as spreadsheets write them.
    Doubled,
    /// A backslash escapes them, as Spark and MySQL write them.
    Backslash,
    /// Not at all: quotes are text, and each line is a row.
    None,
}

/// Where an open index is asked from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Storage {
    /// From memory where the index fits and that pays, and else from disk. One process starts on
    /// disk, and maps the files once it has asked enough.
    #[default]
    Auto,
    /// From memory. Opening reads all files, and checks them.
    Memory,
    /// From the files, of which a query reads only the pages that it touches.
    Disk,
}

/// Which copy of a repeat stays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Keep {
    /// The first in the corpus.
    #[default]
    First,
    /// None: all copies are marked.
    None,
}

/// What becomes of a document that is added under a name that the index has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SameName {
    /// It is added, and the others stay.
    #[default]
    Add,
    /// It is left out.
    Skip,
    /// It is added, and the others are removed.
    Replace,
}

names!(Keep: First = "first", None = "none");
names!(Storage: Auto = "auto", Memory = "memory", Disk = "disk");
names!(Quotes: Auto = "auto", Doubled = "doubled", Backslash = "backslash", None = "none");
names!(Starts: All = "all", Words = "words");
names!(TokenType: U16 = "u16", U32 = "u32");
names!(Layout: Pointer = "pointer", Louds = "louds", Dfuds = "dfuds", Bp = "bp");
names!(Sorter: Auto = "auto", Local = "local", Distributed = "distributed");
