//! Connects the processes of a cluster, and notices when one is gone.
//!
//! Timely's own set-up waits for ever, and its network threads panic when a peer dies. So the sockets
//! are made here, with a greeting that compares plans, and are handed over in a wrapper that reports a
//! failure to [`Health`] instead. Each pair of processes has a second connection for heartbeats.

#![expect(
    clippy::disallowed_methods,
    reason = "a peer that stays silent is taken for lost, which is an error and no result"
)]

mod inbox;

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use abduce_budget::{Control, Monitor};
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Domain, Fingerprint};
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::{AllocatorBuilder, Hooks};

use self::inbox::Inbox;

/// The processes of a cluster, and which of them this is.
#[derive(Clone, Debug)]
pub struct Cluster {
    /// `host:port` for each process.
    pub hosts: Vec<String>,
    pub process: usize,
}

/// What the processes do together.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Dataflow { threads: usize },
    Cases,
}

/// Why workers cannot work together.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ClusterError {
    /// This process cannot listen on its address, or start its workers.
    #[error("cannot start the workers: {0}")]
    Start(String),
    /// A process did not turn up in time.
    #[error("process {0} at {1} did not join within {seconds} s", seconds = JOIN_TIME.as_secs())]
    Missing(usize, String),
    /// A process was started differently.
    #[error(
        "process {0} has another version, program, options, host count or number of workers than this one"
    )]
    Mismatch(usize),
    /// A process closed its connection, or fell silent.
    #[error("process {0} is gone: it closed its connection, or was silent for {seconds} s", seconds = SILENCE.as_secs())]
    Lost(usize),
}

const JOIN_TIME: Duration = Duration::from_secs(20);
const SILENCE: Duration = Duration::from_secs(10);
const HEARTBEAT: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_millis(20);
const MAGIC: u64 = u64::from_le_bytes(*b"abduce\0\x01");

/// Whether a peer has been lost. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Health(Arc<OnceLock<(usize, Instant)>>);

impl Health {
    pub fn check(&self) -> Result<(), ClusterError> {
        self.0.get().map_or(Ok(()), |&(peer, _)| Err(ClusterError::Lost(peer)))
    }

    /// At the end of a run a peer may leave just before the order to stop arrives, so a follower waits a little.
    pub(super) fn check_patiently(&self) -> Result<(), ClusterError> {
        if self.0.get().is_some_and(|(_, since)| since.elapsed() > 2 * HEARTBEAT) {
            self.check()
        } else {
            Ok(())
        }
    }
}

/// The connections of this process. Dropping it closes them.
pub struct Network {
    sockets: Vec<TcpStream>,
    heartbeats: Vec<JoinHandle<()>>,
}

impl Network {
    pub fn wait_for_goodbyes(self) {
        let deadline = Instant::now() + SILENCE / 5;
        while !self.heartbeats.iter().all(JoinHandle::is_finished) && Instant::now() < deadline {
            std::thread::sleep(RETRY / 10);
        }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.sockets.iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }
}

pub fn join(
    cluster: &Cluster,
    plan: &Plan,
    purpose: Purpose,
    health: &Health,
    monitor: &Monitor,
) -> Result<(Vec<AllocatorBuilder>, Network), ClusterError> {
    let failed = |error: io::Error| ClusterError::Start(error.to_string());
    let mut network = Network { sockets: Vec::new(), heartbeats: Vec::new() };
    let mut links: Vec<Option<Link>> = Vec::new();
    for (peer, pair) in connect(cluster, identity(cluster, plan, purpose))?.into_iter().enumerate() {
        let [Some(data), Some(pulse)] = pair else {
            links.push(None);
            continue;
        };
        network.sockets.extend([data.try_clone().map_err(failed)?, pulse.try_clone().map_err(failed)?]);
        let link = |socket| Link {
            socket,
            inbox: Inbox::default(),
            peer,
            health: health.clone(),
            monitor: monitor.clone(),
        };
        links.push(Some(link(data)));
        let pulse = link(pulse);
        network
            .heartbeats
            .push(std::thread::Builder::new().spawn(move || pulse.keep_pulse()).map_err(failed)?);
    }
    let (hooks, threads) =
        (Hooks::default(), if let Purpose::Dataflow { threads } = purpose { threads } else { 1 });
    let local = ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), None);
    let (builders, guard) =
        initialize_networking_from_sockets(local, links, cluster.process, threads, hooks).map_err(failed)?;
    // Dropping the guard waits for the network threads, which end only after the workers have.
    let guard = std::mem::ManuallyDrop::new(guard);
    std::thread::Builder::new()
        .spawn(move || drop(std::mem::ManuallyDrop::into_inner(guard)))
        .map_err(failed)?;
    Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), network))
}

