//! Convolutions of one picture. A sound is a picture of one row.

use super::{Operator, depthwise, matrix, operator};
use crate::attributes::{Attributes, supported};
use crate::tensor::Tensor;
use crate::{Checked, require};

/// How the kernel moves along the picture's height, or its width.
#[derive(Clone, Copy)]
pub struct Axis {
    pub inputs: usize,
    pub outputs: usize,
    taps: usize,
    pub stride: usize,
    dilation: usize,
    /// Zeros before and after the inputs.
    pads: [usize; 2],
}

const ONE_ROW: Axis = Axis { inputs: 1, outputs: 1, taps: 1, stride: 1, dilation: 1, pads: [0, 0] };

struct Convolution {
    groups: usize,
    strides: Vec<usize>,
    dilations: Vec<usize>,
    pads: Vec<usize>,
}

pub fn read(given: &mut Attributes) -> Checked<Operator> {
    // The weights' shape says the same.
    given.take("kernel_shape");
    let convolution = Convolution {
        groups: given.integer("group").unwrap_or(1) as usize,
        strides: given.sizes("strides"),
        dilations: given.sizes("dilations"),
        pads: given.sizes("pads"),
    };
    supported("strides", !convolution.strides.contains(&0))?;
    Ok(operator(move |inputs| {
        let (input, weights) = (inputs.shared()?, inputs.shared()?);
        convolution.run(&input, &weights, inputs.0.next().as_deref())
    }))
}

impl Convolution {
    fn run(&self, input: &Tensor, weights: &Tensor, biases: Option<&Tensor>) -> Checked<Tensor> {
        let ([1, channels, sizes @ ..], [filters, depth, taps @ ..]) =
            (&*input.shape, &*weights.shape)
        else {
            return Err("it takes one picture at a time".into());
        };
        let biases = biases.map_or_else(|| vec![0.0; *filters], |biases| biases.data.clone());
        let fits = sizes.len() == taps.len() && *channels == depth * self.groups;
        require(fits && biases.len() == *filters, "the shapes do not match")?;
        require(!input.data.is_empty() && !weights.data.is_empty(), "an input is empty")?;
        let axes = (0..sizes.len()).map(|index| self.axis(index, sizes, taps));
        let axes: Vec<Axis> = axes.collect::<Checked<_>>()?;
        let (down, across) = match axes[..] {
            [across] => (ONE_ROW, across),
            [down, across] => (down, across),
            _ => return Err("only one or two dimensions are supported".into()),
        };

        let is_depthwise = *depth == 1 && filters == channels;
        let data = if is_depthwise && down.is_three_wide() && across.is_three_wide() {
            depthwise::convolve(&input.data, &weights.data, &biases, down, across)
        } else {
            supported("group", self.groups == 1)?;
            convolve(&input.data, &weights.data, &biases, down, across)
        };
        let shape = [1, *filters].into_iter().chain(axes.iter().map(|axis| axis.outputs)).collect();
        Ok(Tensor::new(shape, data))
    }

    fn axis(&self, index: usize, sizes: &[usize], taps: &[usize]) -> Checked<Axis> {
        let (inputs, taps) = (sizes[index], taps[index]);
        let stride = *self.strides.get(index).unwrap_or(&1);
        let dilation = *self.dilations.get(index).unwrap_or(&1);
        let pads = [index, sizes.len() + index].map(|at| *self.pads.get(at).unwrap_or(&0));
        let room = (pads[0] + inputs + pads[1]).checked_sub((taps - 1) * dilation + 1);
        let outputs = room.ok_or("the input is smaller than the kernel")? / stride + 1;
        Ok(Axis { inputs, outputs, taps, stride, dilation, pads })
    }
}

impl Axis {
    fn is_three_wide(&self) -> bool {
        (self.taps, self.dilation, self.pads) == (3, 1, [1, 1])
    }

    fn is_pointwise(&self) -> bool {
        (self.taps, self.stride, self.pads) == (1, 1, [0, 0])
    }

    /// Which input one tap of an output reads. In the padding, it is past the end.
    fn source(&self, output: usize, tap: usize) -> usize {
        (output * self.stride + tap * self.dilation).wrapping_sub(self.pads[0])
    }
}

/// As a matrix product, whose right side has a row for each tap of each channel.
fn convolve(input: &[f32], weights: &[f32], biases: &[f32], down: Axis, across: Axis) -> Vec<f32> {
    let pixels = down.outputs * across.outputs;
    if down.is_pointwise() && across.is_pointwise() {
        return matrix::multiply(weights, biases, pixels, &|channel, pixel, values| {
            values.copy_from_slice(&input[channel * pixels + pixel..][..values.len()]);
        });
    }
    matrix::multiply(weights, biases, pixels, &|row, pixel, mut values| {
        let (channel, tap) = (row / (down.taps * across.taps), row % (down.taps * across.taps));
        let (mut y, mut x) = (pixel / across.outputs, pixel % across.outputs);
        while !values.is_empty() {
            let (run, rest) = values.split_at_mut(values.len().min(across.outputs - x));
            let source = down.source(y, tap / across.taps);
            let line = if source < down.inputs {
                &input[(channel * down.inputs + source) * across.inputs..][..across.inputs]
            } else {
                &[]
            };
            for (index, value) in run.iter_mut().enumerate() {
                *value = *line.get(across.source(x + index, tap % across.taps)).unwrap_or(&0.0);
            }
            (values, y, x) = (rest, y + 1, 0);
        }
    })
}
