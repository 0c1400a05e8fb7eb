//! What a computation may spend.
//!
//! A [`Budget`] ends for one of two kinds of reason. The user's limits on time and memory, and an interrupt, depend
//! on the machine and the moment. An amount of [`Work`] does not. Whatever abduce gives up on of its own accord, it
//! gives up on after an amount of work from the [`policy`]. So unless one of the user's limits is met, the output is a
//! function of the input and the options.

mod budget;
mod clock;
mod limit;
mod memory;
mod monitor;
pub mod policy;
mod preparation;
mod system;
pub mod threads;
mod work;

pub use self::budget::{Allowance, Budget};
pub use self::limit::Limit;
pub use self::monitor::{Control, Figure, Monitor, Observer, Progress};
pub use self::preparation::Preparation;
pub use self::system::{address_space_left, default_memory_limit};
pub use self::work::Work;
