//! Claims, and the verdicts that follow from their comparisons.

use std::fmt;

use approx::abs_diff_eq;

use super::format::rounded;
use super::reference::{Number, Origin};
use crate::files::{plain, round_to_digits};

/// What became of a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// The publication's number or statement holds.
    Reproduced,
    /// Nothing is printed, and an exact solution or an independent program agrees.
    Verified,
    /// An independent reference agrees and the publication does not, for a stated reason.
    Differs,
    /// It cannot be judged here. This is never a pass.
    Unchecked,
    /// Anything else, NaN included.
    Failed,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

/// The values that a computed number may take, and why.
#[derive(Debug, Clone)]
pub struct Expect {
    rule: Rule,
    reason: String,
}

#[derive(Debug, Clone)]
enum Rule {
    Near { number: Number, tolerance: f64 },
    Between(f64, f64),
}

impl Expect {
    /// At most `tolerance` away from a number.
    pub fn within(number: impl Into<Number>, tolerance: f64, reason: &str) -> Self {
        Self { rule: Rule::Near { number: number.into(), tolerance }, reason: reason.into() }
    }

    /// At most a fraction of a number away from it.
    pub fn relative(number: impl Into<Number>, fraction: f64, reason: &str) -> Self {
        let number = number.into();
        let tolerance = fraction * number.value.abs();
        Self::within(number, tolerance, reason)
    }

    /// Equal to a count.
    pub fn exactly(number: impl Into<Number>) -> Self {
        Self::within(number, 0.0, "a count")
    }

    /// From `low` to `high`.
    pub fn between(low: f64, high: f64, reason: &str) -> Self {
        Self { rule: Rule::Between(low, high), reason: reason.into() }
    }

    /// Not above a bound.
    pub fn at_most(bound: f64, reason: &str) -> Self {
        Self::between(f64::NEG_INFINITY, bound, reason)
    }

    /// Not below a bound.
    pub fn at_least(bound: f64, reason: &str) -> Self {
        Self::between(bound, f64::INFINITY, reason)
    }

    /// Whether the value passes. Nothing is decided if a number on either side is not finite.
    fn judge(&self, value: f64) -> Option<bool> {
        let (sound, holds) = match &self.rule {
            Rule::Near { number, tolerance } => (
                number.value.is_finite() && tolerance.is_finite(),
                abs_diff_eq!(value, number.value, epsilon = *tolerance),
            ),
            &Rule::Between(low, high) => (
                low <= high && (low.is_finite() || high.is_finite()),
                (low..=high).contains(&value),
            ),
        };
        (sound && value.is_finite()).then_some(holds)
    }

    fn number(&self) -> Option<&Number> {
        match &self.rule {
            Rule::Near { number, .. } => Some(number),
            Rule::Between(..) => None,
        }
    }

    /// The absolute tolerance, or the bounds.
    fn tolerance(&self, show: fn(f64) -> String) -> String {
        match self.rule {
            Rule::Near { tolerance, .. } => show(tolerance),
            Rule::Between(f64::NEG_INFINITY, high) => format!("at most {}", show(high)),
            Rule::Between(low, f64::INFINITY) => format!("at least {}", show(low)),
            Rule::Between(low, high) => format!("{} to {}", show(low), show(high)),
        }
    }
}

impl fmt::Display for Expect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(number) = self.number() {
            write!(formatter, "{} with tolerance ", number.text)?;
        }
        write!(formatter, "{} ({})", self.tolerance(plain), self.reason)
    }
}

/// One number or one statement, held against a computed value.
///
/// ```
/// use dgrepro::harness::{Claim, Expect, Verdict};
///
/// let claim = Claim::new("π", "Archimedes", std::f64::consts::PI)
///     .published(Expect::within(22.0 / 7.0, 2e-3, "the gap between his two bounds"));
/// assert_eq!(claim.verdict(), Verdict::Reproduced);
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Claim {
    name: String,
    source: String,
    computed: Option<f64>,
    published: Option<Expect>,
    statement: Option<String>,
    reference: Option<Expect>,
    /// Why the publication is expected to disagree.
    difference: Option<String>,
    note: Option<String>,
}

impl Claim {
    /// A computed value. It fails until it has something to be compared with.
    pub fn new(name: impl Into<String>, source: &str, computed: f64) -> Self {
        Self { computed: Some(computed), note: None, ..Self::unchecked(name, source, "") }
    }

    /// Something that cannot be judged here, and why.
    pub fn unchecked(name: impl Into<String>, source: &str, why: &str) -> Self {
        Self {
            name: name.into(),
            source: source.into(),
            computed: None,
            published: None,
            statement: None,
            reference: None,
            difference: None,
            note: Some(why.into()),
        }
    }

