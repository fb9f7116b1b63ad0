//! Loads an ONNX model, and runs it on named tensors of 32-bit floats.

use rten::{ModelOptions, NodeId, ShapeInferenceMode, Value, op_registry};
use wasm_bindgen::prelude::*;

/// A model, with the tensors of its next or last run.
#[wasm_bindgen]
pub struct Session {
    model: rten::Model,
    inputs: Vec<(NodeId, Value)>,
    outputs: Vec<(NodeId, Value)>,
}

#[wasm_bindgen]
impl Session {
    /// Fails, naming the operator, if the model needs one that is not listed here.
    #[wasm_bindgen(constructor)]
    pub fn new(onnx: Vec<u8>) -> Result<Session, JsError> {
        // Each operator adds to the download.
        let operators = op_registry!(
            Add,
            Conv,
            DequantizeLinear,
            Flatten,
            Gemm,
            MaxPool,
            PRelu,
            Relu,
            Reshape,
            Resize,
            Sigmoid,
            Transpose,
            Mul,
            Sub
        );
        let model = ModelOptions::with_ops(operators)
            .shape_inference(ShapeInferenceMode::Off)
            .load(onnx)?;
        Ok(Session { model, inputs: Vec::new(), outputs: Vec::new() })
    }

    /// Gives the next run one of its inputs.
    pub fn input(&mut self, name: &str, shape: &[usize], data: Vec<f32>) -> Result<(), JsError> {
        self.inputs.push((self.model.node_id(name)?, Value::from_shape(shape, data)?));
        Ok(())
    }

    /// Uses up the inputs, and computes all of the model's outputs.
    pub fn run(&mut self) -> Result<(), JsError> {
        let inputs = self.inputs.drain(..).map(|(id, value)| (id, value.into())).collect();
        let ids = self.model.output_ids();
        self.outputs = ids.iter().copied().zip(self.model.run(inputs, ids, None)?).collect();
        Ok(())
    }

    /// Takes one output of the last run, in row-major order.
    pub fn output(&mut self, name: &str) -> Result<Vec<f32>, JsError> {
        let wanted = self.model.node_id(name)?;
        let index = self.outputs.iter().position(|(id, _)| *id == wanted);
        let index = index
            .ok_or_else(|| JsError::new(&format!("the last run left no output named {name}")))?;
        let tensor = self.outputs.swap_remove(index).1.into_tensor::<f32>();
        Ok(tensor
            .ok_or_else(|| JsError::new(&format!("the output {name} is not of floats")))?
            .into_data())
    }
}
