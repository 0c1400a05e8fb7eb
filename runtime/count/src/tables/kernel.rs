//! The loops over tables. Each is compiled for several sets of vector instructions, and picks one as it runs.
//!
//! A product is a batch of matrix products. Zeros of the first operand are passed over, so a sparse table
//! costs only its entries. Each entry of a result is summed by one thread in one order, so threads change
//! no digit.

use abduce_budget::threads::for_each_chunk;
use multiversion::multiversion;
use smallvec::SmallVec;

use super::number::Number;

/// The sizes of a product. `flags` counts the joint values of the accumulators that both operands have.
///
/// ```text
/// product[batch][a | b][row][column] += first[batch][a][row][inner] * second[batch][b][inner][column]
/// ```
#[derive(Clone, Copy)]
pub struct Shape {
    pub batches: usize,
    pub flags: usize,
    pub rows: usize,
    pub inner: usize,
    pub columns: usize,
}

/// For each axis of a table in its new order, the size, and the stride that it has in the old.
pub type Strides = SmallVec<[(usize, usize); 8]>;

/// The entries that one thread takes at a time. They stay in its cache while they are summed.
const CHUNK: usize = 1 << 12;
/// Less work than this is not worth waking another thread.
const PARALLEL_WORK: usize = 1 << 16;
/// Sums that are kept apart, so that they fill a vector register.
const LANES: usize = 8;
/// The offsets of at least this many entries are listed for a reordering.
const BLOCK: usize = 256;

impl Shape {
    fn threads(self, threads: usize) -> usize {
        let work = [self.batches, self.flags, self.flags, self.rows, self.inner, self.columns];
        if work.into_iter().fold(1, usize::saturating_mul) < PARALLEL_WORK { 1 } else { threads }
    }
}

pub fn multiply<N: Number>(shape: Shape, first: &[N], second: &[N], threads: usize) -> Vec<N> {
    let mut product = vec![N::ZERO; shape.batches * shape.flags * shape.rows * shape.columns];
    for_each_chunk(&mut product, CHUNK, shape.threads(threads), |start, chunk| {
        multiply_chunk(shape, first, second, start, chunk)
    });
    product
}

/// How fast the total grows with each entry of the first operand, given that for the product. It is left 0
/// where the entry is, as nothing that is possible depends on such an entry.
pub fn slopes_of_first<N: Number>(
    shape: Shape,
    first: &[N],
    second: &[N],
    slopes: &[N],
    threads: usize,
) -> Vec<N> {
    let mut found = vec![N::ZERO; first.len()];
    for_each_chunk(&mut found, CHUNK.div_ceil(shape.columns), shape.threads(threads), |start, chunk| {
        first_chunk(shape, &first[start..], second, slopes, start, chunk)
    });
    found
}

pub fn slopes_of_second<N: Number>(shape: Shape, first: &[N], slopes: &[N], threads: usize) -> Vec<N> {
    let mut found = vec![N::ZERO; shape.batches * shape.flags * shape.inner * shape.columns];
    for_each_chunk(&mut found, CHUNK, shape.threads(threads), |start, chunk| {
        second_chunk(shape, first, slopes, start, chunk)
    });
    found
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+fma", "x86_64+avx2+fma"))]
pub fn rescale<N: Number>(table: &mut [N]) -> Option<i32> {
    N::rescale(table)
}

/// The table with its axes in another order.
pub fn reorder<N: Number>(table: Vec<N>, strides: &Strides, threads: usize) -> Vec<N> {
    // Axes that stay neighbours are one.
    let mut axes = Strides::new();
    for &(size, stride) in strides {
        match axes.last_mut() {
            Some(last) if last.1 == size * stride => *last = (last.0 * size, stride),
            _ => axes.push((size, stride)),
        }
    }
    if axes.len() <= 1 {
        return table;
    }
    let mut offsets = vec![0];
    while offsets.len() < BLOCK
        && let Some((size, stride)) = axes.pop()
    {
        offsets =
            (0..size).flat_map(|value| offsets.iter().map(move |offset| value * stride + offset)).collect();
    }
    let mut reordered = vec![N::ZERO; table.len()];
    let (chunk, threads) =
        (CHUNK.next_multiple_of(offsets.len()), if table.len() < PARALLEL_WORK { 1 } else { threads });
    for_each_chunk(&mut reordered, chunk, threads, |start, chunk| {
        for (number, block) in (start / offsets.len()..).zip(chunk.chunks_mut(offsets.len())) {
            let digits = axes.iter().rev();
            let (_, base) = digits
                .fold((number, 0), |(rest, base), (size, stride)| (rest / size, base + rest % size * stride));
            block.iter_mut().zip(&offsets).for_each(|(entry, offset)| *entry = table[base + offset]);
        }
    });
    reordered
}

/// The place of a line of a table: its batch, its flags, and its row.
#[derive(Clone, Copy)]
struct Line {
    batch: usize,
    flags: usize,
    row: usize,
}

/// Calls `visit` with each line that a chunk has a part of, the first column of that part, and the part.
#[inline(always)]
fn for_each_line<N>(
    [flags, rows, columns]: [usize; 3],
    start: usize,
    mut chunk: &mut [N],
    mut visit: impl FnMut(Line, usize, &mut [N]),
) {
    let (number, mut column) = (start / columns, start % columns);
    let mut line = Line { batch: number / rows / flags, flags: number / rows % flags, row: number % rows };
    while !chunk.is_empty() {
        let part;
        (part, chunk) = chunk.split_at_mut(chunk.len().min(columns - column));
        visit(line, std::mem::take(&mut column), part);
        line = match (line.row + 1 < rows, line.flags + 1 < flags) {
            (true, _) => Line { row: line.row + 1, ..line },
            (false, true) => Line { flags: line.flags + 1, row: 0, ..line },
            (false, false) => Line { batch: line.batch + 1, flags: 0, row: 0 },
        };
    }
}

#[inline(always)]
fn subsets(set: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(set), move |&subset| subset.checked_sub(1).map(|below| below & set))
}

