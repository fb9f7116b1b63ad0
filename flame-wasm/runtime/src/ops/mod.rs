//! The operators, as ONNX's set 13 defines them, in the forms that FLAME's models use.

mod arithmetic;
mod convolution;
mod depthwise;
mod layout;
mod matrix;
mod scaling;

use std::rc::Rc;

use rten_onnx::onnx::AttributeProto;

use crate::attributes::Attributes;
use crate::tensor::Tensor;
use crate::{Checked, require};
use arithmetic::{combine, map};

pub type Operator = Box<dyn Fn(Inputs) -> Checked<Tensor>>;

/// A node's inputs, to be taken in their order.
pub struct Inputs(pub std::vec::IntoIter<Rc<Tensor>>);

impl Inputs {
    fn shared(&mut self) -> Checked<Rc<Tensor>> {
        Ok(self.0.next().ok_or("an input is missing")?)
    }

    /// To change in place. It is copied only if a later node needs it.
    fn owned(&mut self) -> Checked<Tensor> {
        self.shared().map(Rc::unwrap_or_clone)
    }
}

fn operator(run: impl Fn(&mut Inputs) -> Checked<Tensor> + 'static) -> Operator {
    Box::new(move |mut inputs| {
        let output = run(&mut inputs)?;
        require(inputs.0.next().is_none(), "its last input is not supported")?;
        Ok(output)
    })
}

pub fn read(kind: &str, attributes: Vec<AttributeProto>) -> Checked<Operator> {
    let mut given = Attributes(attributes);
    let operator = match kind {
        "Add" => operator(|inputs| combine(inputs, |a, b| a + b)),
        "Sub" => operator(|inputs| combine(inputs, |a, b| a - b)),
        "Mul" => operator(|inputs| combine(inputs, |a, b| a * b)),
        "PRelu" => {
            operator(|inputs| combine(inputs, |x, slope| if x < 0.0 { slope * x } else { x }))
        }
        "Relu" => operator(|inputs| Ok(map(inputs.owned()?, |x| if x < 0.0 { 0.0 } else { x }))),
        "Sigmoid" => operator(|inputs| Ok(map(inputs.owned()?, |x| 1.0 / (1.0 + (-x).exp())))),
        "Sqrt" => operator(|inputs| Ok(map(inputs.owned()?, f32::sqrt))),
        "DequantizeLinear" => arithmetic::dequantize(&mut given),

        "Conv" => convolution::read(&mut given)?,
        "Gemm" => matrix::read(&mut given)?,

        "MaxPool" => scaling::maximum(&mut given)?,
        "Resize" => scaling::enlarge(&mut given)?,

        "Concat" => layout::concatenate(&mut given)?,
        "Flatten" => layout::flatten(&mut given),
        "Reshape" => layout::reshape(&mut given)?,
        "Transpose" => layout::transpose(&mut given),
        _ => return Err("this operator is not supported".into()),
    };
    given.finish()?;
    Ok(operator)
}
