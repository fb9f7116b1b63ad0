//! A node's attributes. One that no operator has taken is refused, since it might change the result.

use rten_onnx::onnx::AttributeProto;

use crate::Checked;

pub struct Attributes(pub Vec<AttributeProto>);

impl Attributes {
    pub fn take(&mut self, name: &str) -> Option<AttributeProto> {
        let index = self.0.iter().position(|each| each.name.as_deref() == Some(name))?;
        Some(self.0.swap_remove(index))
    }

    pub fn integer(&mut self, name: &str) -> Option<i64> {
        self.take(name).map(|attribute| attribute.i.unwrap_or(0))
    }

    pub fn integers(&mut self, name: &str) -> Vec<i64> {
        self.take(name).map(|attribute| attribute.ints).unwrap_or_default()
    }

    pub fn sizes(&mut self, name: &str) -> Vec<usize> {
        self.integers(name).iter().map(|&size| size as usize).collect()
    }

    /// Allows an attribute to be absent, or to spell out its default.
    pub fn only_default(&mut self, name: &str, default: i64) -> Checked<()> {
        let is_default = |given: AttributeProto| match given.f {
            Some(value) if value != 0.0 => value == default as f32,
            _ if given.ints.is_empty() => given.i.unwrap_or(0) == default,
            _ => given.ints.iter().all(|&value| value == default),
        };
        supported(name, self.take(name).is_none_or(is_default))
    }

    pub fn only_text(&mut self, name: &str, text: &str) -> Checked<()> {
        supported(name, self.take(name).and_then(|given| given.s).as_deref() == Some(text))
    }

    pub fn finish(self) -> Checked<()> {
        self.0.first().map_or(Ok(()), |left| supported(left.name.as_deref().unwrap_or(""), false))
    }
}

pub fn supported(name: &str, is_supported: bool) -> Checked<()> {
    if is_supported { Ok(()) } else { Err(format!("this value of {name} is not supported")) }
}
