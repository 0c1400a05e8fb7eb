use crate::term::Term;

/// A set of argument positions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Columns(u64);

impl Columns {
    pub const NONE: Columns = Columns(0);

    pub fn all(arity: usize) -> Columns {
        (0..arity).collect()
    }

    /// The positions of the arguments that pass `test`.
    pub fn of(arguments: &[Term], test: impl Fn(&Term) -> bool) -> Columns {
        (0..arguments.len()).filter(|&column| test(&arguments[column])).collect()
    }

    pub fn contains(self, column: usize) -> bool {
        column < 64 && self.0 >> column & 1 == 1
    }

    pub fn is_subset(self, other: Columns) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..64 - self.0.leading_zeros() as usize).filter(move |&column| self.contains(column))
    }

    pub fn select(self, arguments: &[Term]) -> impl Iterator<Item = &Term> {
        self.iter().map(|column| &arguments[column])
    }
}

/// Only made-up predicates can have positions past 63. Those count as not given, which is always safe.
impl FromIterator<usize> for Columns {
    fn from_iter<I: IntoIterator<Item = usize>>(columns: I) -> Columns {
        Columns(columns.into_iter().filter(|&column| column < 64).fold(0, |bits, column| bits | 1 << column))
    }
}
