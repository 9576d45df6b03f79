//! Opens a file: finds its compressions, its encoding and its format. Content decides, and the name
//! is a hint.

use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::classify::{Verdict, classify};
use super::magic;
use crate::Format;
use crate::input::bytes::decode::{
    BOM, Mark, ReturnsAsFeeds, Transcoder, has_bare_returns, is_text_in,
};
use crate::input::bytes::decompress::{Compression, MAGIC_BYTES};
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::pack::Wrapping;
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::Label;
use crate::input::formats::json_record::lacks_text;
use crate::input::formats::{HEAD_BYTES, sequences, tar, tokens, warc};
use crate::input::options::rules::Rules;
use crate::input::sources::findings::{Kind, Remark};
use crate::input::sources::names;
use crate::input::sources::unit::Origin;

/// The most compressions and archives that may lie around a file.
const DEEPEST: u32 = 8;

pub(in crate::input) struct Opened<'a> {
    pub stream: Stream<'a>,
    pub kind: Kind,
    /// The archives and compressions around the stream.
    pub depth: u32,
    /// Where the stream starts in the file, if it has the file's very bytes from there on.
    pub offset: Option<u64>,
    /// The format that the user or the file's name states.
    pub stated: Format,
    /// The fields of records that are not read as such.
    pub fields: Vec<String>,
    pub remark: Option<Remark>,
    pub wrapping: Wrapping,
    /// Whether the stream has been brought into UTF-8.
    is_text: bool,
}

impl Opened<'_> {
    /// Whether a reader can start in the middle of the file, and find the next record from there.
    pub fn can_be_cut(&mut self, rules: &Rules) -> bool {
        let head = self.stream.peek(HEAD_BYTES);
        let has_clear_records = match self.kind {
            Kind::Fasta => head.starts_with(b">") && rules.tokenizer.is_none(),
            Kind::Fastq => !rules.settings.skip_broken && sequences::is_four_line_fastq(head),
            Kind::Json | Kind::Table | Kind::Tar => false,
            Kind::Warc | Kind::Mediawiki | Kind::Genbank | Kind::Embl => false,
            _ => true,
        };
        has_clear_records && self.offset.is_some()
    }

    /// Why the file is read as plain text, for a remark on its fields.
    pub fn lack(&self, rules: &Rules) -> String {
        lacks_text(&rules.paths, &self.fields)
    }
}

/// Whether a file is tokens by its name. Their first bytes may look like anything.
fn is_named_tokens(extension: &str, rules: &Rules) -> bool {
    rules.scheme.tokens.is_some() && names::is_token_file(extension)
}

fn unpack<'a>(mut stream: Stream<'a>, label: &Label, rules: &Rules) -> Outcome<Unpacked<'a>> {
    let mut name = label.path.as_path();
    let mut depth = label.depth;
    let mut wrapping = Wrapping::default();
    loop {
        if depth > DEEPEST {
            return Err(Fault::File(format!(
                "it lies in more than {DEEPEST} archives and compressions"
            )));
        }
        let extension = names::extension(name);
        let named = Compression::of_name(name);
        let is_wanted = match rules.settings.format {
            _ if rules.settings.no_decompress || is_named_tokens(&extension, rules) => false,
            Format::Raw => named.is_some() && depth == 0,
            _ => true,
        };
        let compression =
            Compression::of_content(stream.peek(MAGIC_BYTES), named).filter(|_| is_wanted);
        if named.is_some() && !rules.settings.no_decompress {
            name = Path::new(name.file_stem().unwrap_or_default());
        }
        let Some(compression) = compression else {
            let offset = (depth == label.depth).then_some(0);
            return Ok(Unpacked {
                stream,
                extension: names::extension(name),
                depth,
                offset,
                wrapping,
                is_text: false,
            });
        };
        stream = Stream::new(compression.undo(stream)?);
        wrapping.compressions.push(compression);
        depth += 1;
    }
}

