//! What multiplying tables in some order takes: which variables each product has, and how they are laid out.

use abduce_budget::Work;
use abduce_budget::policy::prices;
use abduce_compiler::{Id, IdVec, id};
use smallvec::SmallVec;

use super::kernel::Shape;
use super::network::{Axes, Network, VariableId};

id!(pub struct TableId);

/// No table has more entries, whatever the memory.
pub const MOST_ENTRIES: f64 = (1_u64 << 30) as f64;
/// An entry, and room for the few tables that are being laid out or gone back through.
const BYTES_PER_ENTRY: f64 = 16.0;
const TABLES_IN_FLIGHT: f64 = 4.0;

pub struct Schedule {
    /// Each makes the next table after the leaves.
    pub steps: Vec<Step>,
    /// The variables of each table, as it is given or made.
    pub axes: IdVec<TableId, Axes>,
    pub cost: Extent,
}

pub struct Step {
    pub operands: [TableId; 2],
    /// The order in which the kernel needs the variables of each.
    pub layouts: [Axes; 2],
    pub shape: Shape,
}

#[derive(Clone, Copy, Default)]
pub struct Extent {
    terms: f64,
    entries: f64,
    largest: f64,
    products: f64,
}

/// Tables as far as their variables go.
pub struct Products<'a> {
    network: &'a Network,
    /// The number of leaves that have each variable.
    totals: IdVec<VariableId, u32>,
    /// Each table's variables in order, with how many of those leaves it has taken in.
    scopes: IdVec<TableId, Scope>,
    pub cost: Extent,
}

type Scope = SmallVec<[(VariableId, u32); 8]>;

/// What a product does with a variable.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Only the operand at this position has it.
    Only(usize),
    Kept,
    Accumulated,
    Summed,
}

impl Extent {
    pub fn work(self) -> Work {
        prices::TABLE_TERM.scaled(self.terms)
            + prices::TABLE_ENTRY.scaled(self.entries)
            + prices::TABLE_PRODUCT.scaled(self.products)
    }

    pub fn bytes(self) -> f64 {
        (self.entries + TABLES_IN_FLIGHT * self.largest) * BYTES_PER_ENTRY
    }
}

impl Schedule {
    /// `None` if a table is too large.
    pub fn new(network: &Network, merges: &[[TableId; 2]]) -> Option<Schedule> {
        let mut products = Products::new(network);
        let mut axes: IdVec<TableId, Axes> = network.leaves.values().map(|leaf| leaf.axes.clone()).collect();
        let mut steps = Vec::with_capacity(merges.len());
        for &(mut operands) in merges {
            // The innermost loop runs over the variables that only the second has, so it should be the larger.
            if products.size(operands[0]) > products.size(operands[1]) {
                operands.reverse();
            }
            let roles = products.roles(operands);
            let with = |wanted: Role| -> Axes {
                let has_role = |axis: &VariableId| {
                    roles.iter().any(|&(other, _, role)| other == *axis && role == wanted)
                };
                axes[operands[usize::from(wanted != Role::Only(0))]]
                    .iter()
                    .copied()
                    .filter(has_role)
                    .collect()
            };
            let [kept, accumulated, left, summed, right] =
                [Role::Kept, Role::Accumulated, Role::Only(0), Role::Summed, Role::Only(1)].map(with);
            let [batches, flags, rows, inner, columns] =
                [&kept, &accumulated, &left, &summed, &right].map(|axes| network.size(axes));
            let layout = |outer: &Axes, inner: &Axes| [&kept[..], &accumulated, outer, inner].concat().into();
            let layouts = [layout(&left, &summed), layout(&summed, &right)];
            axes.push(layout(&left, &right));
            steps.push(Step { operands, layouts, shape: Shape { batches, flags, rows, inner, columns } });
            products.multiply(operands);
        }
        (products.cost.largest <= MOST_ENTRIES).then_some(Schedule { steps, axes, cost: products.cost })
    }
}

impl<'a> Products<'a> {
    pub fn new(network: &'a Network) -> Products<'a> {
        let mut totals = network.variables.map(|_| 0);
        network.leaves.values().flat_map(|leaf| &leaf.axes).for_each(|&axis| totals[axis] += 1);
        let mut products = Products { network, totals, scopes: IdVec::default(), cost: Extent::default() };
        for leaf in network.leaves.values() {
            let mut scope: Scope = leaf.axes.iter().map(|&axis| (axis, 1)).collect();
            scope.sort_unstable();
            products.add(scope);
        }
        products
    }

    pub fn axes(&self, table: TableId) -> impl Iterator<Item = VariableId> {
        self.scopes[table].iter().map(|&(axis, _)| axis)
    }

    pub fn size(&self, table: TableId) -> f64 {
        self.axes(table).map(|axis| self.states(axis)).product()
    }

    /// The multiplications that a product takes. Each value of an accumulator meets both of the other's.
    pub fn work(&self, operands: [TableId; 2]) -> f64 {
        let factor =
            |&(axis, _, role): &(_, _, _)| if role == Role::Accumulated { 4.0 } else { self.states(axis) };
        self.roles(operands).iter().map(factor).product()
    }

    pub fn multiply(&mut self, operands: [TableId; 2]) -> TableId {
        self.cost.terms += self.work(operands);
        self.cost.products += 1.0;
        let remaining = self.roles(operands).into_iter().filter(|&(.., role)| role != Role::Summed);
        self.add(remaining.map(|(axis, count, _)| (axis, count)).collect())
    }

    /// The leaf that ends a disjunction whose alternatives are all in this table.
    pub fn awaited_closer(&self, table: TableId) -> Option<TableId> {
        let complete = self.scopes[table].iter().filter(|&&(axis, count)| count + 1 == self.totals[axis]);
        let mut closers = complete.filter_map(|&(axis, _)| self.network.variables[axis].closed_by);
        closers.next().map(|leaf| TableId::new(leaf.index()))
    }

    fn add(&mut self, scope: Scope) -> TableId {
        let table = self.scopes.push(scope);
        self.cost.entries += self.size(table);
        self.cost.largest = self.cost.largest.max(self.size(table));
        table
    }

    /// The variables of two tables in order, each with the leaves that the two have taken in.
    fn roles(&self, operands: [TableId; 2]) -> SmallVec<[(VariableId, u32, Role); 32]> {
        let ([mut first, mut second], mut roles) =
            (operands.map(|table| &self.scopes[table][..]), SmallVec::new());
        loop {
            match (first, second) {
                ([(axis, one), rest @ ..], [(same, other), others @ ..]) if axis == same => {
                    let role = match self.network.variables[*axis].closed_by {
                        _ if one + other == self.totals[*axis] => Role::Summed,
                        Some(_) => Role::Accumulated,
                        None => Role::Kept,
                    };
                    roles.push((*axis, one + other, role));
                    (first, second) = (rest, others);
                }
                ([(axis, count), rest @ ..], _) if second.first().is_none_or(|(other, _)| axis < other) => {
                    roles.push((*axis, *count, Role::Only(0)));
                    first = rest;
                }
                (_, [(axis, count), rest @ ..]) => {
                    roles.push((*axis, *count, Role::Only(1)));
                    second = rest;
                }
                _ => return roles,
            }
        }
    }

    fn states(&self, axis: VariableId) -> f64 {
        self.network.variables[axis].states as f64
    }
}