    /// Compares with a printed number.
    pub fn published(self, expect: Expect) -> Self {
        Self { published: Some(expect), ..self }
    }

    /// Compares with a statement of the publication, which holds if `expect` does.
    pub fn stated(self, statement: &str, expect: Expect) -> Self {
        Self { statement: Some(statement.into()), ..self.published(expect) }
    }

    /// Compares with an exact solution or an independent program.
    pub fn reference(self, expect: Expect) -> Self {
        Self { reference: Some(expect), ..self }
    }

    /// Explains why the publication disagrees. Without an explanation a disagreement fails, and so
    /// does an explanation where the publication agrees.
    pub fn differs_because(self, why: &str) -> Self {
        Self { difference: Some(why.into()), ..self }
    }

    /// Adds a remark.
    pub fn note(self, note: &str) -> Self {
        Self { note: Some(note.into()), ..self }
    }

    /// The name, unique in its section.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where the number or statement comes from.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The verdict, worked out from the comparisons.
    pub fn verdict(&self) -> Verdict {
        self.outcome().unwrap_or(Verdict::Failed)
    }

    fn outcome(&self) -> Result<Verdict, &'static str> {
        let Some(computed) = self.computed else { return Ok(Verdict::Unchecked) };
        let judge = |expect: &Option<Expect>| {
            expect.as_ref().map(|e| e.judge(computed).ok_or("a number is not finite")).transpose()
        };
        match (judge(&self.published)?, judge(&self.reference)?, self.difference.is_some()) {
            (None, None, _) => Err("there is nothing to compare with"),
            (_, Some(false), _) => Err("the computed value disagrees with the reference"),
            (Some(true), _, false) => Ok(Verdict::Reproduced),
            (None, Some(true), false) => Ok(Verdict::Verified),
            (Some(false), Some(true), true) => Ok(Verdict::Differs),
            (Some(false), ..) => Err("the computed value disagrees with the publication"),
            (.., true) => Err("a difference from the publication is explained, but there is none"),
        }
    }

    /// Whether it is about words, not a printed number.
    pub(super) fn is_statement(&self) -> bool {
        self.statement.is_some()
    }

    pub(super) fn origins(&self) -> impl Iterator<Item = Origin> {
        self.published.iter().chain(&self.reference).filter_map(|e| e.number()?.origin)
    }

    /// Claim, source, published, reference, computed, tolerance, verdict and note: at full
    /// precision, or rounded to what the tolerance can tell.
    pub(super) fn columns(&self, full: bool) -> [String; 8] {
        let verdict = self.verdict();
        let deciding = match verdict {
            Verdict::Reproduced => self.published.as_ref(),
            _ => self.reference.as_ref().or(self.published.as_ref()),
        };
        let show = |value: f64| match deciding.map(|expect| &expect.rule) {
            _ if full => plain(value),
            Some(&Rule::Near { tolerance, .. }) => rounded(value, tolerance),
            _ => super::significant(value, 4),
        };
        let printed = self.published.as_ref().and_then(Expect::number).map(|n| n.text.clone());
        let reference = self.reference.as_ref().and_then(Expect::number);
        let brief: fn(f64) -> String = |x| plain(round_to_digits(x, 3));
        let reason = deciding.filter(|_| full).map(|e| format!("Tolerance: {}.", e.reason));
        let failure = self.outcome().err().map(|cause| format!("Failed: {cause}."));
        let notes = [failure, self.difference.clone(), self.note.clone(), reason];
        [
            self.name.clone(),
            self.source.clone(),
            self.statement.clone().or(printed).unwrap_or_default(),
            reference.map(|number| show(number.value)).unwrap_or_default(),
            self.computed.map(show).unwrap_or_default(),
            deciding.map(|e| e.tolerance(if full { plain } else { brief })).unwrap_or_default(),
            verdict.to_string(),
            notes.into_iter().flatten().collect::<Vec<_>>().join(" "),
        ]
    }
}

/// One line, or for a failure all that is needed to understand it.
impl fmt::Display for Claim {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [name, source, _, _, computed, ..] = self.columns(self.verdict() == Verdict::Failed);
        write!(formatter, "{:<10} {name} ({source})", self.verdict())?;
        let Err(cause) = self.outcome() else {
            return if computed.is_empty() { Ok(()) } else { write!(formatter, ": {computed}") };
        };
        write!(formatter, ": {cause}\n    computed  {computed}")?;
        for (label, expect) in [("published", &self.published), ("reference", &self.reference)] {
            let Some(expect) = expect else { continue };
            write!(formatter, "\n    {label} {expect}")?;
            if let Some((file, line)) = expect.number().and_then(|number| number.origin) {
                write!(formatter, ", from {file}, line {line}")?;
            }
        }
        Ok(())
    }
}
