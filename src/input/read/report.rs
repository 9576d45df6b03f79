//! Turns the findings of all ranks into a verdict, warnings and an account.

use indicatif::{HumanBytes, HumanCount};

use crate::corpus::Case;
use crate::input::options::rules::Rules;
use crate::input::sources::findings::{Cases, Findings, Kind, Remark, Volume, listed};
use crate::{Error, Result, Starts};

fn counted(count: u64, one: &str) -> String {
    let ending = match count {
        1 => "",
        _ if one.ends_with('x') => "es",
        _ => "s",
    };
    format!("{} {one}{ending}", HumanCount(count))
}

/// The first case, and how many others there are.
fn with_others(cases: &Cases) -> String {
    match cases.count - 1 {
        0 => cases.first.clone(),
        others => format!("{} (and {} like it)", cases.first, counted(others, "more file")),
    }
}

/// The same for a message that is complete.
fn with_like_cases(cases: &Cases) -> String {
    match cases.count - 1 {
        0 => cases.first.clone(),
        others => format!("{} (and {} more like it)", cases.first, HumanCount(others)),
    }
}

/// A `--text-field` that no input has, but that is the default or had no records to apply to.
/// Scripts pass it whatever their input is.
fn idle_text_field<'r>(findings: &Findings, rules: &'r Rules) -> Option<&'r String> {
    let unused = rules.settings.fields.text.as_ref().filter(|_| findings.used_fields & 1 == 0);
    unused.filter(|field| *field == "text" || findings.fields.is_empty())
}

/// Fails if the documents that were read cannot be what the user meant.
pub(in crate::input) fn verdict(findings: &Findings, rules: &Rules) -> Result<()> {
    if let Some(source) = findings.first(Remark::Nameless).filter(|_| rules.settings.needs_names) {
        return Err(Error::Input(format!(
            "documents of {source} have no names of their own, so they cannot be skipped or \
             replaced by name; give each record an id"
        )));
    }
    if findings.is_partial {
        return Ok(());
    }
    if findings.data.documents == 0 {
        if let Some(cases) = findings.unreadable.values().next() {
            return Err(Error::Input(format!("found no data to read: {}", with_others(cases))));
        }
        if let Some(first) = findings.first(Remark::FieldlessJsonl) {
            return Err(Error::Input(format!(
                "{first}; name the right one with --text-field, or pass --format raw"
            )));
        }
    }
    let (given, in_effect) = (&rules.settings.fields, &rules.fields);
    let kept = (2..).zip(&in_effect.kept).filter(|(_, field)| given.kept.contains(field));
    let text = &given.text.clone().filter(|_| idle_text_field(findings, rules).is_none());
    let mut flags = [("--text-field", 0, text), ("--id-field", 1, &given.id)]
        .into_iter()
        .filter_map(|(flag, bit, field)| Some((flag, bit, field.as_ref()?)))
        .chain(kept.map(|(bit, field)| ("--keep-field", bit, field)));
    if let Some((flag, _, field)) = flags.find(|(_, bit, _)| findings.used_fields >> bit & 1 == 0) {
        let remedy = match &findings.fields[..] {
            [] => "no input has records with fields, so leave it out or name their --format".into(),
            fields => format!("the fields are {}", listed(fields)),
        };
        let is_about_text = given.text.is_none() || flag == "--text-field";
        let plain = findings.first(Remark::Fieldless).filter(|_| is_about_text);
        let remedy = plain.map_or(remedy, |plain| format!("{plain}; name one with --text-field"));
        return Err(Error::Input(format!("no input has the {flag} {field:?}; {remedy}")));
    }
    let mut globs = rules.settings.include.iter().enumerate();
    match globs.find(|(number, _)| !findings.used_globs.contains(number)) {
        Some((_, glob)) => Err(Error::Input(format!(
            "--include {glob:?} matches no file in the folders and archives of the input; mend it \
             or leave it out"
        ))),
        None => Ok(()),
    }
}

