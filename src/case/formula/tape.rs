//! A formula as a flat list of steps, in which a named part is worked out once.

use std::collections::HashMap;
use std::sync::Arc;

use super::enclosure::Enclosure;
use super::functions::{Binary, Unary};
use super::{Formula, Node};
use crate::fe::Law;

/// The states that are worked out together.
const BATCH: usize = 16;

type Batch = [f64; BATCH];

/// Up to this many slots are kept on the stack.
const SHORT: usize = 32;

/// The slots after those of the variables.
const ONE: usize = 6;
const MINUS_ONE: usize = 7;
/// Holds −0, which changes no number that it is added to.
const ZERO: usize = 8;

#[derive(Debug, Clone)]
pub(in crate::case) struct Tape {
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
        match [0.0; SHORT].get_mut(..self.slots.len()) {
            Some(room) => self.evaluate(at, room),
            None => self.evaluate(at, &mut vec![0.0; self.slots.len()]),
        }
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
    fn evaluate<const N: usize>(&self, at: &[f64; N], values: &mut [f64]) -> f64 {
        values.copy_from_slice(&self.slots);
        values[..N].copy_from_slice(at);
        for (slot, step) in &self.steps {
            values[*slot] = match *step {
                Step::MultiplyAdd([a, b, c]) => values[a] * values[b] + values[c],
                Step::Other(ref other) => other.value(values),
            };
        }
        values[self.result]
    }

    /// Takes each step for a batch of states, before the next step. `read` gets all slots, and the size
    /// of the batch.
    fn in_batches(
        &self,
        states: &[[f64; 6]],
        mut read: impl FnMut(&[Batch], usize) -> Batch,
    ) -> Vec<f64> {
        let mut slots: Vec<Batch> = self.slots.iter().map(|&value| [value; BATCH]).collect();
        let mut results = Vec::with_capacity(states.len());
        for batch in states.chunks(BATCH) {
            for (k, state) in batch.iter().enumerate() {
                slots.iter_mut().zip(state).for_each(|(slot, &value)| slot[k] = value);
            }
            for &(slot, step) in &self.steps {
                slots[slot] = step.values(&slots, batch.len());
            }
            results.extend_from_slice(&read(&slots, batch.len())[..batch.len()]);
        }
        results
    }
}

impl Law for Tape {
    fn value(&self, state: &[f64; 6]) -> f64 {
        self.value(state)
    }

    fn values(&self, states: &[[f64; 6]]) -> Vec<f64> {
        match states {
            [state] => vec![self.value(state)],
            _ => self.in_batches(states, |slots, _| slots[self.result]),
        }
    }
}

/// The exact derivative of a formula along an axis, by the chain rule.
pub(super) struct Slope {
    pub tape: Tape,
    pub axis: usize,
}

impl Law for Slope {
    fn value(&self, state: &[f64; 6]) -> f64 {
        self.values(&[*state])[0]
    }

    fn values(&self, states: &[[f64; 6]]) -> Vec<f64> {
        let mut slopes = vec![[0.0; BATCH]; self.tape.slots.len()];
        slopes[self.axis] = [1.0; BATCH];
        self.tape.in_batches(states, |values, count| {
            for &(slot, step) in &self.tape.steps {
                slopes[slot] = step.slopes(values, &slopes, count);
            }
            slopes[self.tape.result]
        })
    }
}

impl Step {
    /// Only the first `count` matter.
    fn values(self, slots: &[Batch], count: usize) -> Batch {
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

    fn slopes(self, values: &[Batch], slopes: &[Batch], count: usize) -> Batch {
        let mut result = [0.0; BATCH];
        match self {
            Self::MultiplyAdd([a, b, c]) => {
                let ([da, db, dc], [a, b]) =
                    ([a, b, c].map(|i| &slopes[i]), [&values[a], &values[b]]);
                (0..BATCH)
                    .for_each(|k| result[k] = chain(b[k], da[k]) + chain(a[k], db[k]) + dc[k]);
            }
            Self::Other(other) => (0..count).for_each(|k| {
                result[k] = other.slope(|slot| values[slot][k], |slot| slopes[slot][k]);
            }),
        }
        result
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

    fn slope(&self, value: impl Fn(usize) -> f64, slope: impl Fn(usize) -> f64) -> f64 {
        match *self {
            Self::Call(function, a) => chain((function.slope)(value(a)), slope(a)),
            Self::Binary(binary, a, b) => {
                let [by_a, by_b] = binary.slopes(value(a), value(b));
                chain(by_a, slope(a)) + chain(by_b, slope(b))
            }
            Self::If([condition, a, b]) => choose(value(condition), slope(a), slope(b)),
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
