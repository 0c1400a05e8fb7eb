use std::cmp::Ordering;
use std::ops::RangeInclusive;

use super::arithmetic::result;
use super::{Builtin, Fault, Number, evaluate};
use crate::limits;
use crate::term::{Term, View};

/// What a built-in makes of its arguments.
pub enum Solutions {
    /// An argument that it needs is a variable or a stranger.
    Waiting,
    Test(bool),
    /// It holds where the first term equals one of the others.
    OneOf(Term, Vec<Term>),
    /// It holds where the term equals an integer of the range.
    Range(Term, RangeInclusive<i64>),
}

use Solutions::{OneOf, Range, Test, Waiting};

/// The integers that one call of `between/3` may list.
const WIDEST_RANGE: i64 = 10_000_000;

/// Solves a built-in whose arguments have their bindings filled in. `fresh` makes a new variable.
pub fn solve(
    builtin: Builtin,
    arguments: &[Term],
    fresh: &mut dyn FnMut() -> Term,
) -> Result<Solutions, Fault> {
    use Builtin::*;
    let is_ready = |mode: &super::Mode| mode.needs.iter().all(|&position| arguments[position].is_named());
    if builtin.refuses_strangers() && !builtin.modes(arguments).iter().any(is_ready) {
        return Ok(Waiting);
    }
    let [a, b, c] = [0, 1, 2].map(|position| &arguments[position.min(arguments.len() - 1)]);
    let values = |wanted: fn(Ordering) -> bool| Ok(Test(wanted(evaluate(a)?.compare(evaluate(b)?))));
    let checked = |value: Option<i64>| value.map(Term::int).ok_or_else(|| Fault::TooLarge(a.clone()));
    Ok(match builtin {
        Equal => equal(a, b.clone()),
        Unequal if a.has_variables() || b.has_variables() => Waiting,
        Unequal => Test(a != b),
        Is => equal(a, result(b)?.to_term()),
        Less => values(Ordering::is_lt)?,
        Greater => values(Ordering::is_gt)?,
        AtMost => values(Ordering::is_le)?,
        AtLeast => values(Ordering::is_ge)?,
        SameValue => values(Ordering::is_eq)?,
        OtherValue => values(Ordering::is_ne)?,
        IntegerEqual if a.is_open() => equal(a, Term::int(whole(b)?)),
        IntegerEqual if b.is_open() => equal(b, Term::int(whole(a)?)),
        IntegerEqual => Test(whole(a)? == whole(b)?),
        IntegerUnequal => Test(whole(a)? != whole(b)?),
        IntegerLess => Test(whole(a)? < whole(b)?),
        IntegerGreater => Test(whole(a)? > whole(b)?),
        IntegerAtMost => Test(whole(a)? <= whole(b)?),
        IntegerAtLeast => Test(whole(a)? >= whole(b)?),
        In => Test((whole(&b.arguments()[0])?..=whole(&b.arguments()[1])?).contains(&whole(a)?)),
        Alias if b.as_computed().is_some() => Waiting,
        Alias => equal(a, b.clone()),
        Draw => super::draw::solve(arguments)?,
        Uncallable => {
            let signature = |(name, parts): (&str, &[Term])| {
                Term::apply("/", [Term::symbol(name), Term::int(parts.len() as i64)])
            };
            a.arguments()[0]
                .as_callable()
                .map(signature)
                .filter(|own| b.unlist().0.contains(&own))
                .ok_or(Fault::NotAGoal)?;
            Test(false)
        }
        Before => Test(a < b),
        After => Test(a > b),
        NotAfter => Test(a <= b),
        NotBefore => Test(a >= b),
        Compare => equal(a, Term::symbol(["<", "=", ">"][(b.cmp(c) as isize + 1) as usize])),
        Between => between(a, b, c)?,
        Succ if a.is_named() && integer(a)? < 0 => Test(false),
        Succ if a.is_named() => equal(b, checked(integer(a)?.checked_add(1))?),
        Succ if integer(b)? < 1 => Test(false),
        Succ => equal(a, Term::int(integer(b)? - 1)),
        Plus if !c.is_named() => equal(c, operate("+", a, b)?),
        Plus if !b.is_named() => equal(b, operate("-", c, a)?),
        Plus => equal(a, operate("-", c, b)?),
        Length => length(a, b, fresh)?,
        Sort | SortKeepingRepeats => {
            let mut items = proper(a)?;
            items.sort();
            if builtin == Sort {
                items.dedup();
            }
            equal(b, Term::list(items, Term::nil()))
        }
        Flatten => flatten(b).map_or(Waiting, |items| equal(a, Term::list(items, Term::nil()))),
        Ground => Test(a.is_named()),
        Univ => univ(a, b)?,
        Functor => functor(a, b, c, fresh)?,
        Arg if b.is_open() => Waiting,
        Arg => {
            let numbered =
                (1..).zip(b.arguments()).map(|(position, item)| pair(Term::int(position), item.clone()));
            OneOf(pair(a.clone(), c.clone()), numbered.collect())
        }
        AtomNumber => atom_number(a, b)?,
        IsList => Test(a.unlist().1.is_nil() || a.unlist().1.is_open()),
        IsAtom => Test(a.as_symbol().is_some()),
        IsAtomic => Test(a.as_compound().is_none()),
        IsCallable => Test(a.as_callable().is_some()),
        IsCompound => Test(a.as_compound().is_some()),
        IsNumber => Test(a.is_number()),
        IsInteger => Test(a.as_int().is_some()),
        IsFloat => Test(matches!(a.view(), View::Float(_))),
    })
}

