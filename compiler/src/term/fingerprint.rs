use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

/// A 128-bit hash of content, which stands for that content in every process.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct Fingerprint(u64, u64);

/// What a fingerprint is of, so that different kinds of content never have the same. Hashes break ties
/// between explanations, so a changed byte can change results that users keep as snapshots.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Domain {
    // Terms.
    Symbol = b's',
    String = b'"',
    Compound = b'(',
    Stranger = b'?',
    Origin = b'O',
    Precedence = b'r',
    // What goes into grounding, and what comes out.
    Fact = b'f',
    Goal = b'g',
    Evidence = b'o',
    Row = b'R',
    Atom = b'a',
    Broken = b'b',
    Choice = b'p',
    Cut = b'x',
    Fault = b'!',
    Comparison = b'<',
    Lookalike = b'l',
    Guard = b'G',
    Gathered = b'+',
    // The records of grounding.
    Call = b'c',
    Instance = b'I',
    Entry = b'e',
    Waiter = b'w',
    Offer = b'q',
    // Its tables.
    Selector = b'h',
    Index = b'i',
    Answers = b'A',
    Triggers = b'T',
    Verdict = b'v',
    WithStrangers = b'u',
    Instances = b'n',
    Siblings = b'S',
    Ways = b'W',
    Permit = b'P',
    Requests = b'Q',
    Inquiry = b'y',
    // The order of equally likely choices, by the atoms on each side of their statement.
    HeadAtom = 0,
    BodyAtom = 1,
    Tie = b't',
    // Inference, and the program that the processes of a cluster must share.
    Knot = b'K',
    Model = b'M',
    Network = b'N',
    Cluster = b'C',
}

impl Fingerprint {
    #[inline]
    pub fn build(domain: Domain) -> Fingerprinter {
        Fingerprinter(SmallVec::from_slice(&[domain as u8]))
    }

    pub fn of(domain: Domain, content: &impl Hash) -> Fingerprint {
        let mut derived = Derived(Fingerprint::build(domain));
        content.hash(&mut derived);
        derived.0.finish()
    }

    pub fn short(self) -> u64 {
        self.0
    }

    #[inline]
    pub(super) fn bits(self) -> u128 {
        u128::from(self.0) << 64 | u128::from(self.1)
    }
}

impl Hash for Fingerprint {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(self.bits());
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
    pub fn fingerprint(&mut self, other: Fingerprint) -> &mut Self {
        self.bytes(&other.bits().to_le_bytes())
    }

    #[inline]
    pub fn finish(&self) -> Fingerprint {
        let hash = xxhash_rust::xxh3::xxh3_128(&self.0);
        Fingerprint(hash as u64, (hash >> 64) as u64)
    }
}

/// Gathers what a derived [`Hash`] says of a value.
struct Derived(Fingerprinter);

impl Hasher for Derived {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.bytes(bytes);
    }

    /// A length has 64 bits in every process of a cluster.
    #[inline]
    fn write_usize(&mut self, length: usize) {
        self.0.number(length as u64);
    }

    fn finish(&self) -> u64 {
        self.0.finish().short()
    }
}
