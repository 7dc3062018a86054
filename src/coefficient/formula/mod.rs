//! Formulas, as in a case file.
//!
//! [`parse`] turns text into the expression tree of this file, with its constant parts folded.
//! [`tape`] flattens the tree for fast evaluation and differentiation, and [`enclosure`] bounds it
//! by interval arithmetic.

pub(crate) mod enclosure;
mod functions;
pub(crate) mod parse;
pub(crate) mod tape;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::coefficient::formula::functions::{Binary, NEGATE, Trend, Unary, choose};
use crate::coefficient::table::LookupTable;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::error::{Error, Result, ensure};

/// The deepest nesting of a formula, named formulas included.
const MAX_DEPTH: usize = 200;

/// The most operations in a formula, named formulas included.
const MAX_OPERATIONS: usize = 100_000;

/// The named numbers and formulas that a formula may use. A table is under its name followed by
/// `()`.
pub(crate) type Names = BTreeMap<String, Formula>;

/// An expression tree. Cloning is cheap, and the clones share their nodes.
#[derive(Debug, Clone)]
pub(crate) struct Formula {
    node: Arc<Node>,
    variables: VariableSet,
    /// Whether it compares or rounds something that depends on both position and time, as C does.
    has_moving_jump: bool,
    may_jump_in_space: bool,
    depth: usize,
    operations: usize,
}

#[derive(Debug)]
enum Node {
    Number(f64),
    Variable(Variable),
    Call(&'static Unary, Formula),
    /// The operators are applied from left to right, so that a long sum is not a deep tree.
    Chain(Formula, Vec<(Binary, Formula)>),
    If([Formula; 3]),
    Lookup(LookupTable, Vec<Formula>),
}

impl Node {
    fn children(&self) -> Vec<&Formula> {
        match self {
            Self::Number(_) | Self::Variable(_) => Vec::new(),
            Self::Call(_, argument) => vec![argument],
            Self::Chain(first, rest) => {
                rest.iter().map(|(_, operand)| operand).chain([first]).collect()
            }
            Self::If(parts) => parts.iter().collect(),
            Self::Lookup(_, arguments) => arguments.iter().collect(),
        }
    }

    /// Returns its value, if all its children are numbers.
    fn fold(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Variable(_) => None,
            Self::Call(function, argument) => Some((function.value)(argument.constant()?)),
            Self::Chain(first, rest) => {
                rest.iter().try_fold(first.constant()?, |left, (operator, right)| {
                    Some(operator.value(left, right.constant()?))
                })
            }
            Self::If([condition, then, otherwise]) => {
                Some(choose(condition.constant()?, then.constant()?, otherwise.constant()?))
            }
            Self::Lookup(table, arguments) => Some(table.at(constant_arguments(arguments)?)[0]),
        }
    }
}

fn constant_arguments(arguments: &[Formula]) -> Option<[f64; 2]> {
    Some([arguments.first()?.constant()?, arguments.get(1).map_or(Some(0.0), Formula::constant)?])
}

impl Formula {
    pub fn number(value: f64) -> Self {
        Self::leaf(Node::Number(value), VariableSet::EMPTY)
    }

    pub fn variable(variable: Variable) -> Self {
        Self::leaf(Node::Variable(variable), VariableSet::of(&[variable]))
    }

    fn leaf(node: Node, variables: VariableSet) -> Self {
        Self {
            node: Arc::new(node),
            variables,
            has_moving_jump: false,
            may_jump_in_space: false,
            depth: 0,
            operations: 0,
        }
    }

