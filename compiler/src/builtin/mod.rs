//! Built-in predicates: their names, their binding modes, and their solutions.

mod arithmetic;
pub mod chance;
mod comparison;
mod draw;
pub mod linear;
mod solve;

pub(crate) use self::arithmetic::Precise;
pub use self::arithmetic::{Number, evaluate};
pub use self::comparison::{Comparison, Over, Relation, decimal};
pub use self::draw::{options, without};
pub use self::solve::{Solutions, solve};
use crate::term::Term;

macro_rules! builtins {
    ($($variant:ident $name:literal $arity:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Builtin {
            $($variant,)*
        }

        impl Builtin {
            #[allow(unreachable_patterns, reason = "only the compiler writes these")]
            pub fn named(name: &str, arity: usize) -> Option<Builtin> {
                match (name, arity) {
                    ("$draw" | "$ground" | "$uncallable", _) => None,
                    $(($name, $arity) => Some(Builtin::$variant),)*
                    ("==", 2) => Some(Builtin::Equal),
                    ("\\==", 2) => Some(Builtin::Unequal),
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self { $(Builtin::$variant => $name,)* }
            }
        }
    };
}

builtins! {
    Equal "=" 2,
    Unequal "\\=" 2,
    Is "is" 2,
    Less "<" 2,
    Greater ">" 2,
    AtMost "=<" 2,
    AtLeast ">=" 2,
    SameValue "=:=" 2,
    OtherValue "=\\=" 2,
    Before "@<" 2,
    After "@>" 2,
    NotAfter "@=<" 2,
    NotBefore "@>=" 2,
    Compare "compare" 3,
    Between "between" 3,
    Succ "succ" 2,
    Plus "plus" 3,
    Length "length" 2,
    Sort "sort" 2,
    SortKeepingRepeats "msort" 2,
    Univ "=.." 2,
    Functor "functor" 3,
    Arg "arg" 3,
    AtomNumber "atom_number" 2,
    IsList "is_list" 1,
    IsAtom "atom" 1,
    IsAtomic "atomic" 1,
    IsCallable "callable" 1,
    IsCompound "compound" 1,
    IsNumber "number" 1,
    IsInteger "integer" 1,
    IsFloat "float" 1,
    IntegerEqual "#=" 2,
    IntegerUnequal "#\\=" 2,
    IntegerLess "#<" 2,
    IntegerGreater "#>" 2,
    IntegerAtMost "#=<" 2,
    IntegerAtLeast "#>=" 2,
    In "in" 2,
    Alias "$alias" 2,
    Draw "$draw" 6,
    Flatten "$flatten" 2,
    Ground "$ground" 1,
    Uncallable "$uncallable" 2,
}

/// One way to run a built-in: once the arguments in `needs` are ground, so are those in `grounds`.
pub struct Mode {
    pub needs: &'static [usize],
    pub grounds: &'static [usize],
}

macro_rules! modes {
    ($($needs:tt => $grounds:tt),*) => { &[$(Mode { needs: &$needs, grounds: &$grounds }),*] };
}

impl Builtin {
    /// What to do about a stranger that reaches a built-in which refuses it.
    pub const ADVICE_ON_STRANGERS: &str = "say it with linear comparisons, such as `X > 0`, `Y #= X + 1` or `X in 1..8`, which take unknown numbers";

    /// The modes that ground the most come first.
    pub fn modes(self, arguments: &[Term]) -> &'static [Mode] {
        use Builtin::*;
        match self {
            IntegerEqual => match [0, 1].map(|side| arguments[side].is_open()) {
                [true, true] => modes!([0] => [1], [1] => [0]),
                [true, false] => modes!([1] => [0]),
                [false, true] => modes!([0] => [1]),
                [false, false] => modes!([0, 1] => []),
            },
            IntegerUnequal | IntegerLess | IntegerGreater | IntegerAtMost | IntegerAtLeast | In => {
                modes!([0, 1] => [])
            }
            Equal | Univ | AtomNumber | Succ => modes!([0] => [1], [1] => [0]),
            Is | Alias | Flatten => modes!([1] => [0]),
            Unequal | Less | Greater | AtMost | AtLeast | SameValue | OtherValue | Before | After
            | NotAfter | NotBefore => modes!([0, 1] => []),
            Draw => modes!([0, 1, 2] => [3, 4, 5]),
            // It never holds, so it leaves nothing unbound.
            Uncallable => modes!([] => [0]),
            Ground => modes!([] => []),
            Compare => modes!([1, 2] => [0]),
            Between => modes!([0, 1] => [2]),
            Plus => modes!([0, 1] => [2], [0, 2] => [1], [1, 2] => [0]),
            Length => modes!([0] => [1], [1] => []),
            Sort | SortKeepingRepeats => modes!([0] => [1]),
            Functor => modes!([0] => [1, 2], [1, 2] => []),
            Arg => modes!([1] => [0, 2]),
            IsList | IsAtom | IsAtomic | IsCallable | IsCompound | IsNumber | IsInteger | IsFloat => {
                modes!([0] => [])
            }
        }
    }

    /// The same comparison without its demand for integers. Any other built-in stays as it is.
    pub fn over_rationals(self) -> Builtin {
        use Builtin::*;
        match self {
            IntegerEqual => SameValue,
            IntegerUnequal => OtherValue,
            IntegerLess => Less,
            IntegerGreater => Greater,
            IntegerAtMost => AtMost,
            IntegerAtLeast => AtLeast,
            other => other,
        }
    }

    /// Whether on strangers it is a [`Comparison`], which their values must satisfy.
    pub fn compares(self) -> bool {
        use Builtin::*;
        matches!(
            self.over_rationals(),
            Is | Less | Greater | AtMost | AtLeast | SameValue | OtherValue | Alias
        )
    }

    /// Whether the built-in needs to know what its arguments are. Unless it compares, a stranger is an error.
    pub fn refuses_strangers(self) -> bool {
        use Builtin::*;
        !matches!(
            self,
            Equal | Unequal | Length | Univ | Functor | Arg | IsList | Alias | Uncallable | Flatten | Ground
        )
    }

    /// Whether a solution can hold a term that is deeper than the arguments were.
    pub fn builds_terms(self) -> bool {
        matches!(self, Builtin::Univ | Builtin::Functor | Builtin::Length | Builtin::Flatten)
    }
}

/// Why a built-in has no meaning on its arguments.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("`{0}` is not a number")]
    NotANumber(Term),
    #[error("`{0}` is not an integer")]
    NotAnInteger(Term),
    #[error("`{0}` is not a date or time such as '2026-03-01T09:30'")]
    NotADate(Term),
    #[error("`{0}` is not a list")]
    NotAList(Term),
    #[error("`{0}` is not a name")]
    NotAName(Term),
    #[error("`{0}` has no value, or none that fits 64 bits")]
    Undefined(Term),
    #[error("`{0}` is not a pair with `{1}` between its parts")]
    NotAPair(Term, &'static str),
    #[error("{0}")]
    Chances(String),
    #[error("that is no goal which the program's own text passes on as a term")]
    NotAGoal,
    #[error("`{0}` is too large")]
    TooLarge(Term),
}
