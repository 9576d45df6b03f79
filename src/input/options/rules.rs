//! Settles how this run reads: the user's settings, completed from an index and checked.

use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::filter::Filter;
use super::settings::Settings;
use crate::corpus::tokenizer::Tokenizer;
use crate::corpus::words::WordRule;
use crate::corpus::{Case, Fields, Scheme};
use crate::error::shown;
use crate::input::bytes::decode::encoding_named;
use crate::{Error, Format, Result, Starts, TokenType};

/// A record tells which of its fields it has in the bits of one number.
const MOST_KEPT_FIELDS: usize = 62;

/// Where test sets have their questions, if not in the text field. The first one counts.
const QUESTION_FIELDS: &[&str] = &[
    "question",
    "question.stem",
    "Question",
    "problem",
    "Problem",
    "prompt",
    "query",
    "instruction",
    "input",
    "inputs",
    "ctx",
    "goal",
    "premise",
    "sentence",
    "passage",
    "context",
    "content",
    "document",
    "article",
    "body",
    "code",
    "messages",
    "conversations",
];

/// What rank 0 has learnt from the files that bears on the rules.
#[derive(Default, Serialize, Deserialize)]
pub(in crate::input) struct Basis {
    /// Those of the first input that is an index.
    pub first_index: Option<(Scheme, Fields)>,
    /// The type of the inputs' tokens, if all of them state it.
    pub stated_tokens: Option<TokenType>,
    /// The file that the user named, or else that of the first index.
    #[serde(skip)]
    pub tokenizer: Option<Vec<u8>>,
}

/// The dotted paths of the fields that are taken from a record.
pub(in crate::input) struct FieldPaths {
    /// The first of these that a record has holds its text.
    pub text: Vec<String>,
    /// Whether the text may be taken from a field that nobody named.
    pub guesses: bool,
    /// Whether a record's JSON stands in for its text, whichever fields it has.
    pub takes_records: bool,
    pub id: String,
    pub kept: Vec<String>,
}

impl FieldPaths {
    /// Whether it is a guess that the text is at this path.
    pub fn is_guess(&self, path: &str) -> bool {
        self.guesses && QUESTION_FIELDS.iter().any(|field| field.eq_ignore_ascii_case(path.trim()))
    }
}

pub(in crate::input) struct Rules {
    pub settings: Settings,
    /// Sequences may yet turn `Case::Exact` into `Case::Folded`.
    pub scheme: Scheme,
    pub fields: Fields,
    pub paths: FieldPaths,
    pub encoding: Option<&'static Encoding>,
    pub tokenizer: Option<Tokenizer>,
    /// The type of the tokens in a file without a header, which is never guessed.
    pub bare_tokens: Option<TokenType>,
    pub filter: Filter,
    /// Where a Parquet or zip file inside a stream is unpacked.
    pub scratch: PathBuf,
    /// The bytes that this rank may use.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub memory: u64,
}

fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Usage(message.into()))
}

/// The flags that make a scheme.
fn flags_of(scheme: &Scheme) -> String {
    let mut flags = vec![format!("--starts {}", scheme.starts.name())];
    if let Some(tokens) = scheme.tokens {
        flags.push(format!("--token-type {}", tokens.name()));
    }
    if let Some(json) = &scheme.tokenizer {
        let checksum = xxhash_rust::xxh3::xxh3_64(json) as u32;
        flags.push(format!("--tokenizer (checksum {checksum:08x})"));
    }
    match scheme.case {
        Case::Exact => {}
        Case::Folded => flags.push("--fold-case".into()),
        Case::Ignored if scheme.loose => flags.push("--loose".into()),
        Case::Ignored => flags.push("--ignore-case".into()),
    }
    if scheme.nfc {
        flags.push("--normalize nfc".into());
    }
    flags.join(" ")
}