    fn new(node: Node) -> Result<Self> {
        let children = node.children();
        let variables: VariableSet = children.iter().map(|child| child.variables).collect();
        let depth = 1 + children.iter().map(|child| child.depth).fold(0, usize::max);
        let operations = children.iter().map(|child| child.operations + 1).sum();
        ensure!(depth <= MAX_DEPTH, "it is nested deeper than the limit of {MAX_DEPTH}");
        ensure!(
            operations <= MAX_OPERATIONS,
            "it has more than the limit of {MAX_OPERATIONS} operations"
        );
        if let Node::Lookup(table, arguments) = &node
            && let Some(why) =
                constant_arguments(arguments).and_then(|at| table.explain_missing(at))
        {
            return Err(Error::Input(why));
        }
        if let Some(value) = node.fold() {
            return Ok(Self::number(value));
        }
        let is_discontinuous = match &node {
            Node::Call(function, _) => matches!(function.trend, Trend::Steps),
            Node::Chain(_, rest) => matches!(rest[..], [(Binary::Compare(_), _)]),
            _ => false,
        };
        let varies_in_space = variables.contains(Variable::X) || variables.contains(Variable::Y);
        let moves = varies_in_space && variables.contains(Variable::Time)
            || variables.contains(Variable::Composition);
        let may_jump_in_space = (is_discontinuous && varies_in_space)
            || children.iter().any(|child| child.may_jump_in_space);
        let has_moving_jump =
            (is_discontinuous && moves) || children.iter().any(|child| child.has_moving_jump);
        Ok(Self {
            node: Arc::new(node),
            variables,
            has_moving_jump,
            may_jump_in_space,
            depth,
            operations,
        })
    }

    /// Returns the unknowns and the normal, each under its symbol.
    pub fn unknowns() -> Names {
        VariableSet::UNKNOWNS
            .union(VariableSet::NORMAL)
            .iter()
            .map(|unknown| (unknown.symbol().into(), Self::variable(unknown)))
            .collect()
    }

    /// Puts another formula in the place of a variable.
    pub fn substituted(&self, variable: Variable, value: &Self) -> Result<Self> {
        let within = |child: &Self| child.substituted(variable, value);
        Self::new(match &*self.node {
            Node::Variable(own) if *own == variable => return Ok(value.clone()),
            Node::Number(_) | Node::Variable(_) => return Ok(self.clone()),
            Node::Call(function, argument) => Node::Call(function, within(argument)?),
            Node::Chain(first, rest) => {
                let rest = rest.iter().map(|(operator, operand)| Ok((*operator, within(operand)?)));
                Node::Chain(within(first)?, rest.collect::<Result<_>>()?)
            }
            Node::If([condition, then, otherwise]) => {
                Node::If([within(condition)?, within(then)?, within(otherwise)?])
            }
            Node::Lookup(table, arguments) => {
                Node::Lookup(table.clone(), arguments.iter().map(within).collect::<Result<_>>()?)
            }
        })
    }

    /// Returns its value, if it depends on no variable.
    pub fn constant(&self) -> Option<f64> {
        match *self.node {
            Node::Number(value) => Some(value),
            _ => None,
        }
    }

    /// Returns its value at some time, if it depends on nothing else.
    pub fn at_time(&self, time: f64) -> Option<f64> {
        self.variables
            .without(Variable::Time)
            .is_empty()
            .then(|| tape::Tape::new(self).at([0.0; 2], time))
    }

    pub fn variables(&self) -> VariableSet {
        self.variables
    }

    pub fn is_unsteady(&self) -> bool {
        self.variables.contains(Variable::Time)
    }

    pub fn has_moving_jump(&self) -> bool {
        self.has_moving_jump
    }

    /// Whether it compares or rounds something that depends on the position, and so may jump.
    pub fn may_jump_in_space(&self) -> bool {
        self.may_jump_in_space
    }

    /// Returns g, up to its sign, if the formula is written as a product f(x, y) g(t).
    pub fn time_factor(&self) -> Option<Self> {
        match &*self.node {
            _ if !self.is_unsteady() => Some(Self::number(1.0)),
            _ if self.variables == VariableSet::of(&[Variable::Time]) => Some(self.clone()),
            Node::Call(function, argument) if function.name == NEGATE.name => {
                argument.time_factor()
            }
            Node::Chain(first, rest) => {
                let factor = |(operator, operand): &(Binary, Self)| match operator {
                    Binary::Multiply | Binary::Divide => Some((*operator, operand.time_factor()?)),
                    _ => None,
                };
                let factors = rest.iter().map(factor).collect::<Option<_>>()?;
                Self::new(Node::Chain(first.time_factor()?, factors)).ok()
            }
            _ => None,
        }
    }
}
