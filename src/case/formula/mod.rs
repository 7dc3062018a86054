//! Formulas in x, y and t: compiled once, with their constant parts worked out.

mod enclosure;
mod functions;
mod parse;
mod tape;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::fe::{Coefficient, Known, Ranges};
use functions::{Binary, Trend, Unary};
use tape::Slope;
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
    /// Whether it depends on x, y, t, T, C and the strain rate.
    uses: [bool; 6],
    /// Whether it compares or rounds something that depends on both place and time.
    has_moving_jump: bool,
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
        Self {
            node: Arc::new(Node::Number(value)),
            uses: [false; 6],
            has_moving_jump: false,
            depth: 0,
            operations: 0,
        }
    }

    fn variable(index: usize) -> Self {
        Self {
            node: Arc::new(Node::Variable(index)),
            uses: std::array::from_fn(|i| i == index),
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
        let uses: [bool; 6] = std::array::from_fn(|i| parts.iter().any(|part| part.uses[i]));
        let depth = 1 + parts.iter().map(|part| part.depth).fold(0, usize::max);
        let operations = parts.iter().map(|part| part.operations + 1).sum();
        ensure!(depth <= MAX_DEPTH, "it is nested deeper than the limit of {MAX_DEPTH}");
        ensure!(
            operations <= MAX_OPERATIONS,
            "it has more than the limit of {MAX_OPERATIONS} operations"
        );
        let jumps = match &node {
            Node::Call(function, _) => matches!(function.trend, Trend::Steps),
            Node::Chain(_, rest) => matches!(rest[..], [(Binary::Compare(_), _)]),
            _ => false,
        };
        let has_moving_jump = (jumps && uses[2] && (uses[0] || uses[1]))
            || parts.iter().any(|part| part.has_moving_jump);
        let formula = Self { node: Arc::new(node), uses, has_moving_jump, depth, operations };
        Ok(formula.constant().map_or(formula, Self::number))
    }

    /// Its value, if it depends on no variable.
    pub fn constant(&self) -> Option<f64> {
        (self.uses == [false; 6]).then(|| Tape::new(self).value(&[0.0; 3]))
    }

    pub fn is_unsteady(&self) -> bool {
        self.uses[2]
    }

    /// The unknowns, under their names.
    pub fn unknowns() -> Names {
        (3..).zip(Known::NAMES).map(|(k, name)| (name.into(), Self::variable(k))).collect()
    }

    /// The names of the unknowns that it depends on.
    pub fn needs(&self) -> impl Iterator<Item = &'static str> {
        (3..).zip(Known::NAMES).filter(|&(k, _)| self.uses[k]).map(|(_, name)| name)
    }

    /// Solvers sample it once unless it has a `t` or an unknown.
    pub fn coefficient(&self) -> Coefficient {
        match self.pace().filter(|pace| pace.is_unsteady() && self.needs().next().is_none()) {
            Some(pace) => self.function().paced_by(pace.function()),
            None => self.function(),
        }
    }

    /// Its factor in t alone, if the rest has no t.
    fn pace(&self) -> Option<Self> {
        match (&*self.node, self.uses.iter().filter(|&&used| used).count()) {
            _ if !self.is_unsteady() => Some(Self::number(1.0)),
            (_, 1) => Some(self.clone()),
            (Node::Call(function, argument), _) if function.name == functions::NEGATE.name => {
                argument.pace()
            }
            (Node::Chain(first, rest), _) => {
                let factor = |(binary, part): &(Binary, Self)| {
                    Some((
                        *binary,
                        part.pace()
                            .filter(|_| matches!(binary, Binary::Multiply | Binary::Divide))?,
                    ))
                };
                Self::new(Node::Chain(
                    first.pace()?,
                    rest.iter().map(factor).collect::<Option<_>>()?,
                ))
                .ok()
            }
            _ => None,
        }
    }

    fn function(&self) -> Coefficient {
        let (tape, twin, [_, _, _, unknowns @ ..]) = (Tape::new(self), Tape::new(self), self.uses);
        let function = match self.constant() {
            Some(value) => return value.into(),
            None => Coefficient::of_state(unknowns, tape),
        };
        if !self.is_unsteady() {
            return function;
        }
        function
            .enclosed(move |ranges: Ranges| twin.enclose(ranges).is_smooth, self.has_moving_jump)
    }

    /// ∂/∂x or ∂/∂y, of a steady formula.
    pub fn slope(&self, axis: usize) -> Coefficient {
        Coefficient::of_state([false; 3], Slope { tape: Tape::new(self), axis })
    }
}

impl Coefficient {
    /// A formula as in a case file: in x, y and t, and for a [`Coupled`](crate::Coupled) problem in `T`,
    /// `C` and `strain_rate`.
    ///
    /// ```
    /// use dgrepro::{Coefficient, Field, Grid, Heat, Scheme, Space, Transient};
    ///
    /// let space = Space::new(Grid::interval([0.0, 1.0], 4).build()?, 1)?;
    /// let heat = Heat::new(&space).source(Coefficient::formula("1e6 * (abs(t - 3) < 1e-6)")?);
    /// let end = Transient::new(&heat, &Field::zero(&space), Scheme::SspRk3)?.advance_to(10.0)?;
    /// assert!((end.integral() - 2.0).abs() < 1e-6);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn formula(text: &str) -> Result<Self> {
        let formula = Formula::parse(text, &Formula::unknowns())
            .map_err(|error| error.at(format!("`{text}`")))?;
        Ok(formula.coefficient().labelled(&format!("`{text}`")))
    }
}
