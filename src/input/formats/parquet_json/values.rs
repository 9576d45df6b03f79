//! The values of Parquet's types as JSON, spelled as people write them.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::data_type::{ByteArray, Int96};
use parquet::errors::{ParquetError, Result};
use parquet::record::Field;
use parquet::schema::types::ColumnDescPtr;
use serde::Serialize;

use super::super::json_record::append_string;

const SECONDS_IN_DAY: i128 = 86_400;
/// The Julian day of 1970-01-01.
const JULIAN_EPOCH: i128 = 2_440_588;
/// Past what any writer allows of a decimal's bytes, and of its digits after the point.
const LONGEST_DECIMAL: usize = 1000;

/// What the numbers or bytes of a column stand for. A time has so many `digits` after its seconds.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Itself,
    Unsigned,
    Text,
    Uuid,
    Float16,
    Decimal {
        scale: usize,
    },
    Date,
    /// It gets no zone, since writers have long had to mark every time of day as UTC.
    Time {
        digits: u32,
    },
    Timestamp {
        digits: u32,
        is_utc: bool,
    },
}

fn digits_of(unit: &TimeUnit) -> u32 {
    match unit {
        TimeUnit::MILLIS => 3,
        TimeUnit::MICROS => 6,
        TimeUnit::NANOS => 9,
    }
}

impl Meaning {
    pub fn of(column: &ColumnDescPtr) -> Self {
        use ConvertedType as Old;
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Float16,
            (Some(LogicalType::Time(time)), _) => Self::Time { digits: digits_of(&time.unit) },
            (Some(LogicalType::Timestamp(time)), _) => {
                Self::Timestamp { digits: digits_of(&time.unit), is_utc: time.is_adjusted_to_u_t_c }
            }
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::UTF8 | Old::ENUM | Old::JSON) => Self::Text,
            (_, Old::DECIMAL) => Self::Decimal { scale: column.type_scale().max(0) as usize },
            (_, Old::DATE) => Self::Date,
            (_, Old::TIME_MILLIS) => Self::Time { digits: 3 },
            (_, Old::TIME_MICROS) => Self::Time { digits: 6 },
            (_, Old::TIMESTAMP_MILLIS) => Self::Timestamp { digits: 3, is_utc: true },
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp { digits: 6, is_utc: true },
            _ => Self::Itself,
        }
    }
}

pub(super) fn append_plain(value: &impl Serialize, json: &mut Vec<u8>) -> Result<()> {
    serde_json::to_writer(json, value).expect("writing to a vector succeeds");
    Ok(())
}

/// `unsigned` is what its bits are without a sign.
pub(super) fn append_integer(
    value: i64,
    unsigned: u64,
    meaning: Meaning,
    json: &mut Vec<u8>,
) -> Result<()> {
    let spelled = match meaning {
        Meaning::Unsigned => return append_plain(&unsigned, json),
        Meaning::Decimal { scale } => decimal(&value.to_be_bytes(), scale)?,
        Meaning::Date => date(value.into()),
        Meaning::Time { digits } => time_of_day(value.into(), digits),
        Meaning::Timestamp { digits, is_utc } => {
            timestamp(value.into(), digits) + if is_utc { "Z" } else { "" }
        }
        _ => return append_plain(&value, json),
    };
    append_plain(&spelled, json)
}

/// The timestamp of Impala, Hive and Spark: nanoseconds of a day, and the Julian day.
pub(super) fn append_int96(value: &Int96, json: &mut Vec<u8>) -> Result<()> {
    let words = value.data();
    let nanoseconds = (u64::from(words[1]) << 32 | u64::from(words[0])) as i64;
    let days = i128::from(words[2] as i32) - JULIAN_EPOCH;
    let ticks = days * SECONDS_IN_DAY * 1_000_000_000 + i128::from(nanoseconds);
    append_plain(&timestamp(ticks, 9), json)
}

