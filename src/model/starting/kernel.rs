//! The matrix product that both forecasts and pretraining run on.
//!
//! The matrix crates fuse multiplications and additions where the processor can, which changes the
//! last bits. Here every sum runs in one order, unfused, so all processors give the same result.

use multiversion::multiversion;

/// Columns that are summed side by side. A product's width is a multiple of it.
pub const TILE: usize = 32;

/// The left matrix of a product: its entry (row, k) is at `row * row_stride + k * stride`.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    pub entries: &'a [f32],
    pub row_stride: usize,
    pub stride: usize,
}

impl<'a> Strided<'a> {
    pub fn rows(entries: &'a [f32], width: usize) -> Self {
        Self { entries, row_stride: width, stride: 1 }
    }

    pub fn transposed(self) -> Self {
        Self { row_stride: self.stride, stride: self.row_stride, ..self }
    }
}

/// Adds `left` times `right` to `product`. Those two are stored by rows of `width`.
#[multiversion(targets("x86_64+avx2"))]
pub fn add_product(left: Strided<'_>, right: &[f32], product: &mut [f32], width: usize) {
    for (pair, rows) in product.chunks_mut(2 * width).enumerate() {
        let left = Strided { entries: &left.entries[2 * pair * left.row_stride..], ..left };
        // Two rows at a time share their loads, and still fit in the registers.
        if rows.len() == width {
            add_rows::<1>(left, right, rows, width);
        } else {
            add_rows::<2>(left, right, rows, width);
        }
    }
}

#[inline(always)]
fn add_rows<const ROWS: usize>(left: Strided, right: &[f32], product: &mut [f32], width: usize) {
    let (right, product) = (right.as_chunks::<TILE>().0, product.as_chunks_mut::<TILE>().0);
    let tiles = width / TILE;
    for tile in 0..tiles {
        let mut sums: [_; ROWS] = std::array::from_fn(|row| product[row * tiles + tile]);
        for (k, entries) in right.chunks_exact(tiles).enumerate() {
            let entries = entries[tile];
            for (row, sums) in sums.iter_mut().enumerate() {
                let factor = left.entries[row * left.row_stride + k * left.stride];
                for lane in 0..TILE {
                    sums[lane] += factor * entries[lane];
                }
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            product[row * tiles + tile] = sums;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn has_the_bits_of_a_plain_unfused_sum() {
        let made_up = |count: usize| (0..count).map(|i| libm::sinf(i as f32)).collect::<Vec<_>>();
        let (rows, depth, width) = (5, 7, 2 * TILE);
        let (left, right) = (made_up(depth * rows), made_up(depth * width));
        let mut product = vec![0.0; rows * width];
        add_product(Strided::rows(&left, rows).transposed(), &right, &mut product, width);
        for (index, entry) in product.into_iter().enumerate() {
            let term = |k| left[k * rows + index / width] * right[k * width + index % width];
            assert_eq!(entry, (0..depth).map(term).sum::<f32>());
        }
    }
}
