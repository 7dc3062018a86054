//! Formulas in x, y and t: compiled once, with their constant parts worked out.

mod functions;
mod parse;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::field::Coefficient;
use functions::{Binary, Unary};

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
        (self.uses == [false; 3]).then(|| self.value(&[0.0; 3]))
    }

    pub fn is_unsteady(&self) -> bool {
        self.uses[2]
    }

    /// The value at (x, y, t).
    #[inline]
    pub fn value(&self, at: &[f64; 3]) -> f64 {
        match *self.node {
            Node::Number(value) => value,
            Node::Variable(index) => at[index],
            _ => self.evaluate(at),
        }
    }

    fn evaluate(&self, at: &[f64; 3]) -> f64 {
        match &*self.node {
            Node::Number(_) | Node::Variable(_) => self.value(at),
            Node::Call(function, argument) => (function.value)(argument.value(at)),
            Node::Chain(first, rest) => {
                rest.iter().fold(first.value(at), |a, (binary, b)| binary.value(a, b.value(at)))
            }
            Node::If(parts) => Self::branch(parts, at).map_or(f64::NAN, |branch| branch.value(at)),
        }
    }

    fn branch<'a>([condition, then, otherwise]: &'a [Self; 3], at: &[f64; 3]) -> Option<&'a Self> {
        let condition = condition.value(at);
        (!condition.is_nan()).then_some(if condition == 0.0 { otherwise } else { then })
    }

    /// The value and its exact derivative along an axis, by the chain rule.
    fn with_slope(&self, at: &[f64; 3], axis: usize) -> [f64; 2] {
        // What does not move adds nothing, even where the function's own slope is infinite.
        let chain = |outer: f64, inner: f64| if inner == 0.0 { 0.0 } else { outer * inner };
        match &*self.node {
            Node::Number(value) => [*value, 0.0],
            Node::Variable(index) => [at[*index], f64::from(*index == axis)],
            Node::Call(function, argument) => {
                let [a, da] = argument.with_slope(at, axis);
                [(function.value)(a), chain((function.slope)(a), da)]
            }
            Node::Chain(first, rest) => {
                rest.iter().fold(first.with_slope(at, axis), |[a, da], (binary, b)| {
                    let [b, db] = b.with_slope(at, axis);
                    let [by_a, by_b] = binary.slopes(a, b);
                    [binary.value(a, b), chain(by_a, da) + chain(by_b, db)]
                })
            }
            Node::If(parts) => {
                Self::branch(parts, at).map_or([f64::NAN; 2], |branch| branch.with_slope(at, axis))
            }
        }
    }

    /// Solvers sample it once unless it has a `t`.
    pub fn coefficient(&self) -> Coefficient {
        let formula = self.clone();
        match self.constant() {
            Some(value) => value.into(),
            None if self.is_unsteady() => {
                Coefficient::unsteady(move |x, y, t| formula.value(&[x, y, t]))
            }
            None => (move |x, y| formula.value(&[x, y, 0.0])).into(),
        }
    }

    /// ∂/∂x or ∂/∂y, at t = 0.
    pub fn slope(&self, axis: usize) -> Coefficient {
        let formula = self.clone();
        (move |x, y| formula.with_slope(&[x, y, 0.0], axis)[1]).into()
    }
}
