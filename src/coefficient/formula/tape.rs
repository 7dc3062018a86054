//! A formula as a flat list of instructions, in which a shared subexpression is evaluated once.

use std::collections::HashMap;
use std::sync::Arc;

use crate::coefficient::formula::enclosure::Enclosure;
use crate::coefficient::formula::functions::{Binary, Unary, choose};
use crate::coefficient::formula::{Formula, Node};
use crate::coefficient::law::{Arguments, Law};
use crate::coefficient::table::LookupTable;
use crate::coefficient::variable::{PerVariable, Ranges, Variable, VariableSet};
use crate::plane::Point;

/// This many points are evaluated together, so that an instruction is decoded once for all of them.
const BATCH: usize = 16;

type Batch = [f64; BATCH];

/// Up to this many points are quicker one by one than as a batch.
const MAX_SINGLE_POINTS: usize = 3;

/// Up to this many slots are kept on the stack.
const STACK_SLOTS: usize = 32;

/// The first three slots hold constants.
const ONE: usize = 0;
const MINUS_ONE: usize = ONE + 1;
/// This slot holds −0, which changes no number that it is added to.
const ZERO: usize = ONE + 2;

#[derive(Debug, Clone)]
pub(crate) struct Tape {
    /// The constants, and room for the variables and for every result.
    slots: Vec<f64>,
    /// The instructions, each after the slot of its result.
    steps: Vec<(usize, Step)>,
    result: usize,
    /// Each variable that it uses, with its slot.
    inputs: Vec<(Variable, usize)>,
    variables: VariableSet,
}

/// An instruction, whose arguments are slots.
#[derive(Debug, Clone)]
enum Step {
    /// This computes a b + c. One form for all the common operators avoids a branch that is hard to
    /// predict.
    MultiplyAdd([usize; 3]),
    Other(Other),
}

