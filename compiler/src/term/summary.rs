//! What a term knows of all its parts, so that nobody has to walk them.
//!
//! Parts are shared. With `T1 = f(a, a)`, `T2 = f(T1, T1)` and so on, `T40` takes forty nodes and has 2^40 leaves.

use crate::limits::TERM_BYTES;

/// Two flags and a length in one word, which keeps a node as small as it is without the length.
#[derive(Clone, Copy)]
pub(super) struct Summary(u32);

const VARIABLES: u32 = 1 << 31;
const STRANGERS: u32 = 1 << 30;
const FLAGS: u32 = VARIABLES | STRANGERS;

impl Summary {
    pub const VARIABLE: Summary = Summary(VARIABLES | 1);
    pub const STRANGER: Summary = Summary(STRANGERS | 2);

    /// For a named leaf whose text has at least this many bytes.
    pub fn of_text(bytes: usize) -> Summary {
        Summary(bytes.min(TERM_BYTES) as u32)
    }

    /// For a term that has one more argument, and the comma or bracket before it.
    #[inline]
    pub fn with(self, argument: Summary) -> Summary {
        let length = Summary::of_text(self.least_bytes() + 1 + argument.least_bytes());
        Summary((self.0 | argument.0) & FLAGS | length.0)
    }

    #[inline]
    pub fn has_variables(self) -> bool {
        self.0 & VARIABLES != 0
    }

    #[inline]
    pub fn has_strangers(self) -> bool {
        self.0 & STRANGERS != 0
    }

    /// About how long the text is at the least, counted up to [`TERM_BYTES`].
    #[inline]
    pub fn least_bytes(self) -> usize {
        (self.0 & !FLAGS) as usize
    }
}