/// The scheme that the settings make of `base`, but for its tokens.
fn scheme_of(settings: &Settings, base: &Scheme, tokenizer: Option<Vec<u8>>) -> Result<Scheme> {
    let loose = settings.loose || base.loose;
    let case = match (settings.fold_case, settings.ignore_case || loose) {
        (true, true) if loose => return refuse("--loose ignores case; leave out --fold-case"),
        (true, true) => {
            return refuse("--fold-case and --ignore-case exclude each other; pass one");
        }
        (true, false) => Case::Folded,
        (false, true) => Case::Ignored,
        (false, false) => base.case,
    };
    Ok(Scheme {
        tokens: settings.token_type.or(base.tokens),
        starts: settings.starts.unwrap_or(base.starts),
        word_rule: if settings.existing.is_some() { base.word_rule } else { WordRule::default() },
        case,
        nfc: settings.nfc || base.nfc,
        loose,
        tokenizer: tokenizer.map(Into::into).or(base.tokenizer.clone()),
    })
}

/// The type that holds a tokenizer's tokens, and those that the inputs state.
fn type_for(
    tokenizer: &Tokenizer,
    asked: Option<TokenType>,
    stated: Option<TokenType>,
) -> Result<TokenType> {
    let largest = tokenizer.largest_id();
    match asked {
        Some(TokenType::U16) if largest > u16::MAX.into() => refuse(format!(
            "the tokenizer has tokens up to {largest}, which is too large for u16; pass \
             --token-type u32"
        )),
        Some(asked) => Ok(asked),
        None if largest > u16::MAX.into() => Ok(TokenType::U32),
        None => Ok(stated.unwrap_or(TokenType::U16)),
    }
}

fn check_tokens(scheme: &Scheme, eos: Option<u32>) -> Result<()> {
    let only_for_text = |flag: &str| {
        refuse(format!("{flag} is for text, and cannot apply to an index of tokens; leave it out"))
    };
    match (scheme.tokens, eos) {
        (None, None) => Ok(()),
        (None, Some(_)) => refuse(
            "--eos cuts tokens into documents; say what they are with --token-type u16 or u32",
        ),
        _ if scheme.starts == Starts::Words => only_for_text("--starts words"),
        _ if scheme.loose => only_for_text("--loose"),
        _ if scheme.case == Case::Folded => only_for_text("--fold-case"),
        _ if scheme.case == Case::Ignored => only_for_text("--ignore-case"),
        _ if scheme.nfc && scheme.tokenizer.is_none() => only_for_text("--normalize"),
        (Some(TokenType::U16), Some(eos)) if eos > u16::MAX.into() => {
            refuse(format!("--eos {eos} is too large for u16; mend it, or pass --token-type u32"))
        }
        _ => Ok(()),
    }
}

/// Documents that join an index keep its fields, and the given ones besides.
fn fields_of(settings: &Settings, base: &Fields) -> Result<Fields> {
    let given = &settings.fields;
    let keeps_base = settings.existing.is_some() || given.kept.is_empty();
    let mut kept: Vec<String> = Vec::new();
    for field in base.kept.iter().filter(|_| keeps_base).chain(&given.kept) {
        if !kept.contains(field) {
            kept.push(field.clone());
        }
    }
    if kept.len() > MOST_KEPT_FIELDS {
        return refuse(format!("--keep-field takes {MOST_KEPT_FIELDS} fields at most"));
    }
    Ok(Fields {
        text: given.text.clone().or(base.text.clone()),
        id: given.id.clone().or(base.id.clone()),
        kept,
        eos: given.eos.or(base.eos),
    })
}

fn paths_of(fields: &Fields, scheme: &Scheme, settings: &Settings) -> FieldPaths {
    let named = settings.record_fields.as_deref().unwrap_or_default();
    let mut text = match (&fields.text, scheme.tokens, &scheme.tokenizer) {
        _ if !named.is_empty() => named.iter().map(String::as_str).collect(),
        (Some(text), ..) => vec![&text[..]],
        (None, None, _) => vec!["text"],
        (None, Some(_), Some(_)) => vec!["text", "input_ids"],
        (None, Some(_), None) => vec!["input_ids", "text"],
    };
    let guesses = settings.are_queries && fields.text.is_none() && named.is_empty();
    if guesses {
        text.extend(QUESTION_FIELDS);
    }
    FieldPaths {
        text: text.into_iter().map(Into::into).collect(),
        guesses,
        takes_records: settings.record_fields.is_some(),
        id: fields.id.clone().unwrap_or("id".into()),
        kept: fields.kept.clone(),
    }
}