/// What all processes must agree on.
fn identity(cluster: &Cluster, plan: &Plan, purpose: Purpose) -> u64 {
    let mut hash = Fingerprint::build(Domain::Cluster);
    hash.bytes(env!("CARGO_PKG_VERSION").as_bytes()).number(cluster.hosts.len() as u64);
    plan.program
        .sources
        .values()
        .for_each(|file| _ = hash.number(file.text.len() as u64).bytes(file.text.as_bytes()));
    hash.bytes(format!("{:?} {purpose:?}", plan.needs).as_bytes()).finish().short()
}

/// Two connections to each other process. A process calls those before it, and is called by those after.
fn connect(
    Cluster { hosts, process }: &Cluster,
    identity: u64,
) -> Result<Vec<[Option<TcpStream>; 2]>, ClusterError> {
    let (me, deadline) = (*process, Instant::now() + JOIN_TIME);
    let cannot_listen = |error: io::Error| ClusterError::Start(format!("{}: {error}", hosts[me]));
    let listener =
        (me + 1 < hosts.len()).then(|| TcpListener::bind(&hosts[me])).transpose().map_err(cannot_listen)?;
    listener.iter().try_for_each(|listener| listener.set_nonblocking(true)).map_err(cannot_listen)?;

    let mut sockets: Vec<[Option<TcpStream>; 2]> = hosts.iter().map(|_| [None, None]).collect();
    let vacancy = |sockets: &[[Option<TcpStream>; 2]]| {
        (0..2 * hosts.len())
            .map(|slot| (slot / 2, slot % 2))
            .find(|&(peer, lane)| peer != me && sockets[peer][lane].is_none())
    };
    while let Some((wanted, lane)) = vacancy(&sockets) {
        if Instant::now() > deadline {
            return Err(ClusterError::Missing(wanted, hosts[wanted].clone()));
        }
        let socket = match &listener {
            Some(listener) if wanted > me => listener.accept().ok().map(|(socket, _)| socket),
            _ => hosts[wanted]
                .to_socket_addrs()
                .into_iter()
                .flatten()
                .find_map(|address| TcpStream::connect_timeout(&address, SILENCE / 5).ok()),
        };
        // Whatever does not greet like a peer is hung up on.
        match socket.and_then(|socket| {
            Some((greet(&socket, [MAGIC, identity, me as u64, lane as u64]).ok()?, socket))
        }) {
            Some(([MAGIC, theirs, peer, _], _))
                if theirs != identity || wanted < me && peer != wanted as u64 =>
            {
                return Err(ClusterError::Mismatch(peer as usize));
            }
            Some(([MAGIC, ..], socket)) if wanted < me => sockets[wanted][lane] = Some(socket),
            Some(([MAGIC, _, peer, lane @ (0 | 1)], socket))
                if (me as u64 + 1..hosts.len() as u64).contains(&peer) =>
            {
                sockets[peer as usize][lane as usize] = Some(socket);
            }
            _ => std::thread::sleep(RETRY),
        }
    }
    Ok(sockets)
}

fn greet(mut socket: &TcpStream, greeting: [u64; 4]) -> io::Result<[u64; 4]> {
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(SILENCE / 2))?;
    socket.write_all(greeting.map(u64::to_le_bytes).as_flattened())?;
    let mut answer = [[0; 8]; 4];
    socket.read_exact(answer.as_flattened_mut())?;
    socket.set_read_timeout(None)?;
    Ok(answer.map(u64::from_le_bytes))
}

/// A connection that reports its failure to [`Health`], and never to its caller.
struct Link {
    socket: TcpStream,
    inbox: Inbox,
    peer: usize,
    health: Health,
    monitor: Monitor,
}

impl Link {
    fn keep_pulse(mut self) {
        let mut heard = Instant::now();
        let _ = self.socket.set_read_timeout(Some(HEARTBEAT));
        let mut sent = heard;
        while heard.elapsed() < SILENCE {
            if sent.elapsed() >= HEARTBEAT {
                (sent, _) = (Instant::now(), self.socket.write_all(b"."));
            }
            match self.socket.read(&mut [0; 64]) {
                Ok(1..) => heard = Instant::now(),
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut | io::ErrorKind::Interrupted
                    ) => {}
                Ok(0) | Err(_) => break,
            }
        }
        self.report();
    }

    fn report(&self) {
        self.health.0.get_or_init(|| (self.peer, Instant::now()));
        self.monitor.abandon();
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.inbox.fill(&mut self.socket).is_err() {
            self.report();
        }
        Ok(self.inbox.take(buffer))
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.socket.write_all(bytes).is_err() {
            self.report();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Link> {
        Ok(Link {
            socket: self.socket.try_clone()?,
            inbox: Inbox::default(),
            peer: self.peer,
            health: self.health.clone(),
            monitor: self.monitor.clone(),
        })
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.socket.set_nonblocking(nonblocking)
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}
