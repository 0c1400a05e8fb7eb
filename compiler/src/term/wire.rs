//! Terms between processes: a flat list in which a shared subterm stands once.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;

use super::rank::{Rank, Space};
use super::repr::{Origin, Stranger, Term, Terms, Var, View};

/// One subterm. It refers to its parts by their positions, which come earlier.
#[derive(Serialize, Deserialize)]
enum Piece<'a> {
    Var(Var),
    Int(i64),
    Float(f64),
    OneMinus(f64),
    Symbol(Cow<'a, str>),
    String(Cow<'a, str>),
    Compound(usize, Vec<usize>),
    Numbered(u64),
    Skolem { rank: Rank, space: Space, arguments: Vec<usize>, pattern: Vec<usize>, unknown: Var },
}

impl Serialize for Term {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut pieces: SmallVec<[Piece; 1]> = SmallVec::new();
        let mut positions = FxHashMap::<&Term, usize>::default();
        let mut pending: SmallVec<[(&Term, bool); 4]> = smallvec::smallvec![(self, false)];
        while let Some((term, parts_done)) = pending.pop() {
            let places = |parts: &[Term]| parts.iter().map(|part| positions[part]).collect();
            let piece = match term.view() {
                _ if positions.contains_key(term) => continue,
                View::Compound(name, arguments) if !parts_done => {
                    pending.push((term, true));
                    pending.extend(arguments.iter().chain([name]).map(|part| (part, false)));
                    continue;
                }
                View::Stranger(Stranger::Skolem(origin, _)) if !parts_done => {
                    pending.push((term, true));
                    pending.extend(origin.arguments.iter().chain(&origin.pattern).map(|part| (part, false)));
                    continue;
                }
                View::Compound(name, arguments) => Piece::Compound(positions[name], places(arguments)),
                View::Stranger(&Stranger::Skolem(ref origin, unknown)) => {
                    let (arguments, pattern) = (places(&origin.arguments), places(&origin.pattern));
                    Piece::Skolem { rank: origin.rank, space: origin.space, arguments, pattern, unknown }
                }
                View::Stranger(&Stranger::Numbered(number)) => Piece::Numbered(number),
                View::Var(var) => Piece::Var(var),
                View::Int(value) => Piece::Int(value),
                View::Float(value) => term.as_one_minus().map_or(Piece::Float(value), Piece::OneMinus),
                View::Symbol(name) => Piece::Symbol(name.into()),
                View::String(text) => Piece::String(text.into()),
            };
            if !pending.is_empty() {
                positions.insert(term, pieces.len());
            }
            pieces.push(piece);
        }
        pieces.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Term {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Term, D::Error> {
        let mut terms: SmallVec<[Term; 1]> = SmallVec::new();
        for piece in SmallVec::<[Piece; 1]>::deserialize(deserializer)? {
            let part =
                |at: usize| terms.get(at).cloned().ok_or_else(|| D::Error::custom("a missing subterm"));
            let parts = |places: Vec<usize>| places.into_iter().map(part).collect::<Result<Terms, _>>();
            terms.push(match piece {
                Piece::Var(var) => Term::var(var),
                Piece::Int(value) => Term::int(value),
                Piece::Float(value) => Term::float(value),
                Piece::OneMinus(complement) => Term::one_minus(complement),
                Piece::Symbol(name) => Term::symbol(&name),
                Piece::String(text) => Term::string(&text),
                Piece::Numbered(number) => Term::stranger(number),
                Piece::Skolem { rank, space, arguments, pattern, unknown } => {
                    Term::skolem(&Origin::new(rank, space, parts(arguments)?, parts(pattern)?), unknown)
                }
                Piece::Compound(name, arguments) => Term::compound(part(name)?, parts(arguments)?),
            });
        }
        terms.pop().ok_or_else(|| D::Error::custom("an empty term"))
    }
}
