//! Families of sets, as a graph of unions and joins that can hold far more sets than could be listed.
//!
//! Each member has a cost, and a set costs the sum. A family can be filtered by size and counted without listing it,
//! and listed cheapest first at a price that follows only what is taken. A zero-suppressed diagram, the list of a
//! search, the product of independent lists and the trace of a dynamic programme are all written in this one form.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use abduce_budget::{Budget, Limit};
use abduce_compiler::{Id, IdVec, id};
use smallvec::SmallVec;

use crate::cost::Cost;
use crate::problem::Natural;

id!(pub struct Family);

pub struct Families<T> {
    /// Each with the cost of its cheapest set, and after those that it is made of.
    nodes: IdVec<Family, (Node<T>, Cost)>,
}

#[derive(Clone, Copy)]
enum Node<T> {
    Nothing,
    EmptySet,
    Single(T),
    /// Each set of one together with each of the other. The two share no member.
    Join(Family, Family),
    /// The two share no set, and the first has the cheapest.
    Union(Family, Family),
}

impl Family {
    /// The family without any set, and the family of just the empty set.
    pub const NOTHING: Family = Family(0);
    pub const EMPTY_SET: Family = Family(1);
}

impl<T> Default for Families<T> {
    fn default() -> Families<T> {
        Families {
            nodes: [(Node::Nothing, Cost::IMPOSSIBLE), (Node::EmptySet, Cost::default())]
                .into_iter()
                .collect(),
        }
    }
}

impl<T: Copy> Families<T> {
    pub fn cheapest(&self, family: Family) -> Cost {
        self.nodes[family].1
    }

    pub fn single(&mut self, member: T, cost: Cost) -> Family {
        self.nodes.push((Node::Single(member), cost))
    }

    pub fn join(&mut self, left: Family, right: Family) -> Family {
        match (left, right) {
            (Family::NOTHING, _) | (_, Family::NOTHING) => Family::NOTHING,
            (Family::EMPTY_SET, other) | (other, Family::EMPTY_SET) => other,
            _ => self.nodes.push((Node::Join(left, right), self.cheapest(left) + self.cheapest(right))),
        }
    }

    pub fn union(&mut self, left: Family, right: Family) -> Family {
        match (left, right) {
            (Family::NOTHING, other) | (other, Family::NOTHING) => other,
            _ if self.cheapest(right) < self.cheapest(left) => self.union(right, left),
            _ => self.nodes.push((Node::Union(left, right), self.cheapest(left))),
        }
    }

    pub fn join_all(&mut self, families: impl IntoIterator<Item = Family>) -> Family {
        families.into_iter().fold(Family::EMPTY_SET, |all, family| self.join(all, family))
    }

    /// The unions form a balanced tree, so that no set lies deep in it.
    pub fn union_all(&mut self, mut families: Vec<Family>) -> Family {
        while families.len() > 1 {
            let pair = |pair: &[Family]| self.union(pair[0], pair.get(1).copied().unwrap_or(Family::NOTHING));
            families = families.chunks(2).map(pair).collect();
        }
        families.pop().unwrap_or(Family::NOTHING)
    }

    /// The sets of at most `size` members.
    pub fn up_to_size(&mut self, family: Family, size: usize) -> Family {
        // For each family, those of its sets that have each size.
        let mut by_size: IdVec<Family, SmallVec<[(u32, Family); 2]>> = IdVec::default();
        for id in (0..=family.index()).map(Family::new) {
            let mut parts: SmallVec<[(u32, Family); 8]> = SmallVec::new();
            match self.nodes[id].0 {
                Node::Nothing => {}
                Node::EmptySet => parts.push((0, id)),
                Node::Single(_) => parts.extend((size > 0).then_some((1, id))),
                Node::Union(left, right) => {
                    parts.extend(by_size[left].iter().chain(&by_size[right]).copied())
                }
                Node::Join(left, right) => {
                    for &(own, left) in &by_size[left] {
                        let fitting =
                            by_size[right].iter().filter(|&&(other, _)| (own + other) as usize <= size);
                        parts.extend(fitting.map(|&(other, right)| (own + other, self.join(left, right))));
                    }
                }
            }
            parts.sort_by_key(|&(size, _)| size);
            let merge = |alike: &[(u32, Family)]| {
                (alike[0].0, alike.iter().fold(Family::NOTHING, |all, &(_, part)| self.union(all, part)))
            };
            by_size.push(parts.chunk_by(|a, b| a.0 == b.0).map(merge).collect());
        }
        self.union_all(by_size[family].iter().map(|&(_, part)| part).collect())
    }

