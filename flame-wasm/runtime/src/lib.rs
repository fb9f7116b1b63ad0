//! Loads an ONNX model, and runs it on named tensors of 32-bit floats.
//!
//! It has only the operators and attributes of FLAME's models, and refuses any other by name.
//!
//! rten 0.27 gives the same outputs to about 1e-6, but was too slow for a login in one second. In
//! Node on one busy machine, loading both face models and running each once took it 740 ms of CPU,
//! against 220 here. After that YuNet took 44 ms against 12, and SFace 135 against 77. rten also
//! added 0.4 MB to the download, and over a minute of CPU to `npm start`.

mod attributes;
mod graph;
mod ops;
mod tensor;

use std::collections::HashMap;

use wasm_bindgen::prelude::*;

use crate::graph::Graph;
use crate::tensor::Tensor;

/// Fails with a message for whoever converted the model.
type Checked<T> = Result<T, String>;

fn require(holds: bool, message: &str) -> Checked<()> {
    if holds { Ok(()) } else { Err(message.into()) }
}

fn thrown(message: String) -> JsError {
    JsError::new(&message)
}

/// A model, with the tensors of its next or last run.
#[wasm_bindgen]
pub struct Session {
    graph: Graph,
    inputs: Vec<(String, Tensor)>,
    outputs: HashMap<String, Tensor>,
}

#[wasm_bindgen]
impl Session {
    /// Fails, naming the operator or attribute, if the model needs one that the runtime lacks.
    #[wasm_bindgen(constructor)]
    pub fn new(onnx: Vec<u8>) -> Result<Session, JsError> {
        let graph = Graph::load(onnx).map_err(thrown)?;
        Ok(Session { graph, inputs: Vec::new(), outputs: HashMap::new() })
    }

    /// Gives the next run one of its inputs.
    pub fn input(&mut self, name: &str, shape: &[usize], data: Vec<f32>) -> Result<(), JsError> {
        self.inputs.push((name.into(), Tensor::checked(shape.into(), data).map_err(thrown)?));
        Ok(())
    }

    /// Uses up the inputs, and computes all of the model's outputs.
    pub fn run(&mut self) -> Result<(), JsError> {
        self.outputs.clear();
        self.outputs = self.graph.run(std::mem::take(&mut self.inputs)).map_err(thrown)?;
        Ok(())
    }

    /// Takes one output of the last run, in row-major order.
    pub fn output(&mut self, name: &str) -> Result<Vec<f32>, JsError> {
        let missing = || thrown(format!("the last run left no output named {name}"));
        Ok(self.outputs.remove(name).ok_or_else(missing)?.data)
    }
}
