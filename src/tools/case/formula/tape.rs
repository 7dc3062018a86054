//! A formula as a flat list of steps, in which a named part is worked out once.

use std::collections::HashMap;
use std::sync::Arc;

use super::enclosure::Enclosure;
use super::functions::{Binary, Unary};
use super::{Formula, Node};
use crate::field::Law;

/// The states that are worked out together.
const BATCH: usize = 16;

/// Up to this many slots are kept on the stack.
const SHORT: usize = 32;

/// The slots after those of the variables.
const ONE: usize = 6;
const MINUS_ONE: usize = 7;
/// Holds −0, which changes no number that it is added to.
const ZERO: usize = 8;

#[derive(Debug, Clone)]
pub(in crate::tools::case) struct Tape {
    /// The constants, and room for the variables and for every result.
    slots: Vec<f64>,
    /// Each with the slot of its result.
    steps: Vec<(usize, Step)>,
    result: usize,
}

/// The arguments are slots.
#[derive(Debug, Clone, Copy)]
enum Step {
    /// a b + c. One form for all the common operators spares a jump that is hard to predict.
    MultiplyAdd([usize; 3]),
    Other(Other),
}

#[derive(Debug, Clone, Copy)]
enum Other {
    Call(&'static Unary, usize),
    Binary(Binary, usize, usize),
    If([usize; 3]),
}

impl Tape {
    pub fn new(formula: &Formula) -> Self {
        let mut tape = Self {
            slots: [&[0.0; ONE][..], &[1.0, -1.0, -0.0]].concat(),
            steps: Vec::new(),
            result: 0,
        };
        tape.result = tape.record(formula, &mut HashMap::new());
        tape
    }

    fn record(&mut self, formula: &Formula, known: &mut HashMap<*const Node, usize>) -> usize {
        if let Some(&slot) = known.get(&Arc::as_ptr(&formula.node)) {
            return slot;
        }
        let slot = match &*formula.node {
            &Node::Number(value) => self.slot(value),
            &Node::Variable(index) => index,
            Node::Call(function, argument) => {
                let argument = self.record(argument, known);
                self.step(Step::Other(Other::Call(function, argument)))
            }
            Node::Chain(first, rest) => {
                rest.iter().fold(self.record(first, known), |a, (binary, right)| {
                    let b = self.record(right, known);
                    self.step(match binary {
                        Binary::Add => Step::MultiplyAdd([b, ONE, a]),
                        Binary::Subtract => Step::MultiplyAdd([b, MINUS_ONE, a]),
                        Binary::Multiply => Step::MultiplyAdd([a, b, ZERO]),
                        Binary::Power if matches!(*right.node, Node::Number(2.0)) => {
                            Step::MultiplyAdd([a, a, ZERO])
                        }
                        _ => Step::Other(Other::Binary(*binary, a, b)),
                    })
                })
            }
            Node::If(parts) => {
                let parts = parts.each_ref().map(|part| self.record(part, known));
                self.step(Step::Other(Other::If(parts)))
            }
        };
        known.insert(Arc::as_ptr(&formula.node), slot);
        slot
    }

    fn slot(&mut self, value: f64) -> usize {
        self.slots.push(value);
        self.slots.len() - 1
    }

    fn step(&mut self, step: Step) -> usize {
        self.steps.push((self.slots.len(), step));
        self.slot(0.0)
    }

    /// The value at (x, y, t), which T, C and the strain rate may follow.
    pub fn value<const N: usize>(&self, at: &[f64; N]) -> f64 {
        self.with_room(|values| {
            self.evaluate(at, values);
            values[self.result]
        })
    }

    /// The exact derivative along an axis, by the chain rule.
    pub fn slope(&self, at: &[f64; 3], axis: usize) -> f64 {
        self.with_room(|values| {
            self.evaluate(at, values);
            self.with_room(|slopes| {
                slopes[axis] = 1.0;
                for (slot, step) in &self.steps {
                    slopes[*slot] = match *step {
                        Step::MultiplyAdd([a, b, c]) => {
                            chain(values[b], slopes[a]) + chain(values[a], slopes[b]) + slopes[c]
                        }
                        Step::Other(ref other) => other.slope(values, slopes),
                    };
                }
                slopes[self.result]
            })
        })
    }