/// The kind of a file that is no text, if it is of one.
fn binary_kind(
    head: &[u8],
    extension: &str,
    origin: Origin,
    rules: &Rules,
) -> Outcome<Option<Kind>> {
    let settings = &rules.settings;
    let has_numpy_header = head.starts_with(tokens::NUMPY);
    let is_tokens =
        is_named_tokens(extension, rules) || (rules.scheme.tokens.is_some() && has_numpy_header);
    if is_tokens && !magic::is_lfs_pointer(head) {
        return Ok(Some(Kind::Tokens));
    }
    let is_empty_tar = extension == "tar" && !head.is_empty() && head.iter().all(|&byte| byte == 0);
    let archive = match () {
        _ if magic::is_zip(head) => Some(Kind::Zip),
        _ if tar::is_tar(head) || is_empty_tar => Some(Kind::Tar),
        _ => None,
    };
    let is_packed = archive.is_some() || Compression::of_content(head, None).is_some();
    if settings.no_decompress && is_packed {
        return Ok(Some(Kind::Binary));
    }
    if let Some(refusal) = magic::refusal(head, extension) {
        return Err(refusal);
    }
    if archive.is_some() || magic::is_parquet(head) {
        return Ok(archive.or(Some(Kind::Parquet)));
    }
    if matches!(extension, "parquet" | "zip" | "tar") && settings.format == Format::Auto {
        return Err(Fault::File(format!(
            "it is named .{extension}, but is none (pass --format raw for its bytes)"
        )));
    }
    if settings.format == Format::Parquet {
        let cause = "it is no Parquet file; leave out --format parquet".into();
        return Err(Fault::Unreadable { kind: "other file", cause });
    }
    let has_controls =
        head.iter().any(|&byte| byte < b' ' && !byte.is_ascii_whitespace() && byte != 0x1b);
    let is_text = || {
        names::format_of(extension) != Format::Auto
            || matches!(extension, "txt" | "json")
            || settings.format != Format::Auto
            || rules.encoding.is_some()
            || matches!(Mark::of(head), Mark::Bom(_))
    };
    let is_tokens =
        rules.scheme.tokens.is_some() && origin.is_named() && has_controls && !is_text();
    Ok(is_tokens.then_some(Kind::Tokens))
}

/// The encoding of a text, and whether it is kept as it is although it seems to have another.
fn encoding_of(head: &[u8], stated: Format, rules: &Rules) -> Outcome<(&'static Encoding, bool)> {
    let mark = Mark::of(head);
    let chosen = rules.encoding;
    Ok(match (stated, mark) {
        // The file may be binary, and then it stays as it is.
        (Format::Auto, Mark::Bom(encoding))
            if is_text_in(encoding, head, head.len() < HEAD_BYTES) =>
        {
            (encoding, false)
        }
        (Format::Auto, Mark::Unmarked(_) | Mark::Utf32) => {
            (chosen.unwrap_or(UTF_8), chosen.is_none())
        }
        (Format::Auto, _) => (chosen.unwrap_or(UTF_8), false),
        (format, Mark::Unmarked(encoding)) if format != Format::Lines => {
            (chosen.unwrap_or(encoding), false)
        }
        _ => (mark.resolve(chosen).map_err(Fault::File)?, false),
    })
}

/// The bytes of a file, with its compressions undone.
struct Unpacked<'a> {
    stream: Stream<'a>,
    /// What is left of its name.
    extension: String,
    /// These four as in [`Opened`].
    depth: u32,
    offset: Option<u64>,
    wrapping: Wrapping,
    is_text: bool,
}

