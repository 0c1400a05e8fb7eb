//! The hypothesis space, as tables.
//!
//! A stranger may unify with anything, but the names beside it still tell hypotheses apart. So each index has three
//! kinds of table. Take an index on the first column of `owns/2`, and a stranger `s`:
//!
//! | hypothesis | it is in the table for | which is keyed by |
//! | --- | --- | --- |
//! | `owns(ann, car)` | those without a stranger | the index's columns |
//! | `owns(ann, s)` | those with strangers only outside the index's columns | the index's columns |
//! | `owns(s, car)` | those with a stranger inside them | the index's columns that no stranger can reach |

use abduce_compiler::plan::Columns;
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Domain, Fingerprint, Space, Term, Terms};

use super::call::index_table;
use super::machine::{Effects, Machine};
use super::proof_node::ProofNode;
use super::record::{Content, Item, Member, Waiter};
use super::tuple::{Relation, Tuple};

impl Machine {
    /// Adds a hypothesis to the space. One with a stranger also waits to be factored with others.
    pub fn assume(
        &self,
        space: Space,
        abducible: PredicateId,
        values: Terms,
        node: Option<ProofNode>,
        out: &mut Effects,
    ) {
        if !self.plan.open && space == Space::SHARED {
            let hypothesis = Tuple::new(Relation::Hypothesis(abducible), values.into_iter());
            return out.items.push(Item::Tuple(hypothesis));
        }
        let member = Member { values, nodes: Vec::from_iter(node) };
        let (values, named) = (&member.values, Columns::of(&member.values, Term::is_named));
        let is_open = values.iter().any(Term::has_strangers);
        let indexes = if self.is_scouting(values) { &[][..] } else { &self.plan.indexes[abducible][..] };
        for &columns in indexes {
            let table = match is_open {
                true => self.open_table(space, abducible, columns, !columns.is_subset(named), values),
                false => index_table(space, abducible, columns, values),
            };
            out.publish(table, Content::Member(member.clone()));
        }
        if is_open {
            let columns = self.index(abducible, Columns::NONE, values);
            let open = self.open_tables(space, abducible, columns, values).collect();
            let factoring = self.plan.strangers.hypotheses[abducible].factoring;
            self.look_for_equals(
                &member,
                index_table(space, abducible, columns, values),
                open,
                factoring,
                out,
            );
        }
    }

    pub fn wait_for_hypotheses(
        &self,
        space: Space,
        abducible: PredicateId,
        planned: Columns,
        arguments: &[Term],
        waiter: Waiter,
        out: &mut Effects,
    ) {
        let columns = self.index(abducible, planned, arguments);
        if self.plan.open {
            let tables = self.open_tables(space, abducible, columns, arguments);
            out.waiters.extend(tables.map(|table| (table, waiter.clone())));
        }
        out.waiters.push((index_table(space, abducible, columns, arguments), waiter));
    }

    /// The tables of the hypotheses with strangers that could unify with `arguments`. The arguments have names in
    /// `columns`.
    fn open_tables(
        &self,
        space: Space,
        abducible: PredicateId,
        columns: Columns,
        arguments: &[Term],
    ) -> impl Iterator<Item = Fingerprint> {
        let never_in = self.plan.strangers.hypotheses[abducible].never_in;
        let can_be = move |&is_inside: &bool| {
            (0..arguments.len())
                .any(|column| !never_in.contains(column) && columns.contains(column) == is_inside)
        };
        let table = move |is_inside| self.open_table(space, abducible, columns, is_inside, arguments);
        [false, true].into_iter().filter(can_be).map(table)
    }

    fn open_table(
        &self,
        space: Space,
        abducible: PredicateId,
        columns: Columns,
        is_inside: bool,
        arguments: &[Term],
    ) -> Fingerprint {
        let never_in = self.plan.strangers.hypotheses[abducible].never_in;
        let key = columns.iter().filter(|&column| !is_inside || never_in.contains(column)).collect();
        let index = index_table(space, abducible, key, arguments);
        Fingerprint::of(Domain::WithStrangers, &(index, columns, is_inside))
    }
}
