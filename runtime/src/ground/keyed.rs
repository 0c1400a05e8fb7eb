use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use abduce_compiler::term::{Domain, Fingerprint};

/// A shared value that is compared, sorted and routed by its fingerprint alone.
#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub struct Keyed<T> {
    pub key: Fingerprint,
    value: Arc<T>,
}

impl<T> Keyed<T> {
    /// `key` must cover everything in `value` that can differ.
    pub fn new(key: Fingerprint, value: T) -> Keyed<T> {
        Keyed { key, value: Arc::new(value) }
    }

    pub fn hashed(domain: Domain, value: T) -> Keyed<T>
    where
        T: Hash,
    {
        Keyed::new(Fingerprint::of(domain, &value), value)
    }
}

impl<T> Clone for Keyed<T> {
    fn clone(&self) -> Self {
        Keyed { key: self.key, value: Arc::clone(&self.value) }
    }
}

impl<T> Deref for Keyed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> PartialEq for Keyed<T> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<T> Eq for Keyed<T> {}

impl<T> PartialOrd for Keyed<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Keyed<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl<T> Hash for Keyed<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key.hash(hasher);
    }
}
