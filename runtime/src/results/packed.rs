//! The long tail of a list of explanations, in a tenth of the memory.
//!
//! Such a list names the same few things again and again. So each is described once, and an explanation has only their
//! numbers until it is read or written.

use std::borrow::Cow;

use serde::{Serialize, Serializer};

use super::{Answer, Bindings, Chosen, Estimate, Explanation, Instance, UnknownNumbers};

/// Some explanations without strangers and without proofs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pack {
    pub relaxed: Vec<Instance>,
    pub chosen: Vec<Chosen>,
    pub abduced: Vec<String>,
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub probability: f64,
    pub log10: Option<f64>,
    pub members: Box<[Member]>,
    pub alternatives: Vec<Vec<String>>,
}

/// A position in one of the lists of a [`Pack`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Member {
    Relaxed(u32),
    Chosen(u32),
    Abduced(u32),
}

/// It serialises as the [`Explanation`] that it stands for.
#[derive(Serialize)]
struct Borrowed<'a> {
    probability: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    log10: Option<f64>,
    relaxed: Vec<&'a Instance>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    chosen: Vec<&'a Chosen>,
    abduced: Vec<&'a String>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    alternatives: &'a [Vec<String>],
}

impl Pack {
    pub fn unpacked(&self) -> impl Iterator<Item = Explanation> {
        self.borrowed().map(|found| Explanation {
            relaxed: found.relaxed.into_iter().cloned().collect(),
            chosen: found.chosen.into_iter().cloned().collect(),
            abduced: found.abduced.into_iter().cloned().collect(),
            alternatives: found.alternatives.to_vec(),
            ..Explanation::bare(found.probability, found.log10)
        })
    }

    fn borrowed(&self) -> impl Iterator<Item = Borrowed<'_>> {
        self.entries.iter().map(|Entry { probability, log10, members, alternatives }| {
            let (mut relaxed, mut chosen, mut abduced) = (Vec::new(), Vec::new(), Vec::new());
            for &member in members {
                match member {
                    Member::Relaxed(position) => relaxed.push(&self.relaxed[position as usize]),
                    Member::Chosen(position) => chosen.push(&self.chosen[position as usize]),
                    Member::Abduced(position) => abduced.push(&self.abduced[position as usize]),
                }
            }
            Borrowed { probability: *probability, log10: *log10, relaxed, chosen, abduced, alternatives }
        })
    }
}

impl Explanation {
    pub(crate) fn bare(probability: f64, log10: Option<f64>) -> Explanation {
        Explanation {
            probability,
            log10,
            relaxed: Vec::new(),
            alike: Vec::new(),
            chosen: Vec::new(),
            abduced: Vec::new(),
            alternatives: Vec::new(),
            numbers: UnknownNumbers::default(),
            proof: Vec::new(),
        }
    }
}

impl Answer {
    /// Its `explanations`, and then any that were packed. Those are described one at a time, as they are read.
    pub fn all_explanations(&self) -> impl Iterator<Item = Cow<'_, Explanation>> {
        let packed = self.packs.iter().flat_map(Pack::unpacked).map(Cow::Owned);
        self.explanations.iter().map(Cow::Borrowed).chain(packed)
    }
}

/// An answer as it is serialised.
#[derive(Serialize)]
struct Written<'a> {
    bindings: &'a Bindings,
    probability: Option<f64>,
    most_general: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    log10: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lower: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    upper: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    estimate: Option<Estimate>,
    #[serde(flatten)]
    numbers: &'a UnknownNumbers,
    #[serde(serialize_with = "write_all")]
    explanations: (&'a [Explanation], &'a [Pack]),
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Answer {
            ref bindings,
            probability,
            most_general,
            log10,
            lower,
            upper,
            estimate,
            ref numbers,
            ref explanations,
            ref packs,
        } = *self;
        let explanations = (&explanations[..], &packs[..]);
        Written { bindings, probability, most_general, log10, lower, upper, estimate, numbers, explanations }
            .serialize(serializer)
    }
}

fn write_all<S: Serializer>(
    (first, packs): &(&[Explanation], &[Pack]),
    serializer: S,
) -> Result<S::Ok, S::Error> {
    use serde::ser::SerializeSeq;
    let count = first.len() + packs.iter().map(|pack| pack.entries.len()).sum::<usize>();
    let mut list = serializer.serialize_seq(Some(count))?;
    first.iter().try_for_each(|found| list.serialize_element(found))?;
    packs.iter().flat_map(Pack::borrowed).try_for_each(|found| list.serialize_element(&found))?;
    list.end()
}
