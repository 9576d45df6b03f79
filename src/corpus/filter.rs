//! Which documents a question is about.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// The documents that have one of the given values in each given field; see
/// [`Queries::only`](crate::Queries::only).
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Filter {
    pub(crate) fields: BTreeMap<String, BTreeSet<String>>,
}

impl Filter {
    /// All documents.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a value of a kept field: a string as it is, and anything else as JSON writes it. A document
    /// without the field has `null`.
    pub fn field(mut self, path: impl Into<String>, value: impl Into<String>) -> Self {
        self.fields.entry(path.into()).or_default().insert(value.into());
        self
    }
}

impl<P: Into<String>, V: Into<String>> FromIterator<(P, V)> for Filter {
    fn from_iter<I: IntoIterator<Item = (P, V)>>(fields: I) -> Self {
        fields.into_iter().fold(Self::new(), |filter, (path, value)| filter.field(path, value))
    }
}
