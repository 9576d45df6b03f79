//! Calls that the first release accepted, and answered rightly, get a warning at most.

use super::{index_of, warnings};
use crate::run::RANKS;

#[test]
fn extract_takes_a_mode_that_it_cannot_use() {
    let outcome =
        index_of(&["ebb"], "").run(RANKS[2], "extract idx 0 --mode pulled --comm collective");
    assert_eq!(warnings(&outcome.stderr).len(), 1);
    assert_eq!(outcome.ok(), "ebb");
}
