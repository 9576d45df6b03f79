//! The options that say what to index, and how it is read.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use bytemuck::Pod;

use super::Builder;
use crate::corpus::{Fields, Scheme};
use crate::input::{Input, Memory, Settings};
use crate::{Format, Index, InputDocuments, Quotes, Result, Starts, Supplied, TokenType};

fn text_in_memory<'a>(name: impl AsRef<[u8]>, bytes: Cow<'a, [u8]>) -> Memory<'a> {
    Memory { name: name.as_ref().into(), bytes, tokens: None }
}

fn tokens_in_memory<T: Pod + Into<u32>>(name: impl AsRef<[u8]>, tokens: &[T]) -> Memory<'_> {
    let widened = || tokens.iter().flat_map(|&token| (token.into() as u16).to_ne_bytes()).collect();
    let (bytes, token_type) = match size_of::<T>() {
        1 => (Cow::Owned(widened()), TokenType::U16),
        2 => (bytemuck::cast_slice(tokens).into(), TokenType::U16),
        _ => (bytemuck::cast_slice(tokens).into(), TokenType::U32),
    };
    Memory { name: name.as_ref().into(), bytes, tokens: Some(token_type) }
}

/// What to index.
impl<'a> Builder<'a> {
    fn adding(mut self, input: Input<'a>) -> Self {
        self.inputs.push(input);
        self
    }

    /// Adds a file, a folder with all files below it in the order of their paths, the documents of
    /// an index, or `-` for the standard input of rank 0.
    pub fn input(self, path: impl Into<PathBuf>) -> Self {
        self.adding(Input::Path(path.into()))
    }

    /// Adds one document, which every rank passes alike.
    pub fn document(self, name: impl AsRef<[u8]>, bytes: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        self.adding(Input::Shared(text_in_memory(name, bytes.as_ref().into())))
    }

    /// Adds a document that only this rank has. The documents of rank 0 come first, then those of
    /// rank 1, and so on. They cannot be mixed with other inputs.
    pub fn local_document(self, name: impl AsRef<[u8]>, bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        self.adding(Input::Local(text_in_memory(name, bytes.into())))
    }

    /// Adds one document of `u16` or `u32` tokens, which every rank passes alike. If all inputs are
    /// such, they set the [`token_type`](Self::token_type).
    pub fn tokens<T: Pod + Into<u32>>(self, name: impl AsRef<[u8]>, tokens: &'a [T]) -> Self {
        self.adding(Input::Shared(tokens_in_memory(name, tokens)))
    }

    /// The same for a document that only this rank has, as with
    /// [`local_document`](Self::local_document).
    pub fn local_tokens<T: Pod + Into<u32>>(self, name: impl AsRef<[u8]>, tokens: &'a [T]) -> Self {
        self.adding(Input::Local(tokens_in_memory(name, tokens)))
    }

    /// Adds the documents of an iterator, one at a time. Every rank passes one, but only that of
    /// rank 0 is drawn from, on another thread, and by one build only. Its first error ends the
    /// build on all ranks. Tokens need a [`token_type`](Self::token_type).
    pub fn documents<I, D: Into<Supplied>>(self, documents: I) -> Self
    where
        I: IntoIterator<Item = Result<D>, IntoIter: Send + 'static>,
    {
        let supplied = documents.into_iter().map(|document| document.map(D::into));
        self.adding(Input::Supplied(Arc::new(Mutex::new(Some(Box::new(supplied))))))
    }

    /// Reads the inputs in this process alone, and gives their documents instead of indexing them.
    /// Case is not folded. Not collective.
    ///
    /// ```
    /// use dptrie::{Builder, Content};
    ///
    /// let mut documents = Builder::new().document("a", "banana").read_documents()?;
    /// assert_eq!(documents.next().unwrap()?.content, Content::Text("banana".into()));
    /// # Ok::<_, dptrie::Error>(())
    /// ```
    pub fn read_documents(&self) -> Result<InputDocuments> {
        InputDocuments::open(&self.inputs, &self.options.reading)
    }

    /// The same for documents that will be asked of `index`. If it holds tokens, files of tokens
    /// have its type unless another is set, and text stays text.
    pub fn read_documents_for(&self, index: &Index) -> Result<InputDocuments> {
        InputDocuments::open(&self.inputs, &self.settings_for(index))
    }

    /// This rank's share of them, if all ranks see the inputs. Collective.
    pub(crate) fn read_share_for(&self, index: &Index) -> Result<Option<InputDocuments>> {
        InputDocuments::open_share(&index.team.comm, &self.inputs, &self.settings_for(index))
    }