pub(super) fn append_bytes(
    value: &ByteArray,
    meaning: Meaning,
    column: &ColumnDescPtr,
    json: &mut Vec<u8>,
) -> Result<()> {
    let bytes = value.data();
    match meaning {
        Meaning::Decimal { scale } => return append_plain(&decimal(bytes, scale)?, json),
        Meaning::Uuid if bytes.len() == 16 => {
            let groups = [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hexadecimal(&bytes[group]));
            return append_plain(&groups.join("-"), json);
        }
        Meaning::Float16 => {
            if let Field::Float16(number) = Field::convert_byte_array(column, value.clone())? {
                return append_plain(&number.to_f32(), json);
            }
        }
        _ => {}
    }
    match (str::from_utf8(bytes), meaning) {
        (Ok(text), _) => return append_plain(&text, json),
        (Err(_), Meaning::Text) => {
            return Err(ParquetError::General(format!(
                "a string in {} is not UTF-8",
                column.path()
            )));
        }
        // A digest, most likely.
        (Err(_), _) => append_string(hexadecimal(bytes).as_bytes(), json),
    }
    Ok(())
}

fn hexadecimal(bytes: &[u8]) -> String {
    let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    nibbles.map(|nibble| char::from(b"0123456789abcdef"[usize::from(nibble)])).collect()
}

/// A big-endian number in two's complement, with `scale` of its digits after the point.
fn decimal(bytes: &[u8], scale: usize) -> Result<String> {
    if bytes.len().max(scale) > LONGEST_DECIMAL {
        return Err(ParquetError::General("a decimal has too many digits".into()));
    }
    let is_negative = bytes.first().is_some_and(|&byte| byte >= 0x80);
    // The least significant comes first. A negative number's size is its inverted bits, plus 1.
    let mut digits = Vec::new();
    for &byte in bytes {
        multiply_and_add(&mut digits, 256, if is_negative { !byte } else { byte });
    }
    multiply_and_add(&mut digits, 1, is_negative.into());
    digits.resize(digits.len().max(scale + 1), 0);

    let mut spelled = String::from(if is_negative { "-" } else { "" });
    for (place, digit) in digits.iter().enumerate().rev() {
        if place + 1 == scale {
            spelled.push('.');
        }
        spelled.push(char::from(b'0' + digit));
    }
    Ok(spelled)
}

fn multiply_and_add(digits: &mut Vec<u8>, factor: u32, addend: u8) {
    let mut carry = u32::from(addend);
    for digit in digits.iter_mut() {
        carry += u32::from(*digit) * factor;
        *digit = (carry % 10) as u8;
        carry /= 10;
    }
    while carry > 0 {
        digits.push((carry % 10) as u8);
        carry /= 10;
    }
}

/// A day of the Gregorian calendar, counted from 1970-01-01.
fn date(days: i128) -> String {
    // With years that start in March, a leap day is the last of its year, of its four years, and
    // perhaps of its century and its four centuries.
    const MONTHS_FROM_MARCH: [i128; 12] = [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 29];
    const DAYS_TO_MARCH_2000: i128 = 11_017;
    const DAYS_IN_400_YEARS: i128 = 146_097;
    let mut year = 2000 + 400 * (days - DAYS_TO_MARCH_2000).div_euclid(DAYS_IN_400_YEARS);
    let mut day = (days - DAYS_TO_MARCH_2000).rem_euclid(DAYS_IN_400_YEARS);
    for (years, len, most) in [(100, 36_524, 3), (4, 1461, 24), (1, 365, 3)] {
        let periods = (day / len).min(most);
        year += periods * years;
        day -= periods * len;
    }
    let mut month = 0;
    while day >= MONTHS_FROM_MARCH[month] {
        day -= MONTHS_FROM_MARCH[month];
        month += 1;
    }
    year += i128::from(month >= 10);
    let (month, day) = ((month + 2) % 12 + 1, day + 1);
    match year {
        0..=9999 => format!("{year:04}-{month:02}-{day:02}"),
        _ => format!("{year:+05}-{month:02}-{day:02}"),
    }
}

fn time_of_day(ticks: i128, digits: u32) -> String {
    let in_second = 10i128.pow(digits);
    let (seconds, fraction) = (ticks.div_euclid(in_second), ticks.rem_euclid(in_second));
    let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    format!("{hour:02}:{minute:02}:{second:02}.{fraction:0width$}", width = digits as usize)
}

fn timestamp(ticks: i128, digits: u32) -> String {
    let in_day = SECONDS_IN_DAY * 10i128.pow(digits);
    format!("{}T{}", date(ticks.div_euclid(in_day)), time_of_day(ticks.rem_euclid(in_day), digits))
}
