//! The forms that answers take.
