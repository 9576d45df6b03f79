//! Numbers as summaries and reports show them.

use indicatif::HumanCount;

pub fn counted(count: u64, singular: &str) -> String {
    format!("{} {singular}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

/// The same as [`percent`], for a part that may be far less than it can show.
pub fn small_percent(part: u64, whole: u64) -> String {
    if part > 0 && part < whole / 1000 { "under 0.1%".into() } else { percent(part, whole) }
}

/// Only nothing is shown as 0.0%, and only all as 100.0%.
pub fn percent(part: u64, whole: u64) -> String {
    let percent = match part {
        0 => 0.0,
        _ if part == whole => 100.0,
        _ => (100.0 * part as f64 / whole as f64).clamp(0.1, 99.9),
    };
    format!("{percent:.1}%")
}
