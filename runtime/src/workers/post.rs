//! Messages between processes that share no dataflow, over timely's channels.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use abduce_budget::threads;
use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::Bincode;
use timely::communication::{Allocator, AllocatorBuilder};

use super::cluster::{self, Purpose};
use super::{ClusterError, Health, Setup};

const NAP: Duration = Duration::from_millis(200);

/// A message, with the process that it is for or from.
type Addressed<T> = (usize, T);

/// Sends and receives messages. Timely's channels cannot move between threads, so a thread of its own, the *courier*,
/// holds them. Dropping the post waits until the courier has handed on every message.
pub struct Post<T> {
    outbox: Option<Sender<Addressed<T>>>,
    /// The lock only lets an engine be shared between threads.
    inbox: Mutex<Receiver<Addressed<T>>>,
    courier: Option<JoinHandle<()>>,
    health: Health,
}

impl<T: Serialize + DeserializeOwned + Send + 'static> Post<T> {
    /// Waits for the other processes.
    pub fn open(Setup { plan, cluster, monitor, health, .. }: Setup) -> Result<Post<T>, ClusterError> {
        let alone = || ClusterError::Start("there is no other process".into());
        let cluster = cluster.ok_or_else(alone)?;
        let (mut builders, network) = cluster::join(&cluster, &plan, Purpose::Cases, &health, &monitor)?;
        let Some(AllocatorBuilder::Tcp(builder)) = builders.pop() else { return Err(alone()) };
        let ((outbox, outgoing), (incoming, inbox)) = (channel(), channel());
        let courier = move || {
            carry(Allocator::Tcp(builder.build()), &outgoing, &incoming);
            if cluster.process == 0 {
                network.wait_for_goodbyes();
            }
        };
        let courier =
            threads::spawn("courier", courier).map_err(|error| ClusterError::Start(error.to_string()))?;
        Ok(Post { outbox: Some(outbox), inbox: inbox.into(), courier: Some(courier), health })
    }

    pub fn send(&self, process: usize, message: T) {
        if let (Some(outbox), Some(courier)) = (&self.outbox, &self.courier) {
            _ = outbox.send((process, message));
            courier.thread().unpark();
        }
    }

    pub fn receive(&mut self, patience: Duration) -> Option<Addressed<T>> {
        self.inbox.get_mut().ok()?.recv_timeout(patience).ok()
    }

    pub fn check(&self) -> Result<(), ClusterError> {
        self.health.check()?;
        match self.courier.as_ref().is_some_and(JoinHandle::is_finished) {
            true => Err(ClusterError::Start("a worker thread has ended".into())),
            false => Ok(()),
        }
    }

    /// Like [`check`](Self::check), for a process that waits to be told to stop. A peer may leave just before that
    /// message arrives, so its loss is reported only after a short wait.
    pub fn check_patiently(&self) -> Result<(), ClusterError> {
        self.health.check_patiently()
    }
}

impl<T> Drop for Post<T> {
    fn drop(&mut self) {
        self.outbox = None;
        if let Some(courier) = self.courier.take() {
            courier.thread().unpark();
            _ = courier.join();
        }
    }
}

fn carry<T: Serialize + DeserializeOwned + Send + 'static>(
    mut allocator: Allocator,
    outgoing: &Receiver<Addressed<T>>,
    incoming: &Sender<Addressed<T>>,
) {
    let (mut pushers, mut puller) = allocator.allocate::<Bincode<Addressed<T>>>(0);
    loop {
        allocator.receive();
        allocator.events().borrow_mut().clear();
        std::iter::from_fn(|| puller.recv()).for_each(|message| _ = incoming.send(message.payload));
        match outgoing.try_recv() {
            Ok((process, message)) => {
                pushers[process].send((allocator.index(), message).into());
                pushers[process].done();
                allocator.release();
            }
            Err(TryRecvError::Empty) => allocator.await_events(Some(NAP)),
            Err(TryRecvError::Disconnected) => return,
        }
    }
}
