//! An error keeps its kind, whatever the words in it.
