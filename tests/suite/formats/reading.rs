//! Builds an index and reads its documents back.

use std::sync::Mutex;

use dptrie::{Builder, Comm, Content, DocId, Error, Event};

use crate::answers::on_threads;
use crate::run::Scratch;

pub type Options = fn(Builder<'static>) -> Builder<'static>;

pub const PLAIN: Options = |builder| builder;

/// No text in it holds the path of the scratch folder.
#[derive(Debug, Default, PartialEq)]
pub struct Built {
    pub names: Vec<String>,
    pub contents: Vec<Content>,
    pub metas: Vec<String>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

impl Built {
    pub fn texts(&self) -> Vec<String> {
        let text = |content: &Content| match content {
            Content::Text(text) => String::from_utf8_lossy(text).into_owned(),
            Content::Tokens(tokens) => format!("{tokens:?}"),
        };
        self.contents.iter().map(text).collect()
    }

    /// It gave one warning, with all these words.
    #[track_caller]
    pub fn warned(self, words: &[&str]) -> Self {
        let has_words = |warning: &String| words.iter().all(|word| warning.contains(word));
        assert!(matches!(&self.warnings[..], [one] if has_words(one)), "{:?}", self.warnings);
        self
    }

    #[track_caller]
    pub fn quiet(self) -> Self {
        assert!(self.warnings.is_empty(), "{:?}", self.warnings);
        self
    }
}

fn shortened(scratch: &Scratch, text: &[u8]) -> String {
    String::from_utf8_lossy(text).replace(scratch.path("").to_str().unwrap(), "")
}

pub fn built_on(ranks: usize, scratch: &Scratch, builder: Builder<'_>) -> Result<Built, Error> {
    let (told, short) = (Mutex::new(Built::default()), |text: &[u8]| shortened(scratch, text));
    let builder = builder.observer(|event| match event {
        Event::Warning(text) => told.lock().unwrap().warnings.push(short(text.as_bytes())),
        Event::Note(text)
            if ["read ", "left ", "opened "].iter().any(|verb| text.starts_with(verb)) =>
        {
            told.lock().unwrap().notes.push(short(text.as_bytes()));
        }
        _ => {}
    });
    let build = |world: &Comm| {
        let index = builder.build(world)?;
        let (info, queries) = (index.info(), index.pulled());
        let docs: Vec<DocId> = (0..info.documents).filter(|_| world.is_root()).map(DocId).collect();
        for (&doc, document) in docs.iter().zip(queries.documents(&docs)?) {
            let mut built = told.lock().unwrap();
            built.names.push(short(&document.name));
            built.metas.extend(document.meta.as_deref().map(String::from));
            built.contents.push(match info.tokens {
                Some(_) => Content::Tokens(queries.extract_tokens(doc, 0, u64::MAX)?),
                None => Content::Text(queries.extract(doc, 0, u64::MAX)?),
            });
        }
        index.close();
        Ok::<(), Error>(())
    };
    on_threads(ranks, build).remove(0)?;
    Ok(std::mem::take(&mut told.lock().unwrap()))
}

/// One rank, three ranks and the iterator must agree.
pub fn built(scratch: &Scratch, builder: Builder<'_>) -> Result<Built, Error> {
    let alone = built_on(1, scratch, builder.clone());
    assert!(built_on(3, scratch, builder.clone()) == alone, "three ranks differ from one");
    if let Ok(built) = &alone {
        let documents: Vec<_> = builder.read_documents().unwrap().map(Result::unwrap).collect();
        let names = documents.iter().map(|document| shortened(scratch, &document.name));
        assert!(names.eq(built.names.iter().cloned()));
        assert!(documents.iter().filter_map(|document| document.meta.as_ref()).eq(&built.metas));
        let upper = |content: &Content| match content {
            Content::Text(text) => Content::Text(text.to_ascii_uppercase()),
            tokens => tokens.clone(),
        };
        assert!(
            documents
                .iter()
                .map(|document| upper(&document.content))
                .eq(built.contents.iter().map(upper))
        );
    }
    alone
}

/// Something that lies in the scratch folder.
pub fn path(scratch: &Scratch, name: &str, options: Options) -> Result<Built, Error> {
    built(scratch, options(Builder::new().input(scratch.path(name))))
}

pub fn file(name: &str, bytes: &[u8], options: Options) -> Result<Built, Error> {
    let scratch = Scratch::new();
    scratch.write(name, bytes);
    path(&scratch, name, options)
}

/// A folder `c` of these files.
pub fn folder(files: &[(&str, &[u8])], options: Options) -> Result<Built, Error> {
    let scratch = Scratch::new();
    files.iter().for_each(|(name, bytes)| drop(scratch.write(format!("c/{name}"), bytes)));
    path(&scratch, "c", options)
}

#[track_caller]
pub fn refused(outcome: Result<Built, Error>, words: &[&str]) {
    let message = outcome.expect_err("it was read").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}
