//! Operators that work on each number by itself.

use std::borrow::Cow;

use super::{Inputs, Operator, operator};
use crate::attributes::Attributes;
use crate::tensor::{PIECE, Tensor, count, position, strides_of};
use crate::{Checked, require};

pub fn map(mut tensor: Tensor, change: impl Fn(f32) -> f32 + Copy) -> Tensor {
    map_all(&mut tensor.data, change);
    tensor
}

fn map_all(values: &mut [f32], change: impl Fn(f32) -> f32 + Copy) {
    values.chunks_mut(PIECE).for_each(|piece| map_piece(piece, change));
}

#[inline(never)]
fn map_piece(values: &mut [f32], change: impl Fn(f32) -> f32) {
    values.iter_mut().for_each(|value| *value = change(*value));
}

pub fn combine(inputs: &mut Inputs, join: impl Fn(f32, f32) -> f32 + Copy) -> Checked<Tensor> {
    let (a, b) = (inputs.owned()?, inputs.shared()?);
    broadcast(a, &b, join)
}

/// With no zero point.
pub fn dequantize(given: &mut Attributes) -> Operator {
    let axis = given.integer("axis").unwrap_or(1);
    operator(move |inputs| {
        let (levels, mut steps) = (inputs.owned()?, inputs.owned()?);
        if steps.data.len() > 1 {
            let rank = levels.shape.len();
            steps.shape.resize(rank - position(axis, rank)?, 1);
        }
        broadcast(levels, &steps, |level, step| level * step)
    })
}

/// Along an axis of size 1, a tensor repeats to match the other.
pub fn broadcast(
    mut a: Tensor,
    b: &Tensor,
    join: impl Fn(f32, f32) -> f32 + Copy,
) -> Checked<Tensor> {
    let rank = a.shape.len().max(b.shape.len());
    let (of_a, of_b) = (with_rank(&a.shape, rank), with_rank(&b.shape, rank));
    let pairs = || of_a.iter().zip(&of_b);
    require(pairs().all(|(&a, &b)| a == b || a == 1 || b == 1), "the shapes do not match")?;
    let shape: Vec<usize> = pairs().map(|(&a, &b)| if a == 1 { b } else { a }).collect();
    if of_a != shape {
        a.data = repeated(&a, &of_a, &shape).into_owned();
    }

    // Most often one number of `b` serves a whole channel.
    let varying = of_b.iter().rposition(|&size| size != 1).map_or(0, |axis| axis + 1);
    let others = repeated(b, &of_b[..varying], &shape[..varying]);
    match count(&shape[varying..]) {
        0 | 1 => a.data.iter_mut().zip(&*others).for_each(|(a, &b)| *a = join(*a, b)),
        run => {
            for (values, &b) in a.data.chunks_mut(run).zip(&*others) {
                map_all(values, |a| join(a, b));
            }
        }
    }
    Ok(Tensor::new(shape, a.data))
}

fn with_rank(shape: &[usize], rank: usize) -> Vec<usize> {
    [&vec![1; rank - shape.len()], shape].concat()
}

fn repeated<'a>(tensor: &'a Tensor, from: &[usize], to: &[usize]) -> Cow<'a, [f32]> {
    if from == to {
        return Cow::Borrowed(&tensor.data);
    }
    let strides = strides_of(from).into_iter().zip(from);
    let strides: Vec<_> =
        strides.map(|(stride, &size)| if size == 1 { 0 } else { stride }).collect();
    Cow::Owned(tensor.walk(to, &strides))
}
