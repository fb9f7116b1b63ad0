//! Operators that make each channel smaller or larger.

use super::{Operator, operator};
use crate::attributes::{Attributes, supported};
use crate::tensor::{Tensor, count};
use crate::{Checked, require};

/// Of each square of 2 × 2.
pub fn maximum(given: &mut Attributes) -> Checked<Operator> {
    given.only_default("ceil_mode", 0)?;
    given.only_default("dilations", 1)?;
    given.only_default("pads", 0)?;
    supported("kernel_shape", given.sizes("kernel_shape") == [2, 2])?;
    supported("strides", given.sizes("strides") == [2, 2])?;
    Ok(operator(|inputs| {
        let tensor = inputs.shared()?;
        let [batch, channels, height @ (2..), width @ (2..)] = tensor.shape[..] else {
            return Err("its input must be a picture of at least 2 × 2".into());
        };
        let shape = vec![batch, channels, height / 2, width / 2];
        let mut data = Vec::with_capacity(count(&shape));
        for plane in tensor.data.chunks(height * width) {
            halve(plane, width, &mut data);
        }
        Ok(Tensor::new(shape, data))
    }))
}

#[inline(never)]
fn halve(plane: &[f32], width: usize, halved: &mut Vec<f32>) {
    // One instruction, which `f32::max` is not.
    let larger = |a: f32, b: f32| if a < b { b } else { a };
    for rows in plane.chunks_exact(2 * width) {
        let (upper, lower) = rows.split_at(width);
        let squares = upper.as_chunks().0.iter().zip(lower.as_chunks().0);
        halved.extend(squares.map(|(&[a, b], &[c, d])| larger(larger(a, c), larger(b, d))));
    }
}

/// By whole factors, repeating each number.
pub fn enlarge(given: &mut Attributes) -> Checked<Operator> {
    given.only_text("mode", "nearest")?;
    given.only_text("nearest_mode", "floor")?;
    given.only_text("coordinate_transformation_mode", "asymmetric")?;
    // Other modes read this attribute, and the region among the inputs.
    given.take("cubic_coeff_a");
    Ok(operator(|inputs| {
        let (tensor, _region, factors) = (inputs.shared()?, inputs.shared()?, inputs.shared()?);
        let (&[batch, channels, height, width], &[1.0, 1.0, down, across]) =
            (&tensor.shape[..], &factors.data[..])
        else {
            return Err("only a picture's height and width can be scaled".into());
        };
        require(down.fract() == 0.0 && across.fract() == 0.0, "the scales must be whole")?;
        let (down, across) = (down as usize, across as usize);
        let data =
            tensor.walk(&[batch * channels * height, down, width, across], &[width, 0, 1, 0]);
        Ok(Tensor::new(vec![batch, channels, height * down, width * across], data))
    }))
}
