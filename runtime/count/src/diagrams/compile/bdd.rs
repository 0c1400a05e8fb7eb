//! Binary decision diagrams with negated edges, by OxiDD.

use std::cell::Cell;
use std::sync::Mutex;
use std::time::Duration;

use abduce_budget::address_space_left;
use abduce_compiler::Id;
use oxidd::bcdd::{BCDDFunction, BCDDManagerRef};
use oxidd::util::AllocResult;
use oxidd::{
    BooleanFunction, BooleanFunctionQuant, BooleanOperator, Function, HasLevel, InnerNode, Manager,
    ManagerRef, Node,
};

use super::{Algebra, Diagram, Edge, GaveUp, Level};

/// Each manager starts a thread, which we never give work. Its stack is this large, unless the
/// environment variable `OXIDD_STACK_SIZE` says otherwise.
const DEFAULT_IDLE_STACK: u64 = 1 << 30;
/// How long that thread may take to end, and so give up its stack, once its manager is dropped.
const THREAD_END: Duration = Duration::from_millis(100);
const PAUSES: u32 = 50;

pub struct Bdd {
    manager: BCDDManagerRef,
    capacity: usize,
    /// How often it may still collect dead nodes, unless there is no end to that.
    collections_left: Option<Cell<u32>>,
    /// How often dead nodes had been collected when it last did so itself.
    collections: Cell<u64>,
}

impl Bdd {
    /// A node, its slot in the unique table, its share of the cache, and its copy when it is counted.
    pub const BYTES_PER_NODE: u64 = 64;

    /// With a number of `collections` of dead nodes, the capacity bounds the work as well as the memory.
    pub fn new(capacity: usize, collections: Option<u32>) -> Result<Bdd, GaveUp> {
        // OxiDD panics if it cannot start its thread, so two must not count on the same room.
        static ROOM: Mutex<()> = Mutex::new(());
        let _turn = address_space_left().map(|_| ROOM.lock());
        let pauses =
            (0..PAUSES).take_while(|_| Bdd::room_for() == 0).map(|_| std::thread::sleep(THREAD_END / PAUSES));
        if pauses.count() == PAUSES as usize {
            return Err(GaveUp);
        }
        let manager = oxidd::bcdd::new_manager(capacity, (capacity / 2).min(1 << 23), 1);
        Ok(Bdd { manager, capacity, collections_left: collections.map(Cell::new), collections: Cell::new(0) })
    }

    /// How many more managers the address space can take, with as much as one takes left for nodes.
    pub fn room_for() -> usize {
        let Some(left) = address_space_left() else { return usize::MAX };
        let stack = std::env::var("OXIDD_STACK_SIZE").ok().and_then(|bytes| bytes.parse().ok());
        (left / stack.unwrap_or(DEFAULT_IDLE_STACK).max(1)).saturating_sub(1) as usize
    }

    /// Readies the manager for a diagram, whatever it was used for before.
    pub fn reserve(&self, levels: usize) {
        self.manager.with_manager_exclusive(|manager| {
            if manager.num_inner_nodes() > self.capacity / 4 {
                manager.gc();
            }
            self.collections.set(manager.gc_count());
            manager.add_vars((levels as u32).saturating_sub(manager.num_vars()))
        });
    }

    /// Frees the nodes of earlier diagrams.
    pub fn clear(&self) {
        self.manager.with_manager_exclusive(|manager| manager.gc());
    }

    /// About how many nodes it has, dead or alive.
    fn nodes(&self) -> usize {
        self.manager.with_manager_shared(|manager| manager.approx_num_inner_nodes())
    }

    /// Runs many operations under one lock.
    pub fn session<T>(&self, work: impl FnOnce() -> T) -> T {
        self.manager.with_manager_shared(|_| work())
    }

    /// Copies a function into `diagram`, and makes it the root.
    pub fn freeze(&self, function: &BCDDFunction, diagram: &mut Diagram) {
        diagram.root = function.with_manager_shared(|manager, root| {
            let mut copies = rustc_hash::FxHashMap::default();
            copy(manager, root, diagram, &mut copies)
        });
    }

    fn retry(&self, operation: impl Fn() -> AllocResult<BCDDFunction>) -> Result<BCDDFunction, GaveUp> {
        let has_room = || {
            self.manager.with_manager_shared(|manager| {
                manager.gc();
                self.collections.set(manager.gc_count());
                manager.num_inner_nodes() <= self.capacity / 2
            })
        };
        let is_crowded = self.nodes() > self.capacity / 4 * 3;
        if let Some(left) = &self.collections_left {
            if is_crowded && left.get() > 0 {
                left.set(if has_room() { left.get() - 1 } else { 0 });
            }
            return operation().ok().filter(|_| !self.is_full()).ok_or(GaveUp);
        }
        if is_crowded && !has_room() {
            return Err(GaveUp);
        }
        operation().or_else(|_| if has_room() { operation().map_err(|_| GaveUp) } else { Err(GaveUp) })
    }

    /// OxiDD starts to collect on a thread of its own once 95% of the nodes are taken. Whether that comes in time must
    /// not decide an attempt, so one that has got there has failed either way.
    fn is_full(&self) -> bool {
        self.manager.with_manager_shared(|manager| {
            manager.approx_num_inner_nodes() >= self.capacity / 100 * 95
                || manager.gc_count() > self.collections.get()
        })
    }
}

/// The depth of this recursion is that of the variable order, as it is in OxiDD itself.
fn copy<M: Manager<InnerNode: HasLevel>>(
    manager: &M,
    edge: oxidd::util::Ref<'_, M::Edge>,
    diagram: &mut Diagram,
    copies: &mut rustc_hash::FxHashMap<u32, Edge>,
) -> Edge {
    let negated = edge.tag() != Default::default();
    let Node::Inner(node) = manager.get_node(edge) else { return Edge::TRUE.negated_if(negated) };
    if let Some(known) = copies.get(&(edge.node_id() as u32)) {
        return known.negated_if(negated);
    }
    let [high, low] = [0, 1].map(|child| copy(manager, node.child(child), diagram, copies));
    let made = diagram.push(Level::new(node.level() as usize), high, low);
    copies.insert(edge.node_id() as u32, made);
    made.negated_if(negated)
}

impl Algebra for Bdd {
    type Function = BCDDFunction;

    fn constant(&self, value: bool) -> BCDDFunction {
        self.manager.with_manager_shared(|manager| {
            if value { BCDDFunction::t(manager) } else { BCDDFunction::f(manager) }
        })
    }

    fn variable(&self, level: Level) -> Result<BCDDFunction, GaveUp> {
        self.retry(|| {
            self.manager.with_manager_shared(|manager| BCDDFunction::var(manager, level.index() as u32))
        })
    }

    fn not(&self, function: &BCDDFunction) -> Result<BCDDFunction, GaveUp> {
        function.not().map_err(|_| GaveUp)
    }

    fn and(&self, left: &BCDDFunction, right: &BCDDFunction) -> Result<BCDDFunction, GaveUp> {
        self.retry(|| left.and(right))
    }

    fn or(&self, left: &BCDDFunction, right: &BCDDFunction) -> Result<BCDDFunction, GaveUp> {
        self.retry(|| left.or(right))
    }

    fn and_exists(
        &self,
        left: &BCDDFunction,
        right: &BCDDFunction,
        level: Level,
    ) -> Result<BCDDFunction, GaveUp> {
        let variable = self.variable(level)?;
        self.retry(|| left.apply_exists(BooleanOperator::And, right, &variable))
    }
}
