//! The flags of a builder without a command around them, for the Python package.

use std::ffi::{OsStr, OsString};

use clap::{ArgMatches, Args, Command, FromArgMatches};
use dptrie::{Builder, DecontaminateOptions, Error, Result};

use super::build::{Arrays, Making, Merging, Namesakes};
use super::change::Changing;
use super::decontaminate::{Cleaning, test_set};
use super::reading::{Parsing, Reading};

/// What a builder is for, which decides its flags.
#[derive(Clone, Copy)]
pub enum Task {
    /// `build`.
    Build,
    /// `add`.
    Add,
    /// `update`.
    Update,
    /// `remove` or `compact`.
    Change,
    /// `merge`.
    Merge,
    /// Reading the inputs of `overlap`.
    Read,
    /// `decontaminate`.
    Decontaminate,
}

impl Task {
    fn command(self) -> Command {
        let command = Command::new("dptrie").no_binary_name(true).disable_help_flag(true);
        match self {
            Self::Build => {
                Arrays::augment_args(Making::augment_args(Reading::augment_args(command)))
            }
            Self::Add => Merging::augment_args(Namesakes::augment_args(Self::Build.command())),
            Self::Update => {
                Reading::augment_args(Merging::augment_args(Changing::augment_args(command)))
            }
            Self::Change => Changing::augment_args(command),
            Self::Merge => Making::augment_args(command),
            Self::Read => Parsing::augment_args(command),
            Self::Decontaminate => Cleaning::augment_args(Parsing::augment_args(command)),
        }
    }

    /// The names of its flags, with underscores.
    pub fn options(self) -> Vec<String> {
        self.command().get_arguments().map(|flag| flag.get_id().to_string()).collect()
    }

    fn apply_matches<'a>(
        self,
        builder: Builder<'a>,
        given: &ArgMatches,
    ) -> Result<Builder<'a>, clap::Error> {
        Ok(match self {
            Self::Build => {
                let builder = Reading::from_arg_matches(given)?.apply(builder);
                let builder = Making::from_arg_matches(given)?.apply(builder);
                Arrays::from_arg_matches(given)?.apply(builder)
            }
            Self::Add => {
                let builder = Self::Build.apply_matches(builder, given)?;
                let builder = Namesakes::from_arg_matches(given)?.apply(builder);
                Merging::from_arg_matches(given)?.apply(builder)
            }
            Self::Update => {
                let builder = Reading::from_arg_matches(given)?.apply(builder);
                let builder = Changing::from_arg_matches(given)?.apply(builder);
                Merging::from_arg_matches(given)?.apply(builder)
            }
            Self::Change => Changing::from_arg_matches(given)?.apply(builder),
            Self::Merge => Making::from_arg_matches(given)?.apply(builder),
            Self::Read | Self::Decontaminate => Parsing::from_arg_matches(given)?.apply(builder),
        })
    }

    /// Sets what `flags` say.
    pub fn apply<'a>(self, builder: Builder<'a>, flags: &[OsString]) -> Result<Builder<'a>> {
        self.parse(flags, |given| self.apply_matches(builder, &given))
    }

    /// What the flags of `decontaminate` say besides how to read.
    pub fn cleaning(flags: &[OsString]) -> Result<DecontaminateOptions> {
        Self::Decontaminate.parse(flags, |given| Ok(Cleaning::from_arg_matches(&given)?.options()))
    }

    /// The path and the fields of a value of `--against`.
    pub fn test_set(given: &OsStr) -> Result<(OsString, Vec<String>)> {
        test_set(given)
    }

    fn parse<T>(
        self,
        flags: &[OsString],
        take: impl FnOnce(ArgMatches) -> Result<T, clap::Error>,
    ) -> Result<T> {
        self.command().try_get_matches_from(flags).and_then(take).map_err(|usage| {
            let message = usage.to_string();
            let cause = message.split("\n\n").next().unwrap_or_default();
            let words: Vec<&str> = cause.trim_start_matches("error: ").split_whitespace().collect();
            Error::Usage(words.join(" "))
        })
    }
}
