//! Longest matches, continuations, overlaps and repeats, against naive answers.
