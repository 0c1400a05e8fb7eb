//! One worker: its end of the dataflow and of the channels, and the loop in which it follows the leader's orders.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Control, Limit, Monitor};
use timely::Bincode;
use timely::communication::{Allocator, AllocatorBuilder, Pull, Push};
use timely::dataflow::InputHandle;
use timely::dataflow::operators::Input;
use timely::worker::Worker;

use super::protocol::{Batch, Order, Plans, Reply, Ticket};
use super::{ClusterError, Health};
use crate::ground::{Dataflow, Output};

type Channel<T> = (Vec<Box<dyn Push<Bincode<T>>>>, Box<dyn Pull<Bincode<T>>>);

/// How long a worker sleeps before it looks at limits and peers again.
const NAP: Duration = Duration::from_millis(20);

pub struct Member {
    worker: Worker,
    orders: Channel<Order>,
    replies: Channel<(Ticket, Reply)>,
    /// Timely ties a channel to the next dataflow that is built, and forgets the channel when that dataflow ends.
    /// This input keeps an empty dataflow open, so that the channels for orders and replies stay.
    _keeper: InputHandle<u8, timely::container::CapacityContainerBuilder<Vec<()>>>,
    dataflow: Option<Dataflow>,
    reported_outputs: usize,
    pub shared: Shared,
}

/// What the workers of one process have in common.
#[derive(Clone)]
pub struct Shared {
    pub plans: Arc<Plans>,
    pub monitor: Monitor,
    pub health: Health,
    pub threads: usize,
}

impl Member {
    pub fn new(allocator: AllocatorBuilder, shared: Shared) -> Member {
        // Timely would spawn the threads itself, but with stacks too small for a diagram.
        let allocator = match allocator {
            AllocatorBuilder::Thread(_) => Allocator::Thread(Default::default()),
            AllocatorBuilder::Process(builder) => Allocator::Process(builder.build()),
            AllocatorBuilder::Tcp(builder) => Allocator::Tcp(builder.build()),
        };
        let mut worker = Worker::new(timely::WorkerConfig::default(), allocator, None);
        let address: Rc<[usize]> = Rc::new([worker.next_dataflow_index()]);
        let orders = worker.allocate(worker.new_identifier(), Rc::clone(&address));
        let replies = worker.allocate(worker.new_identifier(), address);
        let _keeper = worker.dataflow(|scope| scope.new_input().0);
        Member { worker, orders, replies, _keeper, dataflow: None, reported_outputs: 0, shared }
    }

    pub fn peers(&self) -> usize {
        self.worker.peers()
    }

    pub fn order(&mut self, to: usize, order: Order) {
        self.orders.0[to].send(order.into());
        self.orders.0[to].done();
    }

    pub fn next_reply(&mut self) -> Option<(Ticket, Reply)> {
        self.replies.1.recv().map(|reply| reply.payload)
    }

    pub fn step(&mut self) {
        self.worker.step_or_park(Some(NAP));
    }

    /// Hands what was sent to the network.
    pub fn flush(&mut self) {
        self.worker.step();
    }

    pub fn load(&mut self, order: &Order) {
        if let Some(old) = self.dataflow.take() {
            self.worker.drop_dataflow(old.index);
        }
        if let Order::Load(amendments, depth) = order {
            let plan = self.shared.plans.amended(amendments);
            self.dataflow = Some(Dataflow::render(&mut self.worker, plan, *depth, Budget::unlimited()));
        }
    }

    pub fn feed(&mut self, batch: Batch, budget: &Budget) {
        let Some(dataflow) = &mut self.dataflow else { return };
        batch.facts.iter().for_each(|(fact, is_inserted)| dataflow.update(fact, *is_inserted));
        batch.requests.into_iter().for_each(|(request, is_made)| dataflow.request(request, is_made));
        dataflow.seal(budget.clone());
        self.reported_outputs = 0;
    }

    /// This worker's outputs, once the dataflow is at rest.
    pub fn outputs(&mut self, budget: &Budget) -> Result<Option<Vec<(Output, i32)>>, Limit> {
        let Some(dataflow) = &mut self.dataflow else { return Ok(Some(Vec::new())) };
        let count = dataflow.output_count();
        let new = count - std::mem::replace(&mut self.reported_outputs, count);
        self.shared.monitor.advance(new);
        budget.spend(prices::ROW * new);
        if dataflow.is_at_rest()? { Ok(Some(dataflow.take_outputs())) } else { budget.check().map(|()| None) }
    }

    /// Carries out the leader's orders until it says to stop.
    pub fn follow(mut self) -> Result<(), ClusterError> {
        let mut grounding = None;
        loop {
            while let Some(order) = self.orders.1.recv() {
                match order.payload {
                    Order::Stop => return Ok(()),
                    Order::Ground(ticket, batch, allowance) => {
                        let budget = Budget::new(allowance, self.shared.monitor.clone());
                        self.feed(batch, &budget);
                        grounding = Some((ticket, budget));
                    }
                    order @ (Order::Load(..) | Order::Unload) => {
                        grounding = None;
                        self.load(&order);
                    }
                }
            }
            self.shared.health.check_patiently()?;
            if let Some((ticket, budget)) = grounding.take() {
                match self.outputs(&budget).transpose() {
                    Some(outputs) => self.reply(ticket, outputs),
                    None => grounding = Some((ticket, budget)),
                }
            }
            self.step();
        }
    }

    fn reply(&mut self, ticket: Ticket, reply: Reply) {
        self.replies.0[0].send((ticket, reply).into());
        self.replies.0[0].done();
        self.flush();
    }
}