/// What becomes of case, now that it is known whether there are sequences, and a warning if they
/// are mixed with other text.
pub(super) fn settle_case(findings: &Findings, rules: &Rules) -> Result<(Case, Option<String>)> {
    let scheme = &rules.scheme;
    let any = findings.first(Remark::Sequences).or(findings.first(Remark::FixtureSequences));
    let Some(sequences) = any.filter(|_| scheme.case == Case::Exact && scheme.tokens.is_none())
    else {
        return Ok((scheme.case, None));
    };
    let is_fixed = rules.settings.existing.is_some() || findings.read.contains_key(&Kind::Index);
    let named = findings.first(Remark::NamedSequences);
    if let (Some(named), true) = (named, rules.settings.existing.is_some()) {
        return Err(Error::Input(format!(
            "{named} holds sequences, whose case is folded, but the index does not fold case; \
             build an index of both with --fold-case, or pass --format raw"
        )));
    }
    if let (Some(named), Some(other)) = (named, findings.first(Remark::NamedOtherText)) {
        return Err(Error::Input(format!(
            "{named} holds sequences, whose case is folded, but {other} does not; pass --fold-case \
             to fold all, --format raw to fold none, or index them apart"
        )));
    }
    let read = findings.read.iter().filter(|(kind, _)| kind.is_sequences());
    let bases: u64 = read.map(|(_, volume)| volume.bytes).sum();
    let prevail = findings.first(Remark::Sequences).is_some() && 2 * bases >= findings.data.bytes;
    Ok(match findings.remarks.get(&Remark::OtherText) {
        None if !is_fixed => (Case::Folded, None),
        Some(others) if prevail && !is_fixed => {
            let warning = format!(
                "{} is made upper case like the sequences beside it; pass --exclude to leave it \
                 out, or --ignore-case to keep its spelling",
                with_others(others)
            );
            (Case::Folded, Some(warning))
        }
        _ => {
            let warning = format!(
                "{sequences} holds sequences, but among other text their case is not folded; \
                 --fold-case or --ignore-case does that for a whole index"
            );
            (Case::Exact, Some(warning))
        }
    })
}

fn warning(remark: Remark, cases: &Cases, rules: &Rules) -> Option<String> {
    let Cases { count, first } = cases;
    let as_plain = match rules.settings.are_queries {
        true => "it is not checked by record, but as one text",
        false if rules.settings.locates => "it is one document",
        false => "it is indexed as plain text",
    };
    let taken = if rules.settings.locates { "read" } else { "indexed" };
    let skipped = |what: &str| format!("skipped {what}: {count}, such as {first}");
    Some(match remark {
        Remark::IndexFolder => skipped("index folders inside the input"),
        Remark::Repeat => skipped("links to what is read under another name"),
        Remark::Dangling => skipped("symbolic links that lead nowhere"),
        Remark::Special => skipped("sockets, pipes and devices"),
        Remark::Broken => {
            let plural = if *count == 1 { "" } else { "s" };
            format!("skipped {count} broken record{plural}; the first: {first}")
        }
        Remark::BrokenFixture => format!(
            "took {} as plain bytes, being broken as records; --format raw says that this is meant; \
             the first: {first}",
            counted(*count, "small file")
        ),
        Remark::Fieldless | Remark::FieldlessJsonl => format!(
            "{}, so {as_plain}; name a field with --text-field, or pass --format raw to say that \
             this is meant",
            with_others(cases)
        ),
        Remark::NoRecords => format!(
            "{} is no JSON array or series of objects, so {as_plain}; pass --format json to learn \
             why, or --format raw to say that this is meant",
            with_others(cases)
        ),
        Remark::Misnamed => format!(
            "{} does not start as its name suggests, so it is {taken} as plain text; name its \
             --format to learn why, or pass --format raw to say that this is meant",
            with_others(cases)
        ),
        Remark::FixtureRecords => format!(
            "{} has records, but is a small file among source code, so {as_plain}; pass \
             --text-field text to index the records",
            with_others(cases)
        ),
        Remark::Legacy => format!(
            "{first} is not UTF-8, and it and any like it are {taken} as the bytes that they have; \
             if they are text in another encoding, name it with --encoding"
        ),
        Remark::Decomposed => format!(
            "{first} has accents that are stored apart from their letters, which a pattern as \
             people type it does not find; pass --normalize nfc to compose them"
        ),
        Remark::BeyondVocabulary => format!(
            "{first}, which is past the tokenizer's vocabulary; check that --tokenizer is the one \
             that made the tokens, and that --token-type is their width"
        ),
        Remark::NamedBinary => format!(
            "{} is binary, and is {taken} as its bytes; pass --token-type if it holds tokens, or \
             --format raw to say that this is meant",
            with_others(cases)
        ),
        _ => return None,
    })
}

fn unreadable(findings: &Findings) -> impl Iterator<Item = String> {
    findings.unreadable.values().map(|cases| format!("left out {}", with_others(cases)))
}

/// The warnings about what was left out, or not read by record.
pub(in crate::input) fn losses(findings: &Findings, rules: &Rules) -> Vec<String> {
    let remarks = [Remark::Broken, Remark::Fieldless, Remark::FieldlessJsonl].into_iter();
    let remarks =
        remarks.filter_map(|remark| warning(remark, findings.remarks.get(&remark)?, rules));
    remarks.chain(unreadable(findings)).collect()
}

