//! Patterns or documents in one buffer, which can be cut into shares and sent to other ranks.

use super::written::{Notation, Written};

const NOTATIONS: [Notation; 3] = [Notation::Text, Notation::Hex, Notation::Ids];

/// Each record is a tag with its notation and whether it has an id, then that id, then its text.
/// The id and the text each follow their length, which takes a byte for every seven bits.
#[derive(Default)]
pub struct Packet {
    bytes: Vec<u8>,
    /// Where each record starts in `bytes`.
    starts: Vec<usize>,
}

impl Packet {
    pub fn records(&self) -> usize {
        self.starts.len()
    }

    pub fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline(always)]
    pub fn push(&mut self, record: Written<'_>) {
        self.starts.push(self.bytes.len());
        let notation = NOTATIONS.iter().position(|&notation| notation == record.notation);
        let notation = notation.expect("all notations are listed") as u8;
        self.bytes.push(notation << 1 | u8::from(record.id.is_some()));
        for field in record.id.into_iter().chain([record.text]) {
            let mut len = field.len();
            while len >= 0x80 {
                self.bytes.push(len as u8 | 0x80);
                len >>= 7;
            }
            self.bytes.push(len as u8);
            self.bytes.extend_from_slice(field);
        }
    }

    pub fn append(&mut self, more: &Self) {
        self.starts.extend(more.starts.iter().map(|start| self.bytes.len() + start));
        self.bytes.extend_from_slice(&more.bytes);
    }

    /// Cuts the records into `parts` runs of about equally many bytes.
    pub fn shares(&self, parts: usize) -> Vec<&[u8]> {
        let bound = |part: usize| {
            let even = self.bytes.len() * part / parts;
            let record = self.starts.partition_point(|&start| start < even);
            self.starts.get(record).copied().unwrap_or(self.bytes.len())
        };
        (0..parts).map(|part| &self.bytes[bound(part)..bound(part + 1)]).collect()
    }
}

/// The records in the bytes of a packet, or of a share of one.
pub fn unpack(mut bytes: &[u8]) -> Vec<Written<'_>> {
    let mut records = Vec::new();
    while let Some(&tag) = bytes.split_off_first() {
        let id = (tag & 1 == 1).then(|| take_field(&mut bytes));
        let text = take_field(&mut bytes);
        records.push(Written { id, text, notation: NOTATIONS[usize::from(tag >> 1)] });
    }
    records
}

#[inline(always)]
fn take_field<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let last = bytes.iter().position(|&byte| byte < 0x80).expect("a length ends");
    let (digits, rest) = bytes.split_at(last + 1);
    let len = digits.iter().rev().fold(0, |len, &digit| len << 7 | usize::from(digit & 0x7f));
    *bytes = &rest[len..];
    &rest[..len]
}