impl Rules {
    pub fn new(
        settings: &Settings,
        basis: Basis,
        scratch: Option<&Path>,
        memory: u64,
    ) -> Result<Self> {
        let encoding = settings.encoding.as_deref().map(encoding_named).transpose()?;
        if encoding.is_some() && settings.format == Format::Raw {
            return refuse(
                "--format raw keeps the exact bytes, so --encoding cannot apply; leave one of them out",
            );
        }
        let (base, base_fields) =
            settings.existing.clone().or(basis.first_index).unwrap_or_default();
        let mut scheme = scheme_of(settings, &base, basis.tokenizer)?;
        let bare_tokens = scheme.tokens;
        let tokenizer = scheme.tokenizer.as_deref().filter(|_| !settings.are_queries);
        let tokenizer = tokenizer.map(Tokenizer::parse).transpose()?;
        scheme.tokens = match &tokenizer {
            Some(tokenizer) => Some(type_for(tokenizer, scheme.tokens, basis.stated_tokens)?),
            None => scheme.tokens.or(basis.stated_tokens),
        };
        if settings.existing.is_some() && !settings.are_queries && scheme != base {
            return refuse(format!(
                "the index was built with {}, but these inputs and flags ask for {}; leave out what \
                 differs, or build a new index",
                flags_of(&base),
                flags_of(&scheme)
            ));
        }
        let fields = fields_of(settings, &base_fields)?;
        check_tokens(&scheme, fields.eos)?;
        Ok(Self {
            paths: paths_of(&fields, &scheme, settings),
            filter: Filter::new(settings)?,
            settings: settings.clone(),
            scratch: scratch.map_or_else(std::env::temp_dir, Into::into),
            scheme,
            fields,
            encoding,
            tokenizer,
            bare_tokens,
            memory,
        })
    }

    /// Whether text can go into the index, as it is or through the tokenizer.
    pub fn takes_text(&self) -> bool {
        self.scheme.tokens.is_none() || self.scheme.tokenizer.is_some()
    }

    /// Whether text may be cut only between characters that do not combine.
    pub fn minds_characters(&self) -> bool {
        self.scheme.nfc || self.scheme.case == Case::Ignored
    }

    /// Fails unless the documents of an index can go into this one. Its scheme may differ only in
    /// what the user asked for, and only if nothing has been lost that this would need.
    pub fn check_index(&self, path: &Path, stored: &Scheme) -> Result<()> {
        let (asked, wanted) = (&self.settings, &self.scheme);
        let case_was_asked = asked.fold_case || asked.ignore_case || asked.loose;
        let tokens_were_asked = asked.token_type.is_some() || asked.tokenizer.is_some();
        let same_tokenizer = stored.tokenizer == wanted.tokenizer;
        let tokens_convert = match stored.tokens {
            Some(_) => same_tokenizer || stored.tokenizer.is_none(),
            None => wanted.tokenizer.is_some(),
        };
        let converts = asked.existing.is_none()
            && (stored.starts == wanted.starts || asked.starts.is_some())
            && (stored.case == wanted.case || (case_was_asked && stored.case != Case::Folded))
            && (stored.loose == wanted.loose || asked.loose)
            && (stored.nfc == wanted.nfc || asked.nfc)
            && ((stored.tokens == wanted.tokens && same_tokenizer)
                || (tokens_were_asked && tokens_convert));
        // The documents get their words anew.
        let stored = &Scheme { word_rule: wanted.word_rule, ..stored.clone() };
        if stored == wanted || converts {
            return Ok(());
        }
        Err(Error::Input(format!(
            "the options do not match: {} was built with {}, and its documents are wanted with {}; \
             build it again with those",
            shown(path),
            flags_of(stored),
            flags_of(wanted)
        )))
    }
}