fn between(low: &Term, high: &Term, value: &Term) -> Result<Solutions, Fault> {
    let endless = matches!(high.as_symbol(), Some("inf" | "infinite"));
    let range = integer(low)?..=if endless { i64::MAX } else { integer(high)? };
    if value.is_named() {
        Ok(Test(value.as_int().is_some_and(|value| range.contains(&value))))
    } else if range.end().saturating_sub(*range.start()) > WIDEST_RANGE {
        Err(Fault::TooLarge(high.clone()))
    } else {
        Ok(Range(value.clone(), range))
    }
}

fn length(list: &Term, length: &Term, fresh: &mut dyn FnMut() -> Term) -> Result<Solutions, Fault> {
    let (items, end) = list.unlist();
    if end.is_nil() {
        return Ok(equal(length, Term::int(items.len() as i64)));
    }
    if !end.is_open() {
        return Err(Fault::NotAList(list.clone()));
    }
    if !length.is_named() {
        return Ok(Waiting);
    }
    Ok(match count(length)?.and_then(|length| length.checked_sub(items.len())) {
        Some(missing) => {
            equal(end, Term::list((0..missing).map(|_| fresh()).collect::<Vec<_>>(), Term::nil()))
        }
        None => Test(false),
    })
}

/// The items of a list and of the lists in it, or `None` while the end of one is not known. An unknown item counts as
/// no list, as in Prolog.
fn flatten(nested: &Term) -> Option<Vec<Term>> {
    let (mut flat, mut pending) = (Vec::new(), vec![nested]);
    while let Some(term) = pending.pop() {
        match term.unlist() {
            (items, end) if end.is_open() && (term == nested || !items.is_empty()) => return None,
            (items, end) if items.is_empty() => flat.extend((!end.is_nil()).then(|| end.clone())),
            (items, end) => pending.extend([end].into_iter().chain(items.into_iter().rev())),
        }
    }
    Some(flat)
}

fn univ(term: &Term, list: &Term) -> Result<Solutions, Fault> {
    if !term.is_open() {
        let parts = std::iter::once(name_of(term)).chain(term.arguments()).cloned();
        return Ok(equal(list, Term::list(parts, Term::nil())));
    }
    if list.unlist().1.is_open() {
        return Ok(Waiting);
    }
    match proper(list)?.split_first() {
        Some((name, _)) if name.is_open() => Ok(Waiting),
        Some((name, arguments)) => Ok(equal(term, build(name, arguments.to_vec())?)),
        None => Ok(Test(false)),
    }
}

fn functor(
    term: &Term,
    name: &Term,
    arity: &Term,
    fresh: &mut dyn FnMut() -> Term,
) -> Result<Solutions, Fault> {
    if !term.is_open() {
        let found = pair(name_of(term).clone(), Term::int(term.arguments().len() as i64));
        return Ok(equal(&pair(name.clone(), arity.clone()), found));
    }
    if !name.is_named() || !arity.is_named() {
        return Ok(Waiting);
    }
    let Some(arity) = count(arity)? else { return Ok(Test(false)) };
    Ok(equal(term, build(name, (0..arity).map(|_| fresh()).collect())?))
}

fn atom_number(atom: &Term, number: &Term) -> Result<Solutions, Fault> {
    if !atom.is_named() {
        return Ok(equal(atom, Term::symbol(&evaluate(number)?.to_term().to_string())));
    }
    let text = atom.as_symbol().ok_or_else(|| Fault::NotAName(atom.clone()))?;
    let real = || Term::decimal(text);
    Ok(OneOf(number.clone(), text.parse().ok().map(Term::int).or_else(real).into_iter().collect()))
}

fn build(name: &Term, arguments: Vec<Term>) -> Result<Term, Fault> {
    if name.as_symbol().is_none() && !arguments.is_empty() {
        return Err(Fault::NotAName(name.clone()));
    }
    Ok(Term::compound(name.clone(), arguments.into()))
}

fn operate(operator: &str, a: &Term, b: &Term) -> Result<Term, Fault> {
    Ok(evaluate(&Term::apply(operator, [a.clone(), b.clone()]))?.to_term())
}

fn equal(term: &Term, value: Term) -> Solutions {
    OneOf(term.clone(), vec![value])
}

fn pair(first: Term, second: Term) -> Term {
    Term::apply("-", [first, second])
}

fn name_of(term: &Term) -> &Term {
    term.as_compound().map_or(term, |(name, _)| name)
}

/// The value of an expression that must be whole.
fn whole(term: &Term) -> Result<i64, Fault> {
    match evaluate(term)? {
        Number::Int(value) => Ok(value),
        Number::Float(value) if value.fract() == 0.0 && value.abs() < i64::MAX as f64 => Ok(value as i64),
        _ => Err(Fault::NotAnInteger(term.clone())),
    }
}

fn integer(term: &Term) -> Result<i64, Fault> {
    term.as_int().ok_or_else(|| Fault::NotAnInteger(term.clone()))
}

/// A number of items to make, or `None` if it is negative.
fn count(term: &Term) -> Result<Option<usize>, Fault> {
    match usize::try_from(integer(term)?) {
        Ok(count) if count > limits::LIST_LENGTH => Err(Fault::TooLarge(term.clone())),
        count => Ok(count.ok()),
    }
}

fn proper(list: &Term) -> Result<Vec<Term>, Fault> {
    let (items, end) = list.unlist();
    if end.is_nil() { Ok(items.into_iter().cloned().collect()) } else { Err(Fault::NotAList(list.clone())) }
}
