//! Runs a model's nodes in their order, and frees each value after its last use.

use std::collections::HashMap;
use std::rc::Rc;

use rten_onnx::onnx::{ModelProto, NodeProto};

use crate::Checked;
use crate::ops::{self, Operator};
use crate::tensor::Tensor;

struct Node {
    kind: String,
    operator: Operator,
    inputs: Vec<usize>,
    output: usize,
}

#[derive(Clone, Default)]
struct Slot {
    value: Option<Rc<Tensor>>,
    uses_left: usize,
}

impl Slot {
    /// The last user gets the only reference, and so may change the value in place.
    fn take(&mut self) -> Option<Rc<Tensor>> {
        self.uses_left -= 1;
        if self.uses_left == 0 { self.value.take() } else { self.value.clone() }
    }
}

#[derive(Default)]
pub struct Graph {
    slot_by_name: HashMap<String, usize>,
    /// As they are before a run, with only the constants in them.
    slots: Vec<Slot>,
    nodes: Vec<Node>,
    outputs: Vec<(String, usize)>,
}

impl Graph {
    pub fn load(onnx: Vec<u8>) -> Checked<Graph> {
        let model = ModelProto::parse_buf(&onnx).map_err(|error| error.to_string())?;
        drop(onnx);
        let stored = model.graph.ok_or("the model has no graph")?;

        let mut graph = Graph::default();
        for mut constant in stored.initializer {
            let slot = graph.slot(constant.name.take().unwrap_or_default());
            graph.slots[slot].value = Some(Rc::new(Tensor::read(constant)?));
        }
        for name in stored.output.into_iter().filter_map(|output| output.name) {
            let slot = graph.used_slot(name.clone());
            graph.outputs.push((name, slot));
        }
        let nodes: Checked<Vec<_>> = stored.node.into_iter().map(|node| graph.read(node)).collect();

        // What depends on constants alone is computed once.
        for node in nodes? {
            if node.inputs.iter().all(|&slot| graph.slots[slot].value.is_some()) {
                node.run(&mut graph.slots)?;
            } else {
                graph.nodes.push(node);
            }
        }
        Ok(graph)
    }

    pub fn run(&self, inputs: Vec<(String, Tensor)>) -> Checked<HashMap<String, Tensor>> {
        let mut slots = self.slots.clone();
        for (name, input) in inputs {
            let slot = self.slot_by_name.get(&name);
            let slot = slot.ok_or_else(|| format!("the model has no input named {name}"))?;
            slots[*slot].value = Some(Rc::new(input));
        }
        for node in &self.nodes {
            node.run(&mut slots)?;
        }
        let computed = self.outputs.iter().filter_map(|(name, slot)| {
            Some((name.clone(), Rc::unwrap_or_clone(slots[*slot].take()?)))
        });
        Ok(computed.collect())
    }

    fn read(&mut self, node: NodeProto) -> Checked<Node> {
        let kind = node.op_type.unwrap_or_default();
        let operator = ops::read(&kind, node.attribute).map_err(|why| format!("{kind}: {why}"))?;
        let Ok([output]) = <[String; 1]>::try_from(node.output) else {
            return Err(format!("{kind}: only one output is supported"));
        };
        let inputs = node.input.into_iter().map(|name| self.used_slot(name)).collect();
        Ok(Node { kind, operator, inputs, output: self.slot(output) })
    }

    fn slot(&mut self, name: String) -> usize {
        *self.slot_by_name.entry(name).or_insert_with(|| {
            self.slots.push(Slot::default());
            self.slots.len() - 1
        })
    }

    fn used_slot(&mut self, name: String) -> usize {
        let slot = self.slot(name);
        self.slots[slot].uses_left += 1;
        slot
    }
}

impl Node {
    fn run(&self, slots: &mut [Slot]) -> Checked<()> {
        let mut inputs = Vec::new();
        for &slot in &self.inputs {
            inputs.push(slots[slot].take().ok_or("one of the model's inputs was not given")?);
        }
        let output = (self.operator)(ops::Inputs(inputs.into_iter()));
        let output = output.map_err(|why| format!("{}: {why}", self.kind))?;
        slots[self.output].value = Some(Rc::new(output));
        Ok(())
    }
}
