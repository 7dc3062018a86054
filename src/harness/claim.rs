//! Claims, and the verdicts that follow from their comparisons.

use std::fmt;

use super::Expect;
use super::format::significant;
use super::reference::Origin;
use crate::files::{plain, round_to_digits};

/// What became of a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// The publication's number or statement holds.
    Reproduced,
    /// A check of our own: an exact solution or an independent program agrees. The report calls it
    /// *consistent* if it only compares our own runs; see [`Claim::consistent`].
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

/// What a claim is about. The report counts each kind by itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A number that the publication gives as a result.
    Result,
    /// Its words.
    Statement,
    /// Something else that it prints.
    Apart,
    /// Nothing that it prints.
    Check,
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
    /// Whether that reference is only another run of our own.
    is_internal: bool,
    /// Why the publication is expected to disagree.
    difference: Option<String>,
    note: Option<String>,
    /// Why what is printed is no result of the publication.
    apart: Option<String>,
    /// The comparisons that it sums up, and which of them it shows.
    parts: Vec<Claim>,
    worst: usize,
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
            is_internal: false,
            difference: None,
            note: Some(why.into()),
            apart: None,
            parts: Vec::new(),
            worst: 0,
        }
    }

    /// One fact that takes many comparisons, such as a field at its probes. It has the verdict and
    /// the numbers of the worst. Of those that are equal but for round-off, the first counts. The
    /// report lists them all in details.csv. With none, the claim fails.
    ///
    /// ```
    /// use dgrepro::harness::{Claim, Expect, Verdict};
    ///
    /// let probes = [0.1_f64, 0.9].map(|x| {
    ///     Claim::new(format!("x = {x}"), "Taylor", x.sin())
    ///         .reference(Expect::within(x, 0.01, "the cubic term, for small x"))
    /// });
    /// assert_eq!(Claim::worst_of("sin x is x", probes).verdict(), Verdict::Failed);
    /// ```
    pub fn worst_of(name: impl Into<String>, parts: impl IntoIterator<Item = Self>) -> Self {
        let parts: Vec<Self> = (parts.into_iter())
            .flat_map(|part| if part.parts.is_empty() { vec![part] } else { part.named_parts() })
            .collect();
        let verdict = parts.iter().map(Self::verdict).max();
        let candidates =
            || parts.iter().enumerate().filter(|part| Some(part.1.verdict()) == verdict);
        let most = candidates().map(|part| part.1.strain()).fold(f64::NEG_INFINITY, f64::max);
        let is_worst = |part: &(usize, &Self)| part.1.strain() >= most - 0.01 * most.abs();
        match candidates().find(is_worst).or_else(|| candidates().next()) {
            Some((worst, part)) => {
                Self { name: name.into(), worst, parts: parts.clone(), ..part.clone() }
            }
            None => Self::new(name, "", f64::NAN),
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
        Self { reference: Some(expect), is_internal: false, ..self }
    }

    /// Compares our own runs with each other. That cannot show that either is right, so the report
    /// labels the claim *consistent*, and it cannot overrule a publication.
    pub fn consistent(self, expect: Expect) -> Self {
        Self { reference: Some(expect), is_internal: true, ..self }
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

    /// Says why a printed number or formula is no result of the publication: it is an input, say,
    /// or we fitted it. The report then counts it apart from the results.
    pub fn counted_apart(self, why: &str) -> Self {
        Self { apart: Some(why.into()), ..self }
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

    /// The word for the verdict in the report.
    pub(super) fn label(&self) -> String {
        let is_internal = self.is_internal || self.parts.iter().any(|part| part.is_internal);
        match self.verdict() {
            Verdict::Verified if is_internal => "consistent".into(),
            verdict => verdict.to_string(),
        }
    }

    /// The largest distance of a computed value from its reference, over all comparisons. Prose
    /// should give this, and not the tolerance. It is NaN if no reference is a number.
    pub fn gap(&self) -> f64 {
        let own = |claim: &Self| {
            Some((claim.computed? - claim.reference.as_ref()?.number()?.value).abs())
        };
        self.parts.iter().chain([self]).filter_map(own).fold(f64::NAN, f64::max)
    }

    fn outcome(&self) -> Result<Verdict, &'static str> {
        self.parts.iter().try_for_each(|part| part.outcome().map(drop))?;
        let Some(computed) = self.computed else { return Ok(Verdict::Unchecked) };
        let judge = |expect: &Option<Expect>| {
            expect.as_ref().map(|e| e.judge(computed).ok_or("a number is not finite")).transpose()
        };
        match (judge(&self.published)?, judge(&self.reference)?, self.difference.is_some()) {
            (None, None, _) => Err("there is nothing to compare with"),
            (_, Some(false), _) => Err("the computed value disagrees with the reference"),
            (Some(true), _, false) => Ok(Verdict::Reproduced),
            (None, Some(true), false) => Ok(Verdict::Verified),
            (Some(false), Some(true), true) if !self.is_internal => Ok(Verdict::Differs),
            (Some(false), ..) => Err("the computed value disagrees with the publication"),
            (.., true) => Err("a difference from the publication is explained, but there is none"),
        }
    }

    /// How near it is to failing, by the comparisons that it should pass.
    fn strain(&self) -> f64 {
        let published = self.published.iter().filter(|_| self.difference.is_none());
        let strains =
            published.chain(&self.reference).filter_map(|e| Some(e.strain(self.computed?)));
        strains.fold(f64::NEG_INFINITY, f64::max)
    }

    /// Its comparisons, each with its own name in front.
    fn named_parts(self) -> Vec<Self> {
        let named = |part: Self| Self { name: format!("{}: {}", self.name, part.name), ..part };
        self.parts.into_iter().map(named).collect()
    }

    /// Which of several comparisons it shows.
    fn worst(&self) -> Option<String> {
        let part = self.parts.get(self.worst)?;
        Some(format!("the worst of {}: {}", self.parts.len(), part.name))
    }

    pub(super) fn parts(&self) -> &[Self] {
        &self.parts
    }

    /// What cannot be judged is always something that the publication says or shows.
    pub(super) fn kind(&self) -> Kind {
        match self {
            Self { apart: Some(_), .. } => Kind::Apart,
            Self { statement: Some(_), .. } | Self { computed: None, .. } => Kind::Statement,
            Self { published: Some(_), .. } => Kind::Result,
            _ => Kind::Check,
        }
    }

    pub(super) fn origins(&self) -> impl Iterator<Item = Origin> {
        let all = self.parts.iter().chain([self]);
        let expected = all.flat_map(|claim| claim.published.iter().chain(&claim.reference));
        expected.filter_map(|e| e.number()?.origin)
    }

    /// The values for which the publication holds.
    pub(super) fn published_range(&self) -> String {
        let Some(expect) = &self.published else { return String::new() };
        match (expect.number(), expect.tolerance(brief)) {
            (None, bounds) => bounds,
            (Some(number), none) if none == "0" => number.text.clone(),
            (Some(number), tolerance) => format!("{} ± {tolerance}", number.text),
        }
    }

    /// Claim, source, published, reference, computed, tolerance, verdict and note: at full
    /// precision, or rounded to what the tolerance can tell.
    pub(super) fn columns(&self, full: bool) -> [String; 8] {
        let verdict = self.verdict();
        let deciding = match verdict {
            Verdict::Reproduced => self.published.as_ref(),
            _ => self.reference.as_ref().or(self.published.as_ref()),
        };
        let show = |value: f64| match deciding {
            _ if full => plain(value),
            Some(expect) => expect.rounded(value),
            None => significant(value, 4),
        };
        let printed = self.published.as_ref().and_then(Expect::number).map(|n| n.text.clone());
        let reference = self.reference.as_ref().and_then(Expect::number);
        let reason = deciding.filter(|_| full).map(|e| format!("Tolerance: {}.", e.reason));
        let failure = self.outcome().err().map(|cause| format!("Failed: {cause}."));
        let apart = self.apart.as_ref().map(|why| format!("Counted apart: {why}."));
        let worst = self.worst().map(|worst| format!("This is {worst}."));
        let notes = [failure, self.difference.clone(), self.note.clone(), apart, worst, reason];
        [
            self.name.clone(),
            self.source.clone(),
            self.statement.clone().or(printed).unwrap_or_default(),
            reference.map(|number| show(number.value)).unwrap_or_default(),
            self.computed.map(show).unwrap_or_default(),
            deciding.map(|e| e.tolerance(if full { plain } else { brief })).unwrap_or_default(),
            self.label(),
            notes.into_iter().flatten().collect::<Vec<_>>().join(" "),
        ]
    }
}

fn brief(value: f64) -> String {
    plain(round_to_digits(value, 3))
}

/// One line, or for a failure all that is needed to understand it.
impl fmt::Display for Claim {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [name, source, _, _, computed, ..] = self.columns(self.verdict() == Verdict::Failed);
        write!(formatter, "{:<10} {name} ({source})", self.label())?;
        let Err(cause) = self.outcome() else {
            let worst = self.worst().map(|worst| format!(", {worst}")).unwrap_or_default();
            return if computed.is_empty() {
                Ok(())
            } else {
                write!(formatter, ": {computed}{worst}")
            };
        };
        write!(formatter, ": {cause}")?;
        if let Some(worst) = self.worst() {
            let failed = self.parts.iter().filter(|part| part.verdict() == Verdict::Failed).count();
            write!(formatter, "\n    {failed} failed; this is {worst}")?;
        }
        write!(formatter, "\n    computed  {computed}")?;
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
