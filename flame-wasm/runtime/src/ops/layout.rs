//! Operators that move numbers, or only give them another shape.

use super::{Operator, operator};
use crate::attributes::Attributes;
use crate::tensor::{Tensor, count, position, strides_of};
use crate::{Checked, require};

pub fn concatenate(given: &mut Attributes) -> Checked<Operator> {
    let axis = given.integer("axis").ok_or("it needs an axis")?;
    Ok(operator(move |inputs| {
        let mut whole = inputs.owned()?;
        let axis = position(axis, whole.shape.len())?;
        require(count(&whole.shape[..axis]) == 1, "only the outermost axis is supported")?;
        for part in &mut inputs.0 {
            let fits = part.shape.get(axis + 1..) == Some(&whole.shape[axis + 1..]);
            require(fits && count(&part.shape[..axis]) == 1, "the shapes do not match")?;
            whole.shape[axis] += part.shape[axis];
            whole.data.extend(&part.data);
        }
        Ok(whole)
    }))
}

pub fn flatten(given: &mut Attributes) -> Operator {
    let axis = given.integer("axis").unwrap_or(1);
    operator(move |inputs| {
        let Tensor { shape, data } = inputs.owned()?;
        let (rows, columns) = shape.split_at(position(axis, shape.len())?);
        Ok(Tensor::new(vec![count(rows), count(columns)], data))
    })
}

/// A size of 0 is kept from the input, and one of -1 takes what is left.
pub fn reshape(given: &mut Attributes) -> Checked<Operator> {
    given.only_default("allowzero", 0)?;
    Ok(operator(|inputs| {
        let (tensor, wanted) = (inputs.owned()?, inputs.shared()?);
        let size_of = |(axis, &size): (usize, &f32)| match tensor.shape.get(axis) {
            Some(&kept) if size == 0.0 => kept,
            _ => size.max(1.0) as usize,
        };
        let mut shape: Vec<usize> = wanted.data.iter().enumerate().map(size_of).collect();
        if let Some(axis) = wanted.data.iter().position(|&size| size < 0.0) {
            shape[axis] = tensor.data.len() / count(&shape).max(1);
        }
        Tensor::checked(shape, tensor.data)
    }))
}

pub fn transpose(given: &mut Attributes) -> Operator {
    let order = given.sizes("perm");
    operator(move |inputs| {
        let tensor = inputs.shared()?;
        let rank = tensor.shape.len();
        let is_whole = order.len() == rank && (0..rank).all(|axis| order.contains(&axis));
        require(is_whole, "perm must name each axis once")?;
        let reordered = |sizes: &[usize]| order.iter().map(|&axis| sizes[axis]).collect::<Vec<_>>();
        let shape = reordered(&tensor.shape);
        let data = tensor.walk(&shape, &reordered(&strides_of(&tensor.shape)));
        Ok(Tensor::new(shape, data))
    })
}
