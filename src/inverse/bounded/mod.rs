//! Least squares for a model that is costly and may fail, with a range for each parameter.
//!
//! The method is Gauss–Newton in a trust region (Moré 1978). [`descent`] takes the steps, with the
//! [`jacobian`] from finite differences. [`multistart`] tries other starts if the fit is poor, and
//! [`uncertainty`] says how well the data determine the result.

mod axis;
pub(crate) mod descent;
mod jacobian;
mod multistart;
pub(crate) mod problem;
#[cfg(test)]
mod tests;
pub(crate) mod uncertainty;
