//! Formulas in x, y and t: compiled once, with their constant parts worked out.

mod functions;
mod parse;
mod tape;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::field::Coefficient;
use functions::{Binary, Unary};
pub(super) use tape::Tape;

/// The deepest nesting of a formula, named formulas included.
const MAX_DEPTH: usize = 200;

/// The most operations in a formula, named formulas included.
const MAX_OPERATIONS: usize = 100_000;

/// The named numbers and formulas of a case.
pub(super) type Names = BTreeMap<String, Formula>;

#[derive(Debug, Clone)]
pub(super) struct Formula {
    node: Arc<Node>,
    /// Whether it depends on x, y and t.
    uses: [bool; 3],
    depth: usize,
    operations: usize,
}

#[derive(Debug)]
enum Node {
    Number(f64),
    Variable(usize),
    Call(&'static Unary, Formula),
    /// Applied from left to right, so that a long sum is not a deep one.
    Chain(Formula, Vec<(Binary, Formula)>),
    If([Formula; 3]),
}

impl Formula {
    pub fn number(value: f64) -> Self {
        Self { node: Arc::new(Node::Number(value)), uses: [false; 3], depth: 0, operations: 0 }
    }

    fn variable(index: usize) -> Self {
        Self {
            node: Arc::new(Node::Variable(index)),
            uses: [0, 1, 2].map(|i| i == index),
            ..Self::number(0.0)
        }
    }

    fn new(node: Node) -> Result<Self> {
        let parts: Vec<&Self> = match &node {
            Node::Number(_) | Node::Variable(_) => Vec::new(),
            Node::Call(_, argument) => vec![argument],
            Node::Chain(first, rest) => rest.iter().map(|link| &link.1).chain([first]).collect(),
            Node::If(parts) => parts.iter().collect(),
        };
        let uses = [0, 1, 2].map(|i| parts.iter().any(|part| part.uses[i]));
        let depth = 1 + parts.iter().map(|part| part.depth).fold(0, usize::max);
        let operations = parts.iter().map(|part| part.operations + 1).sum();
        ensure!(depth <= MAX_DEPTH, "it is nested deeper than the limit of {MAX_DEPTH}");
        ensure!(
            operations <= MAX_OPERATIONS,
            "it has more than the limit of {MAX_OPERATIONS} operations"
        );
        let formula = Self { node: Arc::new(node), uses, depth, operations };
        Ok(formula.constant().map_or(formula, Self::number))
    }

    /// Its value, if it depends on none of x, y and t.
    pub fn constant(&self) -> Option<f64> {
        (self.uses == [false; 3]).then(|| Tape::new(self).value(&[0.0; 3]))
    }

    pub fn is_unsteady(&self) -> bool {
        self.uses[2]
    }

    /// Solvers sample it once unless it has a `t`.
    pub fn coefficient(&self) -> Coefficient {
        let tape = Tape::new(self);
        match self.constant() {
            Some(value) => value.into(),
            None if self.is_unsteady() => {
                Coefficient::unsteady(move |x, y, t| tape.value(&[x, y, t]))
            }
            None => (move |x, y| tape.value(&[x, y, 0.0])).into(),
        }
    }

    /// ∂/∂x or ∂/∂y, at t = 0.
    pub fn slope(&self, axis: usize) -> Coefficient {
        let tape = Tape::new(self);
        (move |x, y| tape.slope(&[x, y, 0.0], axis)).into()
    }
}