    /// The number of sets that cost no more than `ceiling`.
    ///
    /// Without a ceiling that is one pass. With one, families are taken apart until all or none of their sets pass.
    /// Ways that come to the same families with the same cost left are merged, so equal probabilities stay cheap.
    pub fn count(&self, family: Family, ceiling: Cost, budget: &Budget) -> Result<Natural, Limit> {
        let (mut counts, mut dearest) =
            (IdVec::<Family, Natural>::default(), IdVec::<Family, Cost>::default());
        for &(node, cheapest) in self.nodes.values().take(family.index() + 1) {
            let (count, most) = match node {
                Node::Nothing => (Natural::ZERO, cheapest),
                Node::EmptySet | Node::Single(_) => (Natural::ONE, cheapest),
                Node::Join(left, right) => (&counts[left] * &counts[right], dearest[left] + dearest[right]),
                Node::Union(left, right) => {
                    (&counts[left] + &counts[right], dearest[left].max(dearest[right]))
                }
            };
            counts.push(count);
            dearest.push(most);
        }
        // Each is some families that are still to be joined, the latest first, with the digits that they may cost.
        // Taking the latest apart gives earlier keys, so every way to a key is known before that key is taken.
        let start: SmallVec<[Family; 4]> = smallvec::smallvec![family];
        let (mut open, mut total) =
            (BTreeMap::from([((start, ceiling.digits()), Natural::ONE)]), Natural::ZERO);
        while let Some(((mut pending, left), ways)) = open.pop_last() {
            budget.check()?;
            if pending.iter().map(|&family| dearest[family].digits()).sum::<u128>() <= left {
                total += pending.iter().fold(ways, |product, &family| product * &counts[family]);
                continue;
            }
            let first = pending.remove(0);
            let mut go_on = |parts: &[Family], spent: u128| {
                let mut next = pending.clone();
                next.extend_from_slice(parts);
                next.sort_unstable_by(|a, b| b.cmp(a));
                if spent + next.iter().map(|&family| self.cheapest(family).digits()).sum::<u128>() <= left {
                    *open.entry((next, left - spent)).or_default() += &ways;
                }
            };
            match self.nodes[first] {
                (Node::Nothing, _) => {}
                (Node::EmptySet | Node::Single(_), cost) => go_on(&[], cost.digits()),
                (Node::Join(left, right), _) => go_on(&[left, right], 0),
                (Node::Union(left, right), _) => [left, right].into_iter().for_each(|part| go_on(&[part], 0)),
            }
        }
        Ok(total)
    }

    /// The sets with their costs, cheapest first.
    pub fn ranked(&self, family: Family) -> Ranked<'_, T> {
        let first = (family != Family::NOTHING)
            .then(|| Reverse((self.cheapest(family), Detours::new(), Cost::default())));
        Ranked { families: self, family, queue: first.into_iter().collect(), pending: Vec::new() }
    }
}

/// The unions at which a walk takes the second family, numbered in the order in which the walk meets them.
type Detours = SmallVec<[Reverse<u32>; 6]>;

/// This is Eppstein's way of listing paths. A set is a walk that takes the cheaper side of each union but for some
/// detours, and each detour adds a cost that is known beforehand. The walks form a tree, in which a child has one more
/// detour after those of its parent. A set that is taken puts only its cheapest child and its next sibling in the queue.
/// Neither is cheaper than it, and each set is one of the two for just one other, so all come once and in order.
pub struct Ranked<'a, T> {
    families: &'a Families<T>,
    family: Family,
    /// Each with its cost, and with what its last detour adds to that.
    queue: BinaryHeap<Reverse<(Cost, Detours, Cost)>>,
    pending: Vec<Family>,
}

impl<T: Copy> Ranked<'_, T> {
    /// Visits the members of a set. Returns the cheapest further detour that comes `after` the given one.
    fn walk(
        &mut self,
        mut detours: &[Reverse<u32>],
        after: Option<(Cost, Reverse<u32>)>,
        mut visit: impl FnMut(T),
    ) -> Option<(Cost, Reverse<u32>)> {
        let (nodes, mut met, mut best) = (&self.families.nodes, 0, None);
        self.pending.push(self.family);
        while let Some(family) = self.pending.pop() {
            match nodes[family] {
                (Node::Nothing | Node::EmptySet, _) => {}
                (Node::Single(member), _) => visit(member),
                (Node::Join(left, right), _) => self.pending.extend([right, left]),
                (Node::Union(first, second), cheapest) => {
                    let is_detour = detours.first() == Some(&Reverse(met));
                    if detours.is_empty() {
                        let offer = Some((nodes[second].1 - cheapest, Reverse(met)));
                        best = if offer > after && (best.is_none() || offer < best) { offer } else { best };
                    }
                    self.pending.push(if is_detour { second } else { first });
                    (detours, met) = (&detours[usize::from(is_detour)..], met + 1);
                }
            }
        }
        best
    }

    fn offer(&mut self, cost: Cost, detours: &[Reverse<u32>], further: Option<(Cost, Reverse<u32>)>) {
        let longer = |(extra, detour)| {
            Reverse((cost + extra, detours.iter().copied().chain([detour]).collect(), extra))
        };
        self.queue.extend(further.map(longer));
    }
}

impl<T: Copy> Iterator for Ranked<'_, T> {
    type Item = (Cost, Vec<T>);

    fn next(&mut self) -> Option<(Cost, Vec<T>)> {
        let (Reverse((cost, detours, extra)), mut members) = (self.queue.pop()?, Vec::new());
        let child = self.walk(&detours, None, |member| members.push(member));
        self.offer(cost, &detours, child);
        if let Some((&last, parent)) = detours.split_last() {
            let sibling = self.walk(parent, Some((extra, last)), |_| {});
            self.offer(cost - extra, parent, sibling);
        }
        Some((cost, members))
    }
}
