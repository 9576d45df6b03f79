//! Whether an index can give back the text that its build read.

use serde::{Deserialize, Serialize};

use super::{Case, Scheme};

/// What a build has done to the text. Of two, the greater stands for both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fidelity {
    /// Nothing that cannot be undone.
    #[default]
    Exact,
    /// Formats 1 and 2 do not say.
    Unrecorded,
    /// Some accents were composed.
    Normalized,
    /// The tokens of some text decode to another.
    Tokenized,
}

impl Fidelity {
    /// That of a segment which names none.
    pub fn unnamed() -> Self {
        Self::Unrecorded
    }

    /// The same, but exact if nothing in the scheme could have changed a text.
    pub fn under(self, scheme: &Scheme) -> Self {
        let may_change = scheme.case == Case::Folded || scheme.nfc || scheme.tokenizer.is_some();
        if self == Self::Unrecorded && !may_change { Self::Exact } else { self }
    }
}
