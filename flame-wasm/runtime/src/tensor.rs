//! The one kind of value that operators take and give.

use rten_onnx::onnx::{DataType, TensorProto};

use crate::{Checked, require};

/// Numbers in row-major order. Whole numbers are held as floats too.
#[derive(Clone)]
pub struct Tensor {
    pub shape: Vec<usize>,
    pub data: Vec<f32>,
}

impl Tensor {
    pub fn new(shape: Vec<usize>, data: Vec<f32>) -> Tensor {
        Tensor { shape, data }
    }

    pub fn checked(shape: Vec<usize>, data: Vec<f32>) -> Checked<Tensor> {
        require(count(&shape) == data.len(), "a tensor's shape does not fit its data")?;
        Ok(Tensor::new(shape, data))
    }

    pub fn read(stored: TensorProto) -> Checked<Tensor> {
        let raw = stored.raw_data.unwrap_or_default().into_inner();
        let mut data: Vec<f32> = match stored.data_type {
            Some(DataType::FLOAT) => {
                raw.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
            }
            Some(DataType::INT64) => {
                raw.as_chunks().0.iter().map(|&bytes| i64::from_le_bytes(bytes) as f32).collect()
            }
            Some(DataType::INT8) => {
                let mut data = Vec::with_capacity(raw.len());
                raw.chunks(PIECE).for_each(|levels| widen(levels, &mut data));
                data
            }
            _ => return Err("a constant is not of FLOAT, INT64 or INT8".into()),
        };
        data.extend(stored.float_data);
        data.extend(stored.int64_data.iter().map(|&value| value as f32));

        let shape = stored.dims.iter().map(|&size| size as usize).collect();
        Tensor::checked(shape, data)
    }

    /// The values that are met by taking steps of `strides` along the axes of `shape`.
    pub fn walk(&self, shape: &[usize], strides: &[usize]) -> Vec<f32> {
        let mut values = Vec::with_capacity(count(shape));
        walk(&self.data, shape, strides, &mut values);
        values
    }
}

/// Browsers swap in optimised code only between calls, so long loops are cut into calls of this size.
pub const PIECE: usize = 4096;

#[inline(never)]
fn widen(levels: &[u8], data: &mut Vec<f32>) {
    data.extend(levels.iter().map(|&level| f32::from(level as i8)));
}

fn walk(data: &[f32], shape: &[usize], strides: &[usize], values: &mut Vec<f32>) {
    match shape {
        [] => values.push(data[0]),
        [size] => values.extend((0..*size).map(|index| data[index * strides[0]])),
        [size, rest @ ..] => (0..*size)
            .for_each(|index| walk(&data[index * strides[0]..], rest, &strides[1..], values)),
    }
}

pub fn count(shape: &[usize]) -> usize {
    shape.iter().product()
}

pub fn strides_of(shape: &[usize]) -> Vec<usize> {
    (1..=shape.len()).map(|next| count(&shape[next..])).collect()
}

/// A negative index counts from the end.
pub fn position(index: i64, length: usize) -> Checked<usize> {
    let from_start = if index < 0 { index + length as i64 } else { index };
    require((0..length as i64).contains(&from_start), "the axis is out of range")?;
    Ok(from_start as usize)
}
