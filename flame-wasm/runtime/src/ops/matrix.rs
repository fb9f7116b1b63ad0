//! Matrix products, where most of a model's time goes. The compiler turns their arrays into SIMD.

use super::arithmetic::broadcast;
use super::{Operator, operator};
use crate::attributes::Attributes;
use crate::tensor::Tensor;
use crate::{Checked, require};

/// A tile of the product is summed in registers, of which x86 has only 16.
const TILE_ROWS: usize = 4;
const TILE_COLUMNS: usize = 8;
/// The right matrix is read this many columns at a time, which then stay in the cache.
const BLOCK_COLUMNS: usize = 128;

type Tile = [[f32; TILE_COLUMNS]; TILE_ROWS];

/// `weights` × a matrix of `columns` columns, plus one bias for each row.
/// `read(row, column, values)` gives the values of that matrix from one place rightwards.
pub fn multiply(
    weights: &[f32],
    biases: &[f32],
    columns: usize,
    read: &dyn Fn(usize, usize, &mut [f32]),
) -> Vec<f32> {
    let depth = weights.len() / biases.len();
    let bands: Vec<_> =
        weights.chunks(TILE_ROWS * depth).map(|rows| band_of(rows, depth)).collect();
    let mut strips = vec![[0.0; TILE_COLUMNS]; depth * BLOCK_COLUMNS / TILE_COLUMNS];
    let mut product = vec![0.0; biases.len() * columns];

    for left in (0..columns).step_by(BLOCK_COLUMNS) {
        let width = BLOCK_COLUMNS.min(columns - left);
        let strips = &mut strips[..depth * width.div_ceil(TILE_COLUMNS)];
        fill_strips(strips, depth, &|row, line| read(row, left, &mut line[..width]));
        let row_groups = product.chunks_mut(TILE_ROWS * columns).zip(biases.chunks(TILE_ROWS));
        for (band, (rows, biases)) in bands.iter().zip(row_groups) {
            multiply_band(band, biases, strips, &mut rows[left..], columns, width);
        }
    }
    product
}

/// A tile's rows of the left matrix, column by column.
#[inline(never)]
fn band_of(rows: &[f32], depth: usize) -> Vec<[f32; TILE_ROWS]> {
    // A last band that is short of rows repeats its first, for sums that nobody reads.
    let row = |index: usize| rows.chunks_exact(depth).nth(index).unwrap_or(rows);
    let columns = row(0).iter().zip(row(1)).zip(row(2)).zip(row(3));
    columns.map(|(((&a, &b), &c), &d)| [a, b, c, d]).collect()
}

/// A strip is a tile's columns of the right matrix, row by row.
#[inline(never)]
fn fill_strips(strips: &mut [[f32; TILE_COLUMNS]], depth: usize, read: &dyn Fn(usize, &mut [f32])) {
    let mut line = [0.0; BLOCK_COLUMNS];
    for row in 0..depth {
        read(row, &mut line);
        for (strip, values) in strips.chunks_exact_mut(depth).zip(line.as_chunks().0) {
            strip[row] = *values;
        }
    }
}

#[inline(never)]
fn multiply_band(
    band: &[[f32; TILE_ROWS]],
    biases: &[f32],
    strips: &[[f32; TILE_COLUMNS]],
    rows: &mut [f32],
    row_length: usize,
    width: usize,
) {
    for (index, strip) in strips.chunks_exact(band.len()).enumerate() {
        let left = index * TILE_COLUMNS;
        for (row, (sums, bias)) in tile_of(band, strip).iter().zip(biases).enumerate() {
            let target = &mut rows[row * row_length..][left..width];
            let values = sums.map(|sum| sum + bias);
            match target.first_chunk_mut() {
                Some(whole) => *whole = values,
                None => target.copy_from_slice(&values[..width - left]),
            }
        }
    }
}

#[inline(never)]
fn tile_of(band: &[[f32; TILE_ROWS]], strip: &[[f32; TILE_COLUMNS]]) -> Tile {
    let mut tile = Tile::default();
    for (weights, values) in band.iter().zip(strip) {
        for (sums, weight) in tile.iter_mut().zip(weights) {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum += weight * value;
            }
        }
    }
    tile
}

#[inline(never)]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    const LANES: usize = 16;
    let ((a, rest_of_a), (b, rest_of_b)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
            *sum += a * b;
        }
    }
    sums.into_iter().chain(rest_of_a.iter().zip(rest_of_b).map(|(a, b)| a * b)).sum()
}

pub fn read(given: &mut Attributes) -> Checked<Operator> {
    given.only_default("alpha", 1)?;
    given.only_default("beta", 1)?;
    given.only_default("transA", 0)?;
    let is_transposed = given.integer("transB") == Some(1);
    Ok(operator(move |inputs| {
        let (left, right) = (inputs.shared()?, inputs.shared()?);
        let product = product_of(&left, &right, is_transposed)?;
        match inputs.0.next() {
            Some(biases) => broadcast(product, &biases, |sum, bias| sum + bias),
            None => Ok(product),
        }
    }))
}

fn product_of(left: &Tensor, right: &Tensor, is_transposed: bool) -> Checked<Tensor> {
    let (&[rows, depth], &[down, across]) = (&*left.shape, &*right.shape) else {
        return Err("it takes two matrices".into());
    };
    let (right_depth, columns) = if is_transposed { (across, down) } else { (down, across) };
    require(depth == right_depth && !left.data.is_empty(), "the shapes do not match")?;
    let data = if is_transposed {
        let dots = |row| right.data.chunks(depth).map(move |column| dot(row, column));
        left.data.chunks(depth).flat_map(dots).collect()
    } else {
        multiply(&left.data, &vec![0.0; rows], columns, &|row, column, values| {
            values.copy_from_slice(&right.data[row * columns + column..][..values.len()]);
        })
    };
    Ok(Tensor::new(vec![rows, columns], data))
}