#[inline(always)]
fn add_scaled<N: Number>(sums: &mut [N], factor: N, terms: &[N]) {
    if !factor.is_zero() {
        for (sum, &term) in sums.iter_mut().zip(terms) {
            *sum = sum.plus(factor.times(term));
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+fma", "x86_64+avx2+fma"))]
fn multiply_chunk<N: Number>(shape: Shape, first: &[N], second: &[N], start: usize, chunk: &mut [N]) {
    let Shape { flags, rows, inner, columns, .. } = shape;
    for_each_line(
        [flags, rows, columns],
        start,
        chunk,
        #[inline(always)]
        |line, column, sums| {
            for own in subsets(line.flags) {
                let factors = &first[((line.batch * flags + own) * rows + line.row) * inner..][..inner];
                for other in subsets(own) {
                    let base = (line.batch * flags + (line.flags & !own | other)) * inner;
                    for (position, &factor) in factors.iter().enumerate() {
                        add_scaled(sums, factor, &second[(base + position) * columns + column..]);
                    }
                }
            }
        },
    );
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+fma", "x86_64+avx2+fma"))]
fn second_chunk<N: Number>(shape: Shape, first: &[N], slopes: &[N], start: usize, chunk: &mut [N]) {
    let Shape { flags, rows, inner, columns, .. } = shape;
    for_each_line(
        [flags, inner, columns],
        start,
        chunk,
        #[inline(always)]
        |line, column, sums| {
            for other in 0..flags {
                let (from, to) =
                    ((line.batch * flags + other) * rows, (line.batch * flags + (other | line.flags)) * rows);
                for row in 0..rows {
                    add_scaled(
                        sums,
                        first[(from + row) * inner + line.row],
                        &slopes[(to + row) * columns + column..],
                    );
                }
            }
        },
    );
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+fma", "x86_64+avx2+fma"))]
fn first_chunk<N: Number>(
    shape: Shape,
    first: &[N],
    second: &[N],
    slopes: &[N],
    start: usize,
    chunk: &mut [N],
) {
    let (Shape { flags, rows, inner, columns, .. }, mut entries) = (shape, first.iter());
    for_each_line(
        [flags, rows, inner],
        start,
        chunk,
        #[inline(always)]
        |line, offset, sums| {
            for ((position, sum), entry) in (offset..).zip(sums).zip(&mut entries) {
                for other in 0..if entry.is_zero() { 0 } else { flags } {
                    let terms =
                        &second[((line.batch * flags + other) * inner + position) * columns..][..columns];
                    let slopes =
                        &slopes[((line.batch * flags + (other | line.flags)) * rows + line.row) * columns..];
                    *sum = sum.plus(dot(terms, &slopes[..columns]));
                }
            }
        },
    );
}

#[inline(always)]
fn dot<N: Number>(left: &[N], right: &[N]) -> N {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    let mut total = N::ZERO;
    if !left.is_empty() {
        let mut sums = [N::ZERO; LANES];
        for (left, right) in left.iter().zip(right) {
            for lane in 0..LANES {
                sums[lane] = sums[lane].plus(left[lane].times(right[lane]));
            }
        }
        for sum in sums {
            total = total.plus(sum);
        }
    }
    for (&left, &right) in left_rest.iter().zip(right_rest) {
        total = total.plus(left.times(right));
    }
    total
}
