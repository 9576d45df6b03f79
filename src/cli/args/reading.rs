//! The flags that say how inputs are read.

use clap::Args;
use dptrie::{Builder, Format};

use super::values::one_of;

#[derive(Args)]
pub struct Reading {
    /// How files are cut into documents; auto goes by their names
    #[arg(long, default_value = "auto", value_parser = one_of(Format::ALL, Format::name))]
    pub format: Format,
    /// The field of a JSONL record that holds its text
    #[arg(long, value_name = "NAME", default_value = "text")]
    pub text_field: String,
    /// The encoding of files without a byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// Ignore ASCII case, in the text and in patterns
    #[arg(long)]
    pub fold_case: bool,
    /// Leave out broken records, and count them
    #[arg(long)]
    pub skip_broken: bool,
    /// Index compressed files as they are
    #[arg(long)]
    pub no_decompress: bool,
}

impl Reading {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        let builder = builder
            .format(self.format)
            .text_field(&self.text_field)
            .fold_case(self.fold_case)
            .skip_broken(self.skip_broken)
            .decompress(!self.no_decompress);
        self.encoding.iter().fold(builder, Builder::encoding)
    }
}