#[derive(Debug, Clone)]
enum Other {
    Call(&'static Unary, usize),
    Binary(Binary, usize, usize),
    If([usize; 3]),
    Lookup(Arc<LookupTable>, [usize; 2]),
}

impl Tape {
    pub fn new(formula: &Formula) -> Self {
        let mut tape = Self {
            slots: vec![1.0, -1.0, -0.0],
            inputs: Vec::new(),
            steps: Vec::new(),
            result: 0,
            variables: formula.variables(),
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
            &Node::Variable(variable) => self.slot_of(variable).unwrap_or_else(|| {
                self.inputs.push((variable, self.slots.len()));
                self.slot(0.0)
            }),
            Node::Lookup(table, arguments) => {
                let arguments =
                    [0, 1].map(|k| arguments.get(k).map_or(ZERO, |at| self.record(at, known)));
                self.step(Step::Other(Other::Lookup(table.clone().into(), arguments)))
            }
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

    fn slot_of(&self, variable: Variable) -> Option<usize> {
        self.inputs.iter().find(|input| input.0 == variable).map(|input| input.1)
    }

    fn slot(&mut self, value: f64) -> usize {
        self.slots.push(value);
        self.slots.len() - 1
    }

    fn step(&mut self, step: Step) -> usize {
        self.steps.push((self.slots.len(), step));
        self.slot(0.0)
    }

    /// Returns the value at a position and a time, with every unknown taken as zero.
    pub fn at(&self, [x, y]: Point, time: f64) -> f64 {
        let mut variables = PerVariable::default();
        variables[Variable::X] = x;
        variables[Variable::Y] = y;
        variables[Variable::Time] = time;
        self.value(&variables)
    }

    /// Returns the value for some values of the variables.
    pub fn value(&self, variables: &PerVariable<f64>) -> f64 {
        match [0.0; STACK_SLOTS].get_mut(..self.slots.len()) {
            Some(slots) => self.run(variables, slots),
            None => self.run(variables, &mut vec![0.0; self.slots.len()]),
        }
    }

    /// If a table has no value for these variables, says which and why.
    pub fn explain_missing_data(&self, variables: &PerVariable<f64>) -> Option<String> {
        let mut slots = self.slots.clone();
        self.run(variables, &mut slots);
        self.steps.iter().find_map(|(_, step)| match step {
            Step::Other(Other::Lookup(table, at)) => {
                table.explain_missing(at.map(|slot| slots[slot]))
            }
            _ => None,
        })
    }

    /// Bounds the formula by interval arithmetic, while its variables are within some ranges.
    pub fn enclose(&self, ranges: Ranges) -> Enclosure {
        self.enclose_along(Variable::Time, ranges)
    }

    /// As [`Tape::enclose`], and judges the smoothness along a `variable` in place of the time.
    pub fn enclose_along(&self, variable: Variable, ranges: Ranges) -> Enclosure {
        let mut slots: Vec<Enclosure> =
            self.slots.iter().map(|&value| Enclosure::steady([value; 2])).collect();
        for &(input, slot) in &self.inputs {
            let enclose = if input == variable { Enclosure::clock } else { Enclosure::steady };
            slots[slot] = enclose(ranges[input]);
        }
        for (slot, step) in &self.steps {
            slots[*slot] = match *step {
                Step::MultiplyAdd([a, b, c]) if a == b => slots[a].power(2.0).plus(slots[c]),
                Step::MultiplyAdd([a, b, c]) => slots[a].times(slots[b]).plus(slots[c]),
                Step::Other(Other::Call(function, a)) => slots[a].call(function),
                Step::Other(Other::Binary(binary, a, b)) => slots[a].apply(binary, slots[b]),
                Step::Other(Other::If([condition, a, b])) => {
                    slots[condition].choose(slots[a], slots[b])
                }
                Step::Other(Other::Lookup(ref table, at)) => {
                    Enclosure::lookup(table, at.map(|a| slots[a]))
                }
            };
        }
        slots[self.result]
    }

    #[inline(always)]
    fn run(&self, variables: &PerVariable<f64>, values: &mut [f64]) -> f64 {
        values.copy_from_slice(&self.slots);
        self.inputs.iter().for_each(|&(variable, slot)| values[slot] = variables[variable]);
        for (slot, step) in &self.steps {
            values[*slot] = match *step {
                Step::MultiplyAdd([a, b, c]) => values[a] * values[b] + values[c],
                Step::Other(ref other) => other.value(values),
            };
        }
        values[self.result]
    }

    /// Runs the tape on one batch of points after another. `result` is given all slots and the size
    /// of the batch, and returns what is to be written to `values`.
    fn run_batches(
        &self,
        arguments: &Arguments<'_>,
        values: &mut [f64],
        mut result: impl FnMut(&[Batch], usize) -> Batch,
    ) {
        let mut slots: Vec<Batch> = self.slots.iter().map(|&value| [value; BATCH]).collect();
        for (number, batch) in values.chunks_mut(BATCH).enumerate() {
            for &(variable, slot) in &self.inputs {
                for (k, input) in slots[slot][..batch.len()].iter_mut().enumerate() {
                    *input = arguments.get(variable, number * BATCH + k);
                }
            }
            for (slot, step) in &self.steps {
                slots[*slot] = step.values(&slots, batch.len());
            }
            batch.copy_from_slice(&result(&slots, batch.len())[..batch.len()]);
        }
    }
}

impl Law for Tape {
    fn evaluate(&self, arguments: &Arguments<'_>, values: &mut [f64]) {
        if values.len() > MAX_SINGLE_POINTS {
            return self.run_batches(arguments, values, |slots, _| slots[self.result]);
        }
        for (q, value) in values.iter_mut().enumerate() {
            *value = self.value(&arguments.at(self.variables, q));
        }
    }
}

/// The exact derivative of a formula with respect to one variable, by forward automatic
/// differentiation.
pub(crate) struct Derivative {
    pub tape: Tape,
    pub variable: Variable,
}

impl Law for Derivative {
    fn evaluate(&self, arguments: &Arguments<'_>, values: &mut [f64]) {
        let mut derivatives = vec![[0.0; BATCH]; self.tape.slots.len()];
        if let Some(slot) = self.tape.slot_of(self.variable) {
            derivatives[slot] = [1.0; BATCH];
        }
        self.tape.run_batches(arguments, values, |slots, count| {
            for (slot, step) in &self.tape.steps {
                derivatives[*slot] = step.derivatives(slots, &derivatives, count);
            }
            derivatives[self.tape.result]
        });
    }
}

impl Step {
    /// Runs the instruction on a batch, of which only the first `count` entries are meaningful.
    fn values(&self, slots: &[Batch], count: usize) -> Batch {
        let mut values = [0.0; BATCH];
        match *self {
            Self::MultiplyAdd([a, b, c]) => {
                let (a, b, c) = (&slots[a], &slots[b], &slots[c]);
                (0..BATCH).for_each(|k| values[k] = a[k] * b[k] + c[k]);
            }
            Self::Other(Other::Call(function, a)) => {
                // A function of t alone, or of y along a row of points, often has the same argument
                // as at the point before, and its value is then reused.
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
            Self::Other(Other::Lookup(ref table, at)) => {
                (0..count).for_each(|k| values[k] = table.at(at.map(|slot| slots[slot][k]))[0]);
            }
        }
        values
    }

    fn derivatives(&self, values: &[Batch], derivatives: &[Batch], count: usize) -> Batch {
        let mut result = [0.0; BATCH];
        match *self {
            Self::MultiplyAdd([a, b, c]) => {
                let ([da, db, dc], [a, b]) =
                    ([a, b, c].map(|i| &derivatives[i]), [&values[a], &values[b]]);
                (0..BATCH)
                    .for_each(|k| result[k] = chain(b[k], da[k]) + chain(a[k], db[k]) + dc[k]);
            }
            Self::Other(ref other) => (0..count).for_each(|k| {
                result[k] = other.derivative(|slot| values[slot][k], |slot| derivatives[slot][k]);
            }),
        }
        result
    }
}

/// Applies the chain rule. A constant argument contributes nothing, even where the outer derivative
/// is infinite.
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
            Self::Lookup(ref table, at) => table.at(at.map(|slot| values[slot]))[0],
        }
    }

    fn derivative(&self, value: impl Fn(usize) -> f64, derivative: impl Fn(usize) -> f64) -> f64 {
        match *self {
            Self::Call(function, a) => chain((function.derivative)(value(a)), derivative(a)),
            Self::Binary(binary, a, b) => {
                let [by_a, by_b] = binary.derivatives(value(a), value(b));
                chain(by_a, derivative(a)) + chain(by_b, derivative(b))
            }
            Self::If([condition, a, b]) => choose(value(condition), derivative(a), derivative(b)),
            Self::Lookup(ref table, [a, b]) => {
                let [_, by_a, by_b] = table.at([value(a), value(b)]);
                chain(by_a, derivative(a)) + chain(by_b, derivative(b))
            }
        }
    }
}