    /// What it can do while its variables are within some ranges.
    pub(super) fn enclose<const N: usize>(&self, ranges: [[f64; 2]; N]) -> Enclosure {
        let mut slots: Vec<Enclosure> =
            self.slots.iter().map(|&value| Enclosure::steady([value; 2])).collect();
        slots[..N].copy_from_slice(&ranges.map(Enclosure::steady));
        slots[2] = Enclosure::clock(ranges[2]);
        for &(slot, step) in &self.steps {
            slots[slot] = match step {
                Step::MultiplyAdd([a, b, c]) if a == b => slots[a].power(2.0).plus(slots[c]),
                Step::MultiplyAdd([a, b, c]) => slots[a].times(slots[b]).plus(slots[c]),
                Step::Other(Other::Call(function, a)) => slots[a].call(function),
                Step::Other(Other::Binary(binary, a, b)) => slots[a].apply(binary, slots[b]),
                Step::Other(Other::If([condition, a, b])) => {
                    slots[condition].choose(slots[a], slots[b])
                }
            };
        }
        slots[self.result]
    }

    #[inline(always)]
    fn evaluate<const N: usize>(&self, at: &[f64; N], values: &mut [f64]) {
        values.copy_from_slice(&self.slots);
        values[..N].copy_from_slice(at);
        for (slot, step) in &self.steps {
            values[*slot] = match *step {
                Step::MultiplyAdd([a, b, c]) => values[a] * values[b] + values[c],
                Step::Other(ref other) => other.value(values),
            };
        }
    }

    #[inline(always)]
    fn with_room(&self, work: impl Fn(&mut [f64]) -> f64) -> f64 {
        match [0.0; SHORT].get_mut(..self.slots.len()) {
            Some(room) => work(room),
            None => work(&mut vec![0.0; self.slots.len()]),
        }
    }
}

impl Law for Tape {
    fn value(&self, state: &[f64; 6]) -> f64 {
        self.value(state)
    }

    /// Takes each step for a batch of states, before the next step.
    fn values(&self, states: &[[f64; 6]]) -> Vec<f64> {
        if let [state] = states {
            return vec![self.value(state)];
        }
        let mut slots: Vec<[f64; BATCH]> = self.slots.iter().map(|&value| [value; BATCH]).collect();
        let mut values = Vec::with_capacity(states.len());
        for batch in states.chunks(BATCH) {
            for (k, state) in batch.iter().enumerate() {
                slots.iter_mut().zip(state).for_each(|(slot, &value)| slot[k] = value);
            }
            for &(slot, step) in &self.steps {
                slots[slot] = step.values(&slots, batch.len());
            }
            values.extend_from_slice(&slots[self.result][..batch.len()]);
        }
        values
    }
}

impl Step {
    /// Only the first `count` matter.
    fn values(self, slots: &[[f64; BATCH]], count: usize) -> [f64; BATCH] {
        let mut values = [0.0; BATCH];
        match self {
            Self::MultiplyAdd([a, b, c]) => {
                let (a, b, c) = (&slots[a], &slots[b], &slots[c]);
                (0..BATCH).for_each(|k| values[k] = a[k] * b[k] + c[k]);
            }
            Self::Other(Other::Call(function, a)) => {
                // A function of t alone, or of y along a row of points, has the same argument again.
                let bits = slots[a].map(f64::to_bits);
                for k in 0..count {
                    let is_same = k > 0 && bits[k] == bits[k - 1];
                    values[k] = if is_same { values[k - 1] } else { (function.value)(slots[a][k]) };
                }
            }
            Self::Other(Other::Binary(binary, a, b)) => {
                (0..count).for_each(|k| values[k] = binary.value(slots[a][k], slots[b][k]));
            }
            Self::Other(Other::If([condition, a, b])) => {
                (0..count).for_each(|k| {
                    values[k] = choose(slots[condition][k], slots[a][k], slots[b][k])
                });
            }
        }
        values
    }
}

/// What does not move adds nothing, even where the function's own slope is infinite.
fn chain(outer: f64, inner: f64) -> f64 {
    if inner == 0.0 { 0.0 } else { outer * inner }
}

impl Other {
    #[inline(never)]
    fn value(&self, values: &[f64]) -> f64 {
        match *self {
            Self::Call(function, a) => (function.value)(values[a]),
            Self::Binary(binary, a, b) => binary.value(values[a], values[b]),
            Self::If([condition, a, b]) => choose(values[condition], values[a], values[b]),
        }
    }

    #[inline(never)]
    fn slope(&self, values: &[f64], slopes: &[f64]) -> f64 {
        match *self {
            Self::Call(function, a) => chain((function.slope)(values[a]), slopes[a]),
            Self::Binary(binary, a, b) => {
                let [by_a, by_b] = binary.slopes(values[a], values[b]);
                chain(by_a, slopes[a]) + chain(by_b, slopes[b])
            }
            Self::If([condition, a, b]) => choose(values[condition], slopes[a], slopes[b]),
        }
    }
}

fn choose(condition: f64, then: f64, otherwise: f64) -> f64 {
    match condition {
        0.0 => otherwise,
        _ if condition.is_nan() => f64::NAN,
        _ => then,
    }
}
