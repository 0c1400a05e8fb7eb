//! The workers, in this process and in others.
//!
//! Worker 0 leads: it has the facts and the lineage, and sends [`Order`](protocol::Order)s over timely's channels.
//! All workers ground together, but only the leader counts. Processes that share [cases](crate::cases) have no
//! dataflow in common, and only exchange messages through a [`Post`].

mod cluster;
mod member;
mod pool;
mod post;
mod protocol;

pub use self::cluster::{Cluster, ClusterError, Health};
pub use self::pool::{Pool, Setup, follow};
pub use self::post::Post;
pub use self::protocol::Amendment;
