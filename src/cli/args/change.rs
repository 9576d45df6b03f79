//! The flags of the commands that change a stored index.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use dptrie::Builder;

use super::build::{Means, Merging};
use super::reading::Reading;
use crate::ask::field_and_value;

#[derive(Args)]
#[command(group(ArgGroup::new("chosen").required(true).multiple(true)))]
pub struct Remove {
    /// The index to remove from
    pub index: PathBuf,
    /// All documents with this name; may be repeated
    #[arg(long, group = "chosen", allow_hyphen_values = true)]
    pub name: Vec<OsString>,
    /// The same for each line of this file, or of standard input for -; may be repeated
    #[arg(long, value_name = "FILE", group = "chosen")]
    pub names_from: Vec<PathBuf>,
    /// The document with this number; may be repeated
    #[arg(long, value_name = "N", group = "chosen")]
    pub doc: Vec<u64>,
    /// The documents whose kept field has this value; of several, they must have one for each field
    #[arg(long = "where", value_name = "FIELD=VALUE", group = "chosen", value_parser = field_and_value)]
    pub fields: Vec<(String, String)>,
    /// Also rewrite their segments, so that their bytes and names are in no file of the index
    #[arg(long)]
    pub purge: bool,
    #[command(flatten)]
    pub changing: Changing,
}

#[derive(Args)]
pub struct Update {
    /// The index to update
    pub index: PathBuf,
    /// Follow these files and folders from now on, and no others, read as the flags given here say
    #[arg(long = "set-inputs", value_name = "INPUT", num_args = 1..)]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub changing: Changing,
    #[command(flatten)]
    pub merging: Merging,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Compact {
    /// The index to compact
    pub index: PathBuf,
    #[command(flatten)]
    pub changing: Changing,
}

#[derive(Args)]
pub struct Changing {
    /// Only say what would be done
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    means: Means,
}

impl Changing {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        self.means.apply(builder).dry_run(self.dry_run)
    }
}
