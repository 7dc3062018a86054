//! The one error type of the crate.

/// Why a computation gave no result.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong. The message names the place and the cause.
    #[error("{0}")]
    Input(String),
    /// The linear system has no unique solution.
    #[error("the system is singular: {0}")]
    Singular(String),
    /// An iteration diverged or ran out of steps.
    #[error("no convergence: {0}")]
    NoConvergence(String),
    /// Time stepping was unstable.
    #[error("the solution blew up: {0}")]
    BlowUp(String),
    /// The problem does not fit in memory.
    #[error("out of memory: use fewer cells or a lower order")]
    OutOfMemory,
    /// The problem would not fit in memory. The message gives the need, and what there is.
    #[error("out of memory: {0}")]
    TooLarge(String),
    /// Double precision cannot give three digits of the solution.
    #[error("{0}")]
    RoundOff(String),
}

/// The kind of an [`Error`], for code that reacts to a failure and does not print it.
///
/// ```
/// use dgrepro::{Error, ErrorKind};
///
/// let error = Error::TooLarge("it needs 40 GB".into());
/// assert_eq!(error.kind(), ErrorKind::OutOfMemory);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is wrong, or a coefficient has left its range.
    InvalidInput,
    /// The problem has no unique solution.
    Singular,
    /// An iteration diverged, stalled or reached its limit.
    NoConvergence,
    /// The solution grew far beyond what its data allow.
    BlowUp,
    /// The problem does not fit in memory. A shorter step or another guess will not help.
    OutOfMemory,
    /// Round-off leaves too few digits of the solution.
    RoundOff,
}

/// A result that fails with [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Returns the kind of the failure.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Input(_) => ErrorKind::InvalidInput,
            Self::Singular(_) => ErrorKind::Singular,
            Self::NoConvergence(_) => ErrorKind::NoConvergence,
            Self::BlowUp(_) => ErrorKind::BlowUp,
            Self::OutOfMemory | Self::TooLarge(_) => ErrorKind::OutOfMemory,
            Self::RoundOff(_) => ErrorKind::RoundOff,
        }
    }

    /// Whether a solver may try again with a shorter step or another guess.
    pub(crate) fn is_recoverable(&self) -> bool {
        self.kind() != ErrorKind::OutOfMemory
    }

    /// Rewrites the message, and keeps the kind.
    #[must_use]
    pub(crate) fn map_message(self, rewrite: impl FnOnce(String) -> String) -> Self {
        match self {
            Self::Input(message) => Self::Input(rewrite(message)),
            Self::Singular(message) => Self::Singular(rewrite(message)),
            Self::NoConvergence(message) => Self::NoConvergence(rewrite(message)),
            Self::BlowUp(message) => Self::BlowUp(rewrite(message)),
            Self::OutOfMemory => Self::OutOfMemory,
            Self::TooLarge(message) => Self::TooLarge(rewrite(message)),
            Self::RoundOff(message) => Self::RoundOff(rewrite(message)),
        }
    }
    /// Puts the place where bad input was found, such as a file name, before its message.
    #[must_use]
    pub fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            other => other,
        }
    }

    /// Reports an unknown name, with all the valid ones. It suggests one of them only if that is
    /// near.
    pub fn unknown<'a>(kind: &str, name: &str, choices: impl IntoIterator<Item = &'a str>) -> Self {
        let choices: Vec<&str> = choices.into_iter().collect();
        let distance = |choice: &&&str| {
            strsim::damerau_levenshtein(&name.to_lowercase(), &choice.to_lowercase())
        };
        // A name is near if one starts with the other, if it only doubles a letter, or if about a
        // letter in three is wrong.
        let is_near = |choice: &&&str| {
            let [name, lower] = [name, **choice].map(str::to_lowercase);
            let [given, valid] = [&name, &lower].map(|text| text.chars().count());
            let shares_start = name.starts_with(&lower) || lower.starts_with(&name);
            let doubles = name.len() == 2 && name == lower.repeat(2);
            3 * distance(choice) <= given.max(valid)
                || doubles
                || (shares_start && given.min(valid) >= 3)
        };
        let all = choices.join(", ");
        Self::Input(match choices.iter().filter(is_near).min_by_key(distance) {
            Some(nearest) => {
                format!("unknown {kind} `{name}`; did you mean `{nearest}`? The choices are: {all}")
            }
            None if choices.is_empty() => {
                format!("unknown {kind} `{name}`; there is none to choose from")
            }
            None => format!("unknown {kind} `{name}`. The choices are: {all}"),
        })
    }
}

/// Turns a failure into `None` if the caller can try something else. A lack of memory stays an
/// error.
pub(crate) fn recover<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.is_recoverable() => Ok(None),
        Err(error) => Err(error),
    }
}

/// Makes an [`Error::Input`] with a formatted message.
macro_rules! input {
    ($($message:tt)+) => { $crate::error::Error::Input(format!($($message)+)) };
}

/// Returns an [`Error::Input`] unless the condition holds. A comparison with NaN never holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input!($($message)+));
        }
    };
}

pub(crate) use {ensure, input};