    fn settings_for(&self, index: &Index) -> Settings {
        let Scheme { tokens, tokenizer, .. } = index.segments().scheme().clone();
        let scheme = Scheme { tokens, tokenizer, ..Scheme::default() };
        Settings { are_queries: true, ..self.options.reading.like(&scheme, &Fields::default()) }
    }
}

/// How files are read.
impl Builder<'_> {
    fn reading(self, change: impl FnOnce(&mut Settings)) -> Self {
        self.with(|options| change(&mut options.reading))
    }

    /// How files are cut into documents.
    pub fn format(self, format: Format) -> Self {
        self.reading(|reading| reading.format = format)
    }

    /// The field of a record that holds its text or tokens, as a dotted path. By default it is
    /// `text`, or `input_ids` for tokens. It is an error if there are records, and none has it. A
    /// table's column may also be given by its number from 0, here and for the id and kept fields.
    pub fn text_field(self, path: impl Into<String>) -> Self {
        self.reading(|reading| reading.fields.text = Some(path.into()))
    }

    /// The field of a record that names its document; `id` by default.
    pub fn id_field(self, path: impl Into<String>) -> Self {
        self.reading(|reading| reading.fields.id = Some(path.into()))
    }

    /// Stores one more field of each record, which answers give as `meta`.
    pub fn keep_field(self, path: impl Into<String>) -> Self {
        self.reading(|reading| reading.fields.kept.push(path.into()))
    }

    /// The encoding of files that have no byte-order mark, by its WHATWG label. They are indexed
    /// as UTF-8.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        self.reading(|reading| reading.encoding = Some(label.into()))
    }

    /// How CSV and TSV files quote their cells. By default their rows show it.
    pub fn quotes(self, quotes: Quotes) -> Self {
        self.reading(|reading| reading.quotes = quotes)
    }

    /// Leaves out and counts broken records and the rest of a broken archive, instead of failing.
    pub fn skip_broken(self, skip: bool) -> Self {
        self.reading(|reading| reading.skip_broken = skip)
    }

    /// Whether compressed files and archives are read as their content, which is the default.
    pub fn decompress(self, decompress: bool) -> Self {
        self.reading(|reading| reading.no_decompress = !decompress)
    }

    /// Of folders and archives, reads only the files that match this glob or another such.
    pub fn include(self, glob: impl Into<String>) -> Self {
        self.reading(|reading| reading.include.push(glob.into()))
    }

    /// Of folders and archives, leaves out what matches this glob.
    pub fn exclude(self, glob: impl Into<String>) -> Self {
        self.reading(|reading| reading.exclude.push(glob.into()))
    }

    /// Of folders, leaves out what their `.gitignore` files name.
    pub fn gitignore(self, obey: bool) -> Self {
        self.reading(|reading| reading.gitignore = obey)
    }

    /// Also reads `.git`, the sidecars of macOS, the indexes beside a genome, and the like.
    pub fn all_files(self, all: bool) -> Self {
        self.reading(|reading| reading.all_files = all)
    }
}

/// What the symbols of the index are.
impl Builder<'_> {
    /// Makes ASCII letters upper case, in the text and later in patterns. FASTA and FASTQ are by
    /// default.
    pub fn fold_case(self, fold_case: bool) -> Self {
        self.reading(|reading| reading.fold_case = fold_case)
    }

    /// Makes matching ignore case, also beyond ASCII. Answers show the original spelling.
    pub fn ignore_case(self, ignore_case: bool) -> Self {
        self.reading(|reading| reading.ignore_case = ignore_case)
    }

    /// Makes matching ignore case, punctuation and spacing: `don't  STOP,` finds `Dont stop`. Offsets,
    /// contexts and extracts are those of the original text.
    pub fn loose(self, loose: bool) -> Self {
        self.reading(|reading| reading.loose = loose)
    }

    /// Brings the text, and later patterns, into Unicode's composed normal form.
    pub fn normalize_nfc(self, normalize: bool) -> Self {
        self.reading(|reading| reading.nfc = normalize)
    }

    /// Where the occurrences that the index finds may begin.
    pub fn starts(self, starts: Starts) -> Self {
        self.reading(|reading| reading.starts = Some(starts))
    }

    /// Makes an index of tokens of this type, which is also that of token files without a header.
    pub fn token_type(self, token_type: TokenType) -> Self {
        self.reading(|reading| reading.token_type = Some(token_type))
    }

    /// The token that ends a document, and belongs to none.
    pub fn eos(self, token: u32) -> Self {
        self.reading(|reading| reading.fields.eos = Some(token))
    }

    /// Makes an index of tokens, and encodes text with this Hugging Face `tokenizer.json`, which
    /// rank 0 reads and the index keeps.
    pub fn tokenizer(self, path: impl Into<PathBuf>) -> Self {
        self.reading(|reading| reading.tokenizer = Some(path.into()))
    }
}
