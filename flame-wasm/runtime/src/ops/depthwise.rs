//! The convolution that gives each channel a 3 × 3 kernel of its own.

use super::convolution::Axis;

pub fn convolve(
    input: &[f32],
    weights: &[f32],
    biases: &[f32],
    down: Axis,
    across: Axis,
) -> Vec<f32> {
    // One column of zeros is the right border of a row and the left border of the next.
    let pitch = across.inputs + 1;
    let mut bordered = vec![0.0; (down.inputs + 2) * pitch + 2];
    let mut sums = vec![0.0; down.inputs * pitch];
    let mut output = Vec::with_capacity(biases.len() * down.outputs * across.outputs);

    let planes = input.chunks_exact(down.inputs * across.inputs);
    for ((plane, kernel), &bias) in planes.zip(weights.as_chunks().0).zip(biases) {
        spread(plane, across.inputs, &mut bordered[pitch + 1..]);
        filter(&bordered, pitch, kernel, bias, &mut sums);
        collect(&sums, down.stride, across, &mut output);
    }
    output
}

#[inline(never)]
fn spread(plane: &[f32], width: usize, bordered: &mut [f32]) {
    for (row, target) in plane.chunks_exact(width).zip(bordered.chunks_exact_mut(width + 1)) {
        target[..width].copy_from_slice(row);
    }
}

/// The whole plane is one loop, so SIMD works however short its rows are.
#[inline(never)]
fn filter(bordered: &[f32], pitch: usize, kernel: &[f32; 9], bias: f32, sums: &mut [f32]) {
    let length = sums.len();
    let taps: [&[f32]; 9] =
        std::array::from_fn(|tap| &bordered[tap / 3 * pitch + tap % 3..][..length]);
    for (at, sum) in sums.iter_mut().enumerate() {
        *sum = taps.iter().zip(kernel).fold(bias, |sum, (tap, weight)| sum + weight * tap[at]);
    }
}

#[inline(never)]
fn collect(sums: &[f32], row_stride: usize, across: Axis, output: &mut Vec<f32>) {
    for row in sums.chunks_exact(across.inputs + 1).step_by(row_stride) {
        if across.stride == 1 {
            output.extend(&row[..across.inputs]);
        } else {
            output.extend((0..across.outputs).map(|index| row[index * across.stride]));
        }
    }
}
