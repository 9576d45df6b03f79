//! The flags that say how inputs are read. A flag that is not given sets nothing, so that an index
//! that is added to can supply it.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use dptrie::{Builder, Format, Quotes, Starts, TokenType};

use super::values::one_of;

/// How inputs are cut into documents.
#[derive(Args)]
pub struct Parsing {
    /// How files are cut into documents; auto goes by their content and names
    #[arg(long, default_value = "auto", value_parser = one_of(Format::ALL, Format::name))]
    pub format: Format,
    /// The field of a record that holds its text, such as doc.body, or a table's column from 0 [default: text, or input_ids]
    #[arg(long, value_name = "NAME")]
    pub text_field: Option<String>,
    /// The field of a record that names its document [default: id]
    #[arg(long, value_name = "NAME")]
    pub id_field: Option<String>,
    /// The encoding of files without a byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// How CSV and TSV files escape a quote in a cell; with none, quotes are text
    #[arg(long, value_name = "HOW", default_value = "auto")]
    #[arg(value_parser = one_of(Quotes::ALL, Quotes::name))]
    pub quotes: Quotes,
    /// Of folders and archives, read only the files that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    pub include: Vec<String>,
    /// Of folders and archives, leave out what matches; may be repeated
    #[arg(long, value_name = "GLOB")]
    pub exclude: Vec<String>,
    /// Leave out what .gitignore files name
    #[arg(long)]
    pub gitignore: bool,
    /// Also read .git, macOS sidecars, and the indexes beside a genome
    #[arg(long)]
    pub all_files: bool,
    /// Leave out broken records, and count them
    #[arg(long)]
    pub skip_broken: bool,
    /// Take compressed files and archives as they are
    #[arg(long)]
    pub no_decompress: bool,
    /// The inputs are tokens of this type
    #[arg(long, value_name = "TYPE", value_parser = one_of(TokenType::ALL, TokenType::name))]
    pub token_type: Option<TokenType>,
    /// The token that ends a document
    #[arg(long, value_name = "ID")]
    pub eos: Option<u32>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum NormalForm {
    Nfc,
}

/// The same, and what an index makes of the documents.
#[derive(Args)]
pub struct Reading {
    #[command(flatten)]
    pub parsing: Parsing,
    /// Store this field of each record, and show it in answers as meta; may be repeated
    #[arg(long, value_name = "NAME")]
    pub keep_field: Vec<String>,
    /// Ignore case, also beyond ASCII, and keep the original spelling for answers
    #[arg(long, conflicts_with = "fold_case")]
    pub ignore_case: bool,
    /// Ignore case, punctuation and spacing, and keep the original text for answers
    #[arg(long, conflicts_with = "fold_case")]
    pub loose: bool,
    /// Make ASCII letters upper case, in the text and in patterns
    #[arg(long)]
    pub fold_case: bool,
    /// Compose accents with their letters, in the text and in patterns
    #[arg(long, value_name = "FORM", ignore_case = true)]
    pub normalize: Option<NormalForm>,
    /// Where occurrences may begin; words makes an index of English a quarter of the size [default: all]
    #[arg(long, value_name = "WHERE", value_parser = one_of(Starts::ALL, Starts::name))]
    pub starts: Option<Starts>,
    /// Index tokens, and encode text with this Hugging Face tokenizer.json
    #[arg(long, value_name = "FILE")]
    pub tokenizer: Option<PathBuf>,
}

impl Parsing {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        let mut builder = builder
            .format(self.format)
            .quotes(self.quotes)
            .gitignore(self.gitignore)
            .all_files(self.all_files)
            .skip_broken(self.skip_broken)
            .decompress(!self.no_decompress);
        builder = self.text_field.iter().fold(builder, Builder::text_field);
        builder = self.id_field.iter().fold(builder, Builder::id_field);
        builder = self.encoding.iter().fold(builder, Builder::encoding);
        builder = self.include.iter().fold(builder, Builder::include);
        builder = self.exclude.iter().fold(builder, Builder::exclude);
        builder = self.token_type.into_iter().fold(builder, Builder::token_type);
        self.eos.into_iter().fold(builder, Builder::eos)
    }
}

impl Reading {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        let mut builder = (self.parsing.apply(builder))
            .ignore_case(self.ignore_case)
            .loose(self.loose)
            .fold_case(self.fold_case)
            .normalize_nfc(self.normalize.is_some());
        builder = self.keep_field.iter().fold(builder, Builder::keep_field);
        builder = self.starts.into_iter().fold(builder, Builder::starts);
        self.tokenizer.iter().fold(builder, Builder::tokenizer)
    }
}
