//! The sizes past which input is refused. Each is far above real use, and keeps a later stage safe.

/// How deeply brackets and operators may nest in one term. Lists and conjunctions are flat.
pub const NESTING: usize = 200;
/// The items of one list, as written.
pub const LIST_LENGTH: usize = 100_000;
/// The arguments of one predicate, which must fit a [`Columns`](crate::plan::Columns) set.
pub const ARITY: usize = 64;
/// The literals of one clause, constraint or goal.
pub const LITERALS: usize = 10_000;
/// The bytes of a program's files together.
pub const PROGRAM_BYTES: usize = 256 << 20;
/// The bytes of one line of a program, a facts file or the stream.
pub const LINE_BYTES: usize = 16 << 20;
/// The bytes from which a compound term is abbreviated when it is printed. No line could hold its text to read it back.
pub const TERM_BYTES: usize = LINE_BYTES;
/// The errors reported for one program.
pub const ERRORS: usize = 50;
