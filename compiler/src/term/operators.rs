//! The operator table, which the parser and the printer share.

/// The priority of a whole statement.
pub const STATEMENT: u16 = 1200;
/// The priority of an argument or a list item.
pub const ARGUMENT: u16 = 999;

/// An operator's priority, and the highest priority that each operand may have.
#[derive(Clone, Copy)]
pub struct Operator {
    pub priority: u16,
    pub left: u16,
    pub right: u16,
}

pub fn infix(name: &str) -> Option<Operator> {
    let neither = |priority| Operator { priority, left: priority - 1, right: priority - 1 };
    let left = |priority| Operator { left: priority, ..neither(priority) };
    let right = |priority| Operator { right: priority, ..neither(priority) };
    Some(match name {
        ":-" | "<-" | "-->" => neither(1200),
        // Looser than in Prolog, so that a constraint's head can be a disjunction.
        "->" | "*->" => right(1120),
        ";" => right(1100),
        "," => right(1000),
        "@" => neither(975),
        "::" => neither(950),
        "=" | "\\=" | "==" | "\\==" | "is" | "<" | ">" | "=<" | ">=" | "=:=" | "=\\=" | "=.." | "@<"
        | "@>" | "@=<" | "@>=" | "~" | "as" => neither(700),
        ":" => right(600),
        "+" | "-" | "/\\" | "\\/" | "xor" | "#" | "><" => left(500),
        "*" | "/" | "//" | "mod" | "rem" | "div" | "<<" | ">>" => left(400),
        "**" | "^" => right(200),
        _ => return None,
    })
}

pub fn prefix(name: &str) -> Option<Operator> {
    let (priority, right) = match name {
        ":-" | "?-" => (1200, 1199),
        "abducible" | "input" | "dynamic" | "discontiguous" | "table" => (1150, 1149),
        "\\+" | "not" => (900, 900),
        "-" | "+" | "\\" => (200, 200),
        _ => return None,
    };
    Some(Operator { priority, left: 0, right })
}

/// The operators that are read. Those on integers are not printed as such, since a program may have an
/// `in/2` of its own, whose atoms stand in snapshots.
pub fn infix_in_source(name: &str) -> Option<Operator> {
    match name {
        "#=" | "#\\=" | "#<" | "#>" | "#=<" | "#>=" | "in" => infix("="),
        ".." => Some(Operator { priority: 550, left: 549, right: 549 }),
        _ => infix(name),
    }
}
