//! The leader's side: starts the workers, and shares out the facts.

use std::sync::Arc;
use std::thread::JoinHandle;

use abduce_budget::{Budget, Limit, Monitor, threads};
use abduce_compiler::plan::Plan;
use timely::communication::{AllocatorBuilder, Config};

use super::cluster::{self, Network, Purpose};
use super::member::{Member, Shared};
use super::protocol::{Amendment, Batch, Order, Plans, Reply, Ticket};
use super::{Cluster, ClusterError, Health};
use crate::ground::{Depth, Fact, Output, Request};

#[derive(Clone)]
pub struct Setup {
    pub plan: Arc<Plan>,
    /// The workers of each process.
    pub threads: usize,
    pub cluster: Option<Cluster>,
    pub monitor: Monitor,
    pub health: Health,
}

pub struct Pool {
    leader: Member,
    helpers: Vec<Helper>,
    network: Option<Network>,
    ticket: Ticket,
}

type Helper = JoinHandle<Result<(), ClusterError>>;

/// The outputs of every worker, or the limit that stopped one of them.
pub type Grounded = Result<Vec<Vec<(Output, i32)>>, Limit>;

/// Serves a leader in another process until it is done.
pub fn follow(setup: Setup) -> Result<(), ClusterError> {
    let (first, helpers, network) = start(setup)?;
    let own = first.follow();
    let others = helpers
        .into_iter()
        .map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
    let result = others.fold(own, Result::and);
    drop(network);
    result
}

fn start(
    Setup { plan, threads, cluster, monitor, health }: Setup,
) -> Result<(Member, Vec<Helper>, Option<Network>), ClusterError> {
    let (allocators, network): (Vec<AllocatorBuilder>, _) =
        match cluster.filter(|cluster| cluster.hosts.len() > 1) {
            Some(cluster) => cluster::join(&cluster, &plan, Purpose::Dataflow { threads }, &health, &monitor)
                .map(|(allocators, network)| (allocators, Some(network)))?,
            None => {
                let config = if threads > 1 { Config::Process(threads) } else { Config::Thread };
                (config.try_build().map_err(ClusterError::Start)?.0, None)
            }
        };
    let shared = Shared { plans: Arc::new(Plans::new(plan)), monitor, health, threads };
    let mut allocators = allocators.into_iter();
    let first = allocators.next().ok_or_else(|| ClusterError::Start("there are no workers".into()))?;
    let spawn = |allocator: AllocatorBuilder| {
        let shared = shared.clone();
        threads::spawn("worker", move || Member::new(allocator, shared).follow())
            .map_err(|error| ClusterError::Start(error.to_string()))
    };
    let helpers = allocators.map(spawn).collect::<Result<_, _>>()?;
    Ok((Member::new(first, shared), helpers, network))
}

impl Pool {
    pub fn lead(setup: Setup) -> Result<Pool, ClusterError> {
        let (leader, helpers, network) = start(setup)?;
        Ok(Pool { leader, helpers, network, ticket: 0 })
    }

    pub fn plan(&self, amendments: &[Amendment]) -> Arc<Plan> {
        self.leader.shared.plans.amended(amendments)
    }

    pub fn load(&mut self, amendments: &[Amendment], depth: Depth) {
        self.tell_all(|| Order::Load(amendments.to_vec(), depth));
    }

    pub fn unload(&mut self) {
        self.tell_all(|| Order::Unload);
    }

    /// Applies changes, and waits for all that follows. After a limit, the dataflow must be loaded anew.
    ///
    /// Each worker stops once its own work exceeds all that the budget has left. Nothing is charged to the budget
    /// here. The caller charges it for the outputs, whose number does not depend on how many workers there are.
    pub fn ground(
        &mut self,
        mut facts: Vec<(Fact, bool)>,
        requests: Vec<(Request, bool)>,
        budget: &Budget,
    ) -> Result<Grounded, ClusterError> {
        self.ticket += 1;
        let budget = &budget.apart(budget.work_left());
        let (peers, share) = (self.leader.peers(), facts.len() / self.leader.peers());
        for worker in 1..peers {
            let batch = Batch { facts: facts.split_off(facts.len() - share), requests: Vec::new() };
            self.leader.order(worker, Order::Ground(self.ticket, batch, budget.remaining()));
        }
        self.leader.feed(Batch { facts, requests }, budget);

        let (mut outputs, mut has_own) = (Vec::new(), false);
        loop {
            self.check_health()?;
            let own = if has_own { None } else { self.leader.outputs(budget).transpose() };
            has_own |= own.is_some();
            let others = std::iter::from_fn(|| self.next_reply());
            for result in own.into_iter().chain(others) {
                match result {
                    Ok(batch) => outputs.push(batch),
                    Err(limit) => return Ok(Err(limit)),
                }
            }
            if outputs.len() == peers {
                return Ok(Ok(outputs));
            }
            self.leader.step();
        }
    }

    pub fn check_health(&self) -> Result<(), ClusterError> {
        if self.helpers.iter().any(JoinHandle::is_finished) {
            return self
                .leader
                .shared
                .health
                .check()
                .and(Err(ClusterError::Start("a worker thread has ended".into())));
        }
        self.leader.shared.health.check()
    }

    fn next_reply(&mut self) -> Option<Reply> {
        std::iter::from_fn(|| self.leader.next_reply())
            .find(|&(ticket, _)| ticket == self.ticket)
            .map(|(_, reply)| reply)
    }

    fn tell_all(&mut self, order: impl Fn() -> Order) {
        (1..self.leader.peers()).for_each(|worker| self.leader.order(worker, order()));
        self.leader.load(&order());
        self.leader.flush();
    }

    /// Tells every worker to stop, and waits until the other processes have heard it.
    pub fn dismiss(&mut self) {
        let has_all_peers = self.leader.shared.health.check().is_ok();
        let network = self.network.take().filter(|_| has_all_peers);
        let workers = if network.is_some() { self.leader.peers() } else { self.leader.shared.threads };
        (1..workers).for_each(|worker| self.leader.order(worker, Order::Stop));
        if let Some(network) = network {
            self.leader.flush();
            network.wait_for_goodbyes();
        }
    }
}
