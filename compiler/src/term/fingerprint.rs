use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use super::Term;

/// A 128-bit hash of content, which stands for that content in every process.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct Fingerprint(u64, u64);

impl Fingerprint {
    /// Starts a fingerprint. Different kinds of content take different `domain`s.
    #[inline]
    pub fn build(domain: u8) -> Fingerprinter {
        Fingerprinter(SmallVec::from_slice(&[domain]))
    }

    pub fn short(self) -> u64 {
        self.0
    }

    #[inline]
    pub(super) fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.0) << 64 | u128::from(self.1)).to_le_bytes()
    }
}

impl Hash for Fingerprint {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0);
    }
}

/// Gathers the content of a [`Fingerprint`].
pub struct Fingerprinter(SmallVec<[u8; 192]>);

impl Fingerprinter {
    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    #[inline]
    pub fn number(&mut self, number: u64) -> &mut Self {
        self.bytes(&number.to_le_bytes())
    }

    #[inline]
    pub fn print(&mut self, print: Fingerprint) -> &mut Self {
        self.bytes(&print.to_bytes())
    }

    #[inline]
    pub fn terms<'a>(&mut self, terms: impl IntoIterator<Item = &'a Term>) -> &mut Self {
        for term in terms {
            self.bytes(&term.identity());
        }
        self
    }

    #[inline]
    pub fn finish(&self) -> Fingerprint {
        let hash = xxhash_rust::xxh3::xxh3_128(&self.0);
        Fingerprint(hash as u64, (hash >> 64) as u64)
    }
}
