//! Reads a formula by recursive descent. From loosest to tightest: `or`, `and`, `not`, a
//! comparison, sums, products, signs, powers.

use crate::coefficient::formula::functions::{BINARY, Binary, FLOOR, NEGATE, UNARY};
use crate::coefficient::formula::{Formula, MAX_DEPTH, Names, Node};
use crate::coefficient::table::LookupTable;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::error::{Error, Result, ensure, input};

/// Why a text is no formula.
#[derive(Debug)]
pub(crate) struct ParseFailure {
    pub error: Error,
    /// This is the name, if the cause is one that has no meaning yet.
    pub unknown_name: Option<String>,
}

/// Returns the coordinate or the time that has this symbol.
fn independent_variable(name: &str) -> Option<Variable> {
    Variable::INDEPENDENT.into_iter().find(|variable| variable.symbol() == name)
}

/// The comparison operators. A longer symbol is listed before the one that it starts with.
const COMPARISONS: [(&str, Binary); 6] = [
    ("<=", Binary::Compare([true, true, false])),
    (">=", Binary::Compare([false, true, true])),
    ("==", Binary::Compare([false, true, false])),
    ("!=", Binary::Compare([true, false, true])),
    ("<", Binary::Compare([true, false, false])),
    (">", Binary::Compare([false, false, true])),
];

const EQUAL: Binary = COMPARISONS[2].1;
const UNEQUAL: Binary = COMPARISONS[3].1;

/// The functions that are built from others.
const DERIVED: [&str; 5] = ["if", "mod", "and", "or", "not"];

fn built_in_functions() -> impl Iterator<Item = &'static str> {
    let unary = UNARY.iter().map(|function| function.name);
    unary.chain(BINARY.map(|function| function.0)).chain(DERIVED)
}

fn apply(a: Formula, operator: Binary, b: Formula) -> Result<Formula> {
    Formula::new(Node::Chain(a, vec![(operator, b)]))
}

/// Joins conditions by `and` if the operator is a minimum, and by `or` if it is a maximum. Any
/// number but zero is true.
fn logical(operator: Binary, first: Formula, rest: Vec<Formula>) -> Result<Formula> {
    let truth = |condition: Formula| apply(condition, UNEQUAL, Formula::number(0.0));
    let rest = rest.into_iter().map(|condition| Ok((operator, truth(condition)?)));
    Formula::new(Node::Chain(truth(first)?, rest.collect::<Result<_>>()?))
}

struct Parser<'a> {
    rest: &'a str,
    names: &'a Names,
    depth: usize,
    unknown_name: Option<String>,
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl Formula {
    pub fn parse(text: &str, names: &Names) -> Result<Self, ParseFailure> {
        // Text pasted from a paper has a typographic minus.
        let text = text.replace('−', "-").replace("**", "^");
        let mut parser = Parser { rest: &text, names, depth: 0, unknown_name: None };
        let parsed = parser.disjunction().and_then(|formula| {
            ensure!(
                parser.rest.trim().is_empty(),
                "an operator such as `*` is missing, or a bracket is unopened"
            );
            Ok(formula)
        });
        parsed.map_err(|error| {
            let ahead: String = parser.rest.trim().chars().take(20).collect();
            let error = if ahead.is_empty() { error } else { error.at(format!("at `{ahead}`")) };
            ParseFailure { error, unknown_name: parser.unknown_name }
        })
    }

    /// Reports an unknown name, with the choices that depend on no variables but the `allowed`
    /// ones.
    pub fn unknown_name(name: &str, names: &Names, allowed: VariableSet) -> Error {
        let independent =
            Variable::INDEPENDENT.into_iter().filter(|&variable| allowed.contains(variable));
        let named =
            names.iter().filter(|(_, formula)| formula.variables().union(allowed) == allowed);
        let mut choices: Vec<&str> = independent.map(Variable::symbol).chain(["pi"]).collect();
        choices.extend(named.map(|(name, _)| name.as_str()));
        Error::unknown("name", name, choices)
    }

    /// Makes a table a function of formulas.
    pub fn define_function(names: &mut Names, name: &str, mut table: LookupTable) -> Result<()> {
        Self::check_name(name)?;
        ensure!(
            built_in_functions().all(|function| function != name),
            "`{name}` is a function already; choose another name"
        );
        table.name = name.into();
        names.insert(
            format!("{name}()"),
            Self::leaf(Node::Lookup(table, Vec::new()), VariableSet::EMPTY),
        );
        Ok(())
    }

    /// Fails unless a constant may have this name.
    pub fn check_name(name: &str) -> Result<()> {
        ensure!(
            independent_variable(name).is_none() && name != "pi",
            "`{name}` has a meaning already; choose another name"
        );
        ensure!(
            name.chars().all(is_in_name) && name.starts_with(|c: char| !c.is_numeric()),
            "a name has only letters, digits and `_`, and starts with no digit"
        );
        Ok(())
    }
}