impl<'a> Unpacked<'a> {
    /// Puts a converter before the stream, which then no longer has the file's bytes.
    fn convert<R: Read + 'a>(&mut self, converter: impl FnOnce(Stream<'a>) -> R) {
        let stream = std::mem::replace(&mut self.stream, Stream::new(io::empty()));
        self.stream = Stream::new(converter(stream));
        self.offset = None;
    }

    /// Makes a text UTF-8 without a byte-order mark. It tells whether the text is kept as it is
    /// although it seems to have another encoding.
    fn decode(&mut self, stated: Format, rules: &Rules) -> Outcome<bool> {
        let head = self.stream.peek(HEAD_BYTES);
        // A `.json` file must be converted before its content can show what it is.
        let is_wide_json = self.extension == "json" && matches!(Mark::of(head), Mark::Unmarked(_));
        let format = if is_wide_json { Format::Json } else { stated };
        let (encoding, is_doubtful) = encoding_of(head, format, rules)?;
        if encoding != UTF_8 {
            let mark = Encoding::for_bom(head).filter(|(marked, _)| *marked == encoding);
            self.wrapping.mark = head[..mark.map_or(0, |(_, len)| len)].into();
            self.wrapping.encoding = Some(encoding);
            self.convert(|stream| Transcoder::new(stream, encoding));
        } else if head.starts_with(BOM)
            && (stated != Format::Auto || is_text_in(UTF_8, head, head.len() < HEAD_BYTES))
        {
            self.stream.skip_mark(BOM.len());
            self.wrapping.mark = BOM.into();
            self.offset = self.offset.map(|_| BOM.len() as u64);
        }
        Ok(is_doubtful)
    }

    /// Finds what the file is read as, and leaves the stream in UTF-8 if that format wants it.
    fn identify(&mut self, stated: Format, label: &Label, rules: &Rules) -> Outcome<Verdict> {
        let origin = label.origin;
        let asked = rules.settings.format;
        if asked == Format::Raw {
            let is_tokens = !rules.takes_text() || is_named_tokens(&self.extension, rules);
            return Ok(Verdict::of(if is_tokens { Kind::Tokens } else { Kind::Text }));
        }
        let head = self.stream.peek(HEAD_BYTES);
        // WARC counts its lengths in bytes, of which any may follow, so it is never converted.
        let suggested = names::suggested_format(&label.path, &self.extension);
        if asked == Format::Auto && warc::is_warc(head, suggested == Format::Warc) {
            return Ok(Verdict::of(Kind::Warc));
        }
        match binary_kind(&head[..head.len().min(4096)], &self.extension, origin, rules) {
            Ok(None) if asked == Format::Warc => return Ok(Verdict::of(Kind::Warc)),
            Ok(None) => {}
            Ok(Some(kind)) => return Ok(Verdict::of(kind)),
            Err(fault) => {
                // A damaged compression is the better explanation.
                self.stream.check()?;
                return Err(fault);
            }
        }

        let is_doubtful = self.decode(stated, rules)?;
        self.is_text = true;
        Ok(if is_doubtful {
            Verdict { remark: Some(Remark::Legacy), ..Verdict::of(Kind::Text) }
        } else if asked == Format::Auto {
            classify(&mut self.stream, &self.extension, suggested, origin, rules)
        } else {
            Verdict::stated(asked)
        })
    }
}

/// Bare carriage returns stay as they are. No offset in the stream depends on that.
pub(in crate::input) fn open_with_line_ends<'a>(
    stream: Stream<'a>,
    label: &Label,
    rules: &Rules,
) -> Outcome<Opened<'a>> {
    let mut file = unpack(stream, label, rules)?;
    let stated = match rules.settings.format {
        Format::Auto => names::format_of(&file.extension),
        asked => asked,
    };
    let Verdict { kind, fields, remark } = file.identify(stated, label, rules)?;
    let Unpacked { stream, depth, offset, wrapping, is_text, .. } = file;
    Ok(Opened { stream, kind, depth, offset, stated, fields, remark, wrapping, is_text })
}

pub(in crate::input) fn open<'a>(
    stream: Stream<'a>,
    label: &Label,
    rules: &Rules,
) -> Outcome<Opened<'a>> {
    let mut opened = open_with_line_ends(stream, label, rules)?;
    if opened.is_text && !opened.kind.is_whole() && has_bare_returns(opened.stream.peek(HEAD_BYTES))
    {
        opened.stream = Stream::new(ReturnsAsFeeds(opened.stream));
        opened.offset = None;
    }
    Ok(opened)
}
