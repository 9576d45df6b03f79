//! A Hugging Face tokenizer, which turns text into tokens and back.

#[cfg(not(feature = "tokenizers"))]
mod absent;
#[cfg(feature = "tokenizers")]
mod hugging_face;

#[cfg(not(feature = "tokenizers"))]
pub(crate) use self::absent::Tokenizer;
#[cfg(feature = "tokenizers")]
pub(crate) use self::hugging_face::Tokenizer;