pub(in crate::input) fn warnings(findings: &Findings, rules: &Rules) -> Vec<String> {
    let remarks = findings.remarks.iter();
    let remarks = remarks.filter_map(|(&remark, cases)| warning(remark, cases, rules));
    let is_eos_unused = !findings.used_eos && !findings.is_partial;
    let unused_eos = rules.settings.fields.eos.filter(|_| is_eos_unused).map(|eos| {
        format!(
            "--eos has cut nothing: no tokens and no plain file hold the token {eos}, and a record \
             of text is never cut; check its number"
        )
    });
    let sequences =
        findings.first(Remark::Sequences).filter(|_| rules.scheme.starts == Starts::Words);
    let one_word = sequences.map(|file| {
        format!("{file} holds sequences, each of which is one word, so --starts words finds only their starts")
    });
    let idle_field = idle_text_field(findings, rules).filter(|_| !findings.is_partial).map(|field| {
        format!(
            "--text-field {field:?} has no effect, as no input has records with that field; leave \
             it out, or name their --format"
        )
    });
    let worded = findings.warnings.values().map(with_like_cases);
    let unknown = unknown_tokens(findings, rules);
    remarks
        .chain(worded)
        .chain(unreadable(findings))
        .chain(unused_eos)
        .chain(idle_field)
        .chain(one_word)
        .chain(unknown)
        .collect()
}

fn unknown_tokens(findings: &Findings, rules: &Rules) -> Option<String> {
    let first = findings.first(Remark::UnknownTokens)?;
    let bytes: u64 = findings.read.values().map(|volume| volume.bytes).sum();
    let all = bytes / rules.scheme.width() as u64;
    let percent = 100.0 * findings.unknown_tokens as f64 / all.max(1) as f64;
    Some(format!(
        "the tokenizer's unknown token is {} of {} ({percent:.2}%), first in {first}; the text that \
         it stands for matches nothing, so choose a --tokenizer that knows it, or none",
        HumanCount(findings.unknown_tokens),
        counted(all, "token"),
    ))
}

fn what_was_read(kind: Kind, volume: Volume, rules: &Rules) -> String {
    let (one, remedy) = match kind {
        Kind::Tar => return format!("opened {}", counted(volume.files, "tar archive")),
        Kind::Zip => return format!("opened {}", counted(volume.files, "zip archive")),
        Kind::Parquet => ("Parquet file", ""),
        Kind::Jsonl => ("JSONL file", ""),
        Kind::Json => ("JSON file", ""),
        Kind::Table => ("CSV or TSV file", ""),
        Kind::Fasta => ("FASTA file", ""),
        Kind::Fastq => ("FASTQ file", ""),
        Kind::Genbank => ("GenBank file", ""),
        Kind::Embl => ("EMBL file", ""),
        Kind::Warc => ("WARC file", ""),
        Kind::Mediawiki => ("MediaWiki dump", ""),
        Kind::Tokens => ("token file", ""),
        Kind::Megatron => ("Megatron file", ""),
        Kind::Lines => ("file", ", one for each line"),
        Kind::Text if rules.settings.are_queries => {
            ("plain file", "; --format lines checks each line by itself")
        }
        Kind::Text => ("plain file", ""),
        Kind::JsonText => ("JSON file", ", as plain text; --text-field takes one field"),
        Kind::Binary => ("binary file", ", byte for byte; --exclude leaves files out"),
        Kind::Index => ("index", ""),
        Kind::Memory => ("input", ", from memory"),
    };
    let size = match rules.scheme.tokens.filter(|_| !rules.settings.are_queries) {
        Some(tokens) => counted(volume.bytes / tokens.width() as u64, "token"),
        None => HumanBytes(volume.bytes).to_string(),
    };
    let files = counted(volume.files, one);
    let documents = counted(volume.documents, "document");
    format!("read {files}: {documents}, {size}{remedy}")
}

fn what_was_left_out(remark: Remark, cases: &Cases) -> Option<String> {
    let (what, remedy) = match remark {
        Remark::Clutter => ("files and folders of tools", "; --all-files reads them"),
        Remark::GenomeIndex => ("indexes of sequences", "; --all-files reads them"),
        Remark::Excluded => ("by --include and --exclude", ""),
        Remark::Ignored => ("by --gitignore", ""),
        Remark::TitleRows => ("titles above a table's header", ""),
        Remark::Broken => {
            return Some(format!("left out {}", counted(cases.count, "broken record")));
        }
        _ => return None,
    };
    Some(left_out_line(what, cases) + remedy)
}

fn left_out_line(what: &str, cases: &Cases) -> String {
    format!("left out {what}: {}, such as {}", HumanCount(cases.count), cases.first)
}

/// A line for each kind of file that was read, and for each that was left out.
pub(in crate::input) fn account(findings: &Findings, rules: &Rules) -> Vec<String> {
    let read = findings.read.iter().map(|(&kind, &volume)| what_was_read(kind, volume, rules));
    let remarks = findings.remarks.iter();
    let left_out = remarks.filter_map(|(&remark, cases)| what_was_left_out(remark, cases));
    let unreadable = findings.unreadable.iter();
    let unreadable =
        unreadable.map(|(kind, cases)| format!("left out {}", counted(cases.count, kind)));
    read.chain(left_out)
        .chain(findings.left_out.iter().map(|(what, cases)| left_out_line(what, cases)))
        .chain(unreadable)
        .chain(findings.notes.values().map(with_like_cases))
        .collect()
}
