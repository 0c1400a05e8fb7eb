use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use abduce_compiler::Id;

/// A [`slab::Slab`] that only one kind of id can index.
pub struct Slab<I, T>(slab::Slab<T>, PhantomData<fn(I)>);

impl<I, T> Default for Slab<I, T> {
    fn default() -> Self {
        Slab(slab::Slab::new(), PhantomData)
    }
}

impl<I: Id, T> Slab<I, T> {
    pub fn reserve(&mut self, more: usize) {
        self.0.reserve(more);
    }

    pub fn insert(&mut self, item: T) -> I {
        I::new(self.0.insert(item))
    }

    pub fn remove(&mut self, id: I) -> Option<T> {
        self.0.try_remove(id.index())
    }

    pub fn get(&self, id: I) -> Option<&T> {
        self.0.get(id.index())
    }
}

impl<I: Id, T> Index<I> for Slab<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        &self.0[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for Slab<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.0[id.index()]
    }
}