impl Parser<'_> {
    fn take(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn chain(
        &mut self,
        operators: &[(&str, Binary)],
        operand: fn(&mut Self) -> Result<Formula>,
    ) -> Result<Formula> {
        let (first, mut rest) = (operand(self)?, Vec::new());
        while let Some(&(_, binary)) = operators.iter().find(|(symbol, _)| self.take(symbol)) {
            ensure!(
                rest.is_empty() || !matches!(binary, Binary::Compare(_)),
                "comparisons do not chain; write a < b and b < c"
            );
            rest.push((binary, operand(self)?));
        }
        if rest.is_empty() { Ok(first) } else { Formula::new(Node::Chain(first, rest)) }
    }

    /// Takes a word, if that comes next and is not the name of a constant.
    fn take_word(&mut self, word: &str) -> bool {
        let after = self.rest.trim_start().strip_prefix(word);
        after.is_some_and(|rest| !rest.starts_with(is_in_name))
            && !self.names.contains_key(word)
            && self.take(word)
    }

    fn connected(
        &mut self,
        word: &str,
        operator: Binary,
        operand: fn(&mut Self) -> Result<Formula>,
    ) -> Result<Formula> {
        let (first, mut rest) = (operand(self)?, Vec::new());
        while self.take_word(word) {
            rest.push(operand(self)?);
        }
        if rest.is_empty() { Ok(first) } else { logical(operator, first, rest) }
    }

    fn disjunction(&mut self) -> Result<Formula> {
        self.connected("or", Binary::Max, |parser| {
            parser.connected("and", Binary::Min, Self::negation)
        })
    }

    /// Reads a comparison after any number of `not`. A `not` right before a bracket is a function.
    fn negation(&mut self) -> Result<Formula> {
        let mut count = 0;
        while !self.rest.trim_start().starts_with("not(") && self.take_word("not") {
            count += 1;
        }
        (0..count)
            .try_fold(self.comparison()?, |inner, _| apply(inner, EQUAL, Formula::number(0.0)))
    }

    fn comparison(&mut self) -> Result<Formula> {
        self.chain(&COMPARISONS, Self::sum)
    }

    fn sum(&mut self) -> Result<Formula> {
        self.chain(&[("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Formula> {
        self.chain(&[("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed)
    }

    /// Reads a signed power. Every recursion passes through here, so this is where the depth is
    /// limited.
    fn signed(&mut self) -> Result<Formula> {
        ensure!(self.depth <= MAX_DEPTH, "it is nested deeper than the limit of {MAX_DEPTH}");
        self.depth += 1;
        let formula = if self.take("-") {
            Formula::new(Node::Call(&NEGATE, self.signed()?))?
        } else if self.take("+") {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.take("^") {
                Formula::new(Node::Chain(base, vec![(Binary::Power, self.signed()?)]))?
            } else {
                base
            }
        };
        self.depth -= 1;
        Ok(formula)
    }

    fn atom(&mut self) -> Result<Formula> {
        if self.take("(") {
            let inner = self.disjunction()?;
            ensure!(self.take(")"), "a `)` or an operator is missing");
            return Ok(inner);
        }
        let start = self.rest.trim_start();
        if start.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number(start);
        }
        let (name, rest) = start.split_at(start.find(|c| !is_in_name(c)).unwrap_or(start.len()));
        ensure!(!name.is_empty(), "a number, a name or a `(` is missing");
        self.rest = rest;
        if self.take("(") {
            return self.call(name);
        }
        if let Some(variable) = independent_variable(name) {
            return Ok(Formula::variable(variable));
        }
        if name == "pi" {
            return Ok(Formula::number(std::f64::consts::PI));
        }
        if let Some(formula) = self.names.get(name) {
            return Ok(formula.clone());
        }
        self.rest = start;
        self.unknown_name = Some(name.into());

        Err(Formula::unknown_name(name, self.names, VariableSet::ALL))
    }

    fn number(&mut self, start: &str) -> Result<Formula> {
        let is_digit = |c: char| c.is_ascii_digit();
        let mut rest = start.trim_start_matches(|c| is_digit(c) || c == '.');
        if let Some(exponent) =
            rest.strip_prefix(['e', 'E']).map(|e| e.strip_prefix(['+', '-']).unwrap_or(e))
            && exponent.starts_with(is_digit)
        {
            rest = exponent.trim_start_matches(is_digit);
        }
        let text = &start[..start.len() - rest.len()];
        let value = text.parse().map_err(|_| input!("`{text}` is not a number"))?;
        self.take(text);
        Ok(Formula::number(value))
    }

    fn call(&mut self, name: &str) -> Result<Formula> {
        let unary = UNARY.iter().find(|function| function.name == name);
        let binary = BINARY.iter().find(|function| function.0 == name).map(|function| function.1);
        let table = self.names.get(&format!("{name}()"));
        if table.is_none() && built_in_functions().all(|function| function != name) {
            let mut known: Vec<&str> = built_in_functions().collect();
            known.extend(self.names.keys().filter_map(|name| name.strip_suffix("()")));
            self.rest = "";
            return Err(Error::unknown("function", name, known));
        }
        let (first, mut rest) = (self.disjunction()?, Vec::new());
        while self.take(",") {
            rest.push(self.disjunction()?);
        }
        ensure!(self.take(")"), "a `)` or an operator is missing");
        let mut wanted = match name {
            "if" => 3,
            _ if unary.is_some() || name == "not" => 1,
            _ => 2,
        };
        if let Some(Node::Lookup(table, _)) = table.map(|function| &*function.node) {
            wanted = table.arguments();
            if rest.len() + 1 == wanted {
                return Formula::new(Node::Lookup(table.clone(), [vec![first], rest].concat()));
            }
        }
        match (name, &rest[..]) {
            ("not", []) => return apply(first, EQUAL, Formula::number(0.0)),
            ("and", [_, ..]) => return logical(Binary::Min, first, rest),
            ("or", [_, ..]) => return logical(Binary::Max, first, rest),
            ("mod", [divisor]) => {
                let quotient = apply(first.clone(), Binary::Divide, divisor.clone())?;
                let whole = Formula::new(Node::Call(&FLOOR, quotient))?;
                return apply(
                    first,
                    Binary::Subtract,
                    apply(divisor.clone(), Binary::Multiply, whole)?,
                );
            }
            _ => {}
        }
        Formula::new(match (unary, binary, &rest[..]) {
            (Some(function), _, []) => Node::Call(function, first),
            (_, Some(binary @ (Binary::Min | Binary::Max)), [_, ..]) | (_, Some(binary), [_]) => {
                Node::Chain(first, rest.into_iter().map(|argument| (binary, argument)).collect())
            }
            (None, None, [then, otherwise]) if name == "if" => {
                Node::If([first, then.clone(), otherwise.clone()])
            }
            _ => {
                let plural = if wanted > 1 { "s" } else { "" };
                return Err(input!(
                    "`{name}` takes {wanted} argument{plural}, not {}",
                    rest.len() + 1
                ));
            }
        })
    }
}
