//! The tokenizer of a program that was built without one. No value of it exists.

use std::ops::Range;

use crate::{Error, Result};

pub(crate) enum Tokenizer {}

impl Tokenizer {
    pub fn parse(_: &[u8]) -> Result<Self> {
        Err(Error::Usage(
            "this dptrie was built without the feature \"tokenizers\", so it cannot use a \
             tokenizer; install it with that feature, or give token numbers"
                .into(),
        ))
    }

    pub fn largest_id(&self) -> u32 {
        match *self {}
    }

    pub fn unknown(&self) -> Option<u32> {
        match *self {}
    }

    pub fn encode(&self, _: &[u8]) -> Result<Vec<u32>> {
        match *self {}
    }

    pub fn encode_otherwise(&self, _: &[u8]) -> Result<Option<Vec<u32>>> {
        match *self {}
    }

    pub fn encode_with_offsets(&self, _: &[u8]) -> Result<(Vec<u32>, Vec<Range<usize>>)> {
        match *self {}
    }

    pub fn decode(&self, _: &[u32]) -> String {
        match *self {}
    }

    pub fn gives_back(&self, _: &[u8], _: &[u32], _: bool) -> bool {
        match *self {}
    }

    pub fn continues_character(&self, _: u32) -> bool {
        match *self {}
    }
}
