//! Parsers of the values that several flags take.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};

pub fn one_of<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + FromStr<Err: std::error::Error + Send + Sync>,
{
    PossibleValuesParser::new(all.iter().map(|&value| name(value)))
        .try_map(|name| name.parse::<T>())
}

/// Bytes, or a number with K, M, G or T, which are powers of 1024 however they are spelled.
pub fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let is_unit = |prefix: &&str| {
        unit.strip_prefix(*prefix)
            .is_some_and(|rest| ["", "b"].contains(&rest) || (rest == "ib" && !prefix.is_empty()))
    };
    match (number.trim().parse::<f64>(), ["", "k", "m", "g", "t"].iter().position(is_unit)) {
        (Ok(number), Some(power)) if number >= 0.0 => {
            Ok(((number * 1024f64.powi(power as i32)) as u64).min(1 << 56))
        }
        _ => Err("give a size such as 65536, 512M or 1.5G".into()),
    }
}

/// A number from 0 to 1, or a percentage.
pub fn share(text: &str) -> Result<f64, String> {
    let share = match text.strip_suffix('%') {
        Some(percent) => percent.parse().map(|percent: f64| percent / 100.0),
        None => text.parse(),
    };
    let share = share.ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| "give a share from 0 to 1, or one such as 80%".into())
}

/// A time of more than zero.
#[cfg(feature = "serve")]
pub fn seconds(text: &str) -> Result<std::time::Duration, String> {
    let time =
        text.parse().ok().and_then(|seconds| std::time::Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero())
        .ok_or_else(|| "give seconds above 0, such as 30 or 0.5".into())
}

/// The start of all paths of a server: empty, or with a slash at its start and none at its end.
#[cfg(feature = "serve")]
pub fn prefix(text: &str) -> Result<String, String> {
    let parts = text.split('/').filter(|part| !part.is_empty());
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
    if !parts.clone().all(|part| part.bytes().all(is_plain) && !part.trim_matches('.').is_empty()) {
        return Err("write a path of letters, digits and - . _ ~, such as /search".into());
    }
    Ok(parts.map(|part| format!("/{part}")).collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_take_the_usual_spellings() {
        for (text, bytes) in [("7", 7), ("2k", 2048), ("1.5GiB", 3 << 29), ("64 MB", 64 << 20)] {
            assert_eq!(super::size(text), Ok(bytes));
        }
        for text in ["", "M", "-1", "3x", "nan", "5ib"] {
            assert!(super::size(text).is_err(), "{text}");
        }
    }
}
