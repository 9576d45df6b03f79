//! The flags of `dptrie grep`, which are ripgrep's.

use std::path::PathBuf;

use clap::{ArgAction, Args};

use super::asking::{Colour, Only, Opening};
use super::values::size;

#[derive(Args)]
#[command(args_override_self = true)]
pub struct Grep {
    /// The index's folder or URL
    pub index: PathBuf,
    /// A regular expression; with -e, the first path
    #[arg(required_unless_present = "regexp")]
    pub pattern: Option<String>,
    /// Search only the indexed files that are these, or lie in these folders
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// An expression, which may start with a hyphen; a line is printed if any of them matches
    #[arg(short = 'e', long, value_name = "PATTERN", allow_hyphen_values = true)]
    pub regexp: Vec<String>,
    #[command(flatten)]
    pub matching: Matching,
    #[command(flatten)]
    pub choosing: Choosing,
    #[command(flatten)]
    pub printing: Printing,
    #[command(flatten)]
    idle: Idle,
    #[command(flatten, next_help_heading = "The index")]
    pub opening: Opening,
}

#[derive(Args)]
#[command(next_help_heading = "What matches")]
pub struct Matching {
    /// Ignore case
    #[arg(short, long, overrides_with_all = ["smart_case", "case_sensitive"])]
    pub ignore_case: bool,
    /// Ignore case unless the pattern has a capital
    #[arg(short = 'S', long, overrides_with = "case_sensitive")]
    pub smart_case: bool,
    /// Mind case, which is the default
    #[arg(short = 's', long)]
    case_sensitive: bool,
    /// Match only whole words
    #[arg(short, long, overrides_with = "line_regexp")]
    pub word_regexp: bool,
    /// Match only whole lines
    #[arg(short = 'x', long)]
    pub line_regexp: bool,
    /// Take patterns as plain text
    #[arg(short = 'F', long)]
    pub fixed_strings: bool,
    /// Find the lines that do not match
    #[arg(short = 'v', long)]
    pub invert_match: bool,
    /// Find at most this many lines of a file
    #[arg(short, long, value_name = "N")]
    pub max_count: Option<u64>,
    /// Let $ match before a carriage return that ends a line
    #[arg(long)]
    pub crlf: bool,
    /// Print the lines of binary files too
    #[arg(short = 'a', long)]
    pub text: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Which files")]
pub struct Choosing {
    /// Only the files that match this glob, or none of them if it starts with !
    #[arg(short, long, value_name = "GLOB", allow_hyphen_values = true)]
    pub glob: Vec<String>,
    /// The same, ignoring case
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    pub iglob: Vec<String>,
    /// Only files of this type, such as c, py or rust
    #[arg(short, long = "type", value_name = "TYPE")]
    pub types: Vec<String>,
    /// No files of this type
    #[arg(short = 'T', long, value_name = "TYPE")]
    pub type_not: Vec<String>,
    /// No files that are larger than this, such as 500K
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_filesize: Option<u64>,
    #[command(flatten)]
    pub only: Only,
}

#[derive(Args)]
#[command(next_help_heading = "What is printed")]
pub struct Printing {
    /// Print line numbers, which is the default on a terminal
    #[arg(short = 'n', long, overrides_with = "no_line_number")]
    pub line_number: bool,
    /// Print no line numbers
    #[arg(short = 'N', long)]
    pub no_line_number: bool,
    /// Print the column of a line's first match
    #[arg(long)]
    pub column: bool,
    /// Print this many lines after each match
    #[arg(short = 'A', long, value_name = "N")]
    pub after_context: Option<usize>,
    /// Print this many lines before each match
    #[arg(short = 'B', long, value_name = "N")]
    pub before_context: Option<usize>,
    /// Print this many lines on either side of each match
    #[arg(short = 'C', long, value_name = "N")]
    pub context: Option<usize>,
    /// Print only the names of the files with a match
    #[arg(short = 'l', long)]
    pub files_with_matches: bool,
    /// Print the number of matching lines in each file
    #[arg(short, long, overrides_with = "count_matches")]
    pub count: bool,
    /// Print the number of matches in each file
    #[arg(long)]
    pub count_matches: bool,
    /// Print only the matches, each on a line
    #[arg(short, long)]
    pub only_matching: bool,
    /// Print name:line:column:text for each match
    #[arg(long)]
    pub vimgrep: bool,
    /// Print ripgrep's JSON lines
    #[arg(long, conflicts_with_all = ["files_with_matches", "count", "count_matches"])]
    pub json: bool,
    /// Print a file's name once above its lines, which is the default on a terminal
    #[arg(long, overrides_with = "no_heading")]
    pub heading: bool,
    /// Print a file's name on each of its lines
    #[arg(long)]
    pub no_heading: bool,
    /// Print names, which is the default unless the one path is a file
    #[arg(short = 'H', long, overrides_with = "no_filename")]
    pub with_filename: bool,
    /// Print no names
    #[arg(short = 'I', long)]
    pub no_filename: bool,
    /// End each name with a NUL
    #[arg(short = '0', long)]
    pub null: bool,
    /// Leave out lines of more bytes than this
    #[arg(short = 'M', long, value_name = "N")]
    pub max_columns: Option<u64>,
    /// Leave out the blanks that start a line
    #[arg(long)]
    pub trim: bool,
    /// When to use colours
    #[arg(long, value_name = "WHEN", value_enum, default_value_t = Colour::Auto)]
    pub color: Colour,
}

/// Flags that editors pass to ripgrep, and that ask for what is so here anyway.
#[derive(Args)]
struct Idle {
    #[arg(short, long, hide = true, action = ArgAction::Count)]
    unrestricted: u8,
    #[arg(long, hide = true)]
    hidden: bool,
    #[arg(long, hide = true, aliases = ["no-ignore-parent", "no-ignore-global", "no-ignore-vcs", "no-require-git"])]
    no_ignore: bool,
    #[arg(long, hide = true, aliases = ["no-messages", "line-buffered"])]
    no_config: bool,
    #[arg(short = 'L', long, hide = true)]
    follow: bool,
    #[arg(short = 'j', hide = true)]
    jobs: Option<u16>,
    #[arg(long, hide = true, value_parser = ["path", "none"])]
    sort: Option<String>,
    #[arg(long, hide = true, value_parser = ["default", "auto"])]
    engine: Option<String>,
}
