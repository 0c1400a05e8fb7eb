use std::ops::{Index, IndexMut};

use abduce_compiler::{Id, IdVec};

/// Items under ids that are used again once they are free.
pub struct Slab<I, T> {
    items: IdVec<I, Option<T>>,
    free: Vec<I>,
}

impl<I, T> Default for Slab<I, T> {
    fn default() -> Self {
        Slab { items: IdVec::default(), free: Vec::new() }
    }
}

impl<I: Id, T> Slab<I, T> {
    pub fn insert(&mut self, item: T) -> I {
        let Some(id) = self.free.pop() else { return self.items.push(Some(item)) };
        self.items[id] = Some(item);
        id
    }

    pub fn remove(&mut self, id: I) -> Option<T> {
        self.items[id].take().inspect(|_| self.free.push(id))
    }

    pub fn get(&self, id: I) -> Option<&T> {
        self.items[id].as_ref()
    }
}

impl<I: Id, T> Index<I> for Slab<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        self.items[id].as_ref().expect("an id that is in use")
    }
}

impl<I: Id, T> IndexMut<I> for Slab<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        self.items[id].as_mut().expect("an id that is in use")
    }
}
