//! Forward and backward substitution with the fronts of an LU factorisation.

use faer::MatRef;
use pulp::{Arch, Simd, WithSimd};

use crate::linalg::vectors::{add_scaled, prefetch};

/// This many rows form a panel, and are multiplied together in registers.
const PANEL: usize = 4;

/// This many partial sums are kept along a panel, so that their multiply-adds overlap.
const CHAINS: usize = 4;

/// One elimination in the front [A B; C D]. Zero rows of C and zero columns of B are left out.
#[derive(Debug)]
pub(crate) struct Front {
    /// The unknowns of A, then those of the rows of C, then those of the columns of B.
    unknowns: Vec<u32>,
    pivots: usize,
    rows: usize,
    /// [A⁻¹; −C A⁻¹] and then −A⁻¹ B, each in panels of rows, column by column.
    values: Vec<[f64; PANEL]>,
    /// Whether B is the transpose of C. Its unknowns and −A⁻¹ B are then not stored.
    is_symmetric: bool,
}

impl Front {
    /// Packs the two matrices into panels. Both are given by rows, and those of `backward` are as
    /// long as B is wide.
    pub(super) fn new<'a>(
        unknowns: Vec<u32>,
        pivots: usize,
        forward: &[f64],
        backward: impl Iterator<Item = &'a [f64]>,
    ) -> Self {
        let height = forward.len() / pivots;
        let middle = height.div_ceil(PANEL) * pivots;
        let mut values =
            vec![[0.0; PANEL]; middle + pivots.div_ceil(PANEL) * (unknowns.len() - height)];
        let mut put = |start: usize, (i, row): (usize, &[f64])| {
            let panel = &mut values[start + i / PANEL * row.len()..];
            panel.iter_mut().zip(row).for_each(|(column, &entry)| column[i % PANEL] = entry);
        };
        forward.chunks_exact(pivots).enumerate().for_each(|row| put(0, row));
        backward.enumerate().for_each(|row| put(middle, row));
        Self { unknowns, pivots, rows: height - pivots, values, is_symmetric: false }
    }

    /// Packs [A⁻¹; −C A⁻¹] of a symmetric front.
    pub(super) fn symmetric(unknowns: Vec<u32>, forward: MatRef<'_, f64>) -> Self {
        let (height, pivots) = forward.shape();
        let mut values = vec![[0.0; PANEL]; height.div_ceil(PANEL) * pivots];
        for (j, column) in forward.col_iter().enumerate() {
            let column = column.try_as_col_major().map_or(&[][..], |own| own.as_slice());
            let (panels, rest) = column.as_chunks::<PANEL>();
            values[j..].iter_mut().step_by(pivots).zip(panels).for_each(|(to, from)| *to = *from);
            if !rest.is_empty() {
                values[panels.len() * pivots + j][..rest.len()].copy_from_slice(rest);
            }
        }
        Self { unknowns, pivots, rows: height - pivots, values, is_symmetric: true }
    }

    /// Takes the backward step of a symmetric front, with the transpose of −C A⁻¹.
    #[inline(always)]
    fn substitute_transposed<S: Simd, const R: usize>(
        &self,
        x: &mut [[f64; R]],
        sums: &mut Vec<[[f64; PANEL]; R]>,
    ) {
        sums.clear();
        sums.resize(self.pivots, [[0.0; PANEL]; R]);
        for (k, panel) in
            self.values.chunks_exact(self.pivots).enumerate().skip(self.pivots / PANEL)
        {
            let mut given = [[0.0; PANEL]; R];
            for i in (k * PANEL).max(self.pivots)..((k + 1) * PANEL).min(self.unknowns.len()) {
                (0..R).for_each(|r| given[r][i % PANEL] = x[self.unknowns[i] as usize][r]);
            }
            for (sum, column) in sums.iter_mut().zip(panel) {
                for (sum, given) in sum.iter_mut().zip(&given) {
                    (0..PANEL)
                        .for_each(|i| sum[i] = multiply_add::<S>(column[i], given[i], sum[i]));
                }
            }
        }
        for (&i, sum) in self.unknowns.iter().zip(&*sums) {
            (0..R).for_each(|r| x[i as usize][r] += sum[r].iter().sum::<f64>());
        }
    }

    /// The rows, the panels and the columns of the matrix that a pass applies.
    #[inline(always)]
    fn half(&self, pass: Pass) -> (&[u32], &[[f64; PANEL]], &[u32]) {
        let (touched, columns) = self.unknowns.split_at(self.pivots + self.rows);
        let (first, second) = self.values.split_at(touched.len().div_ceil(PANEL) * self.pivots);
        match pass {
            Pass::Forward => (touched, first, &touched[..self.pivots]),
            Pass::Backward => (&touched[..self.pivots], second, columns),
        }
    }
}

/// The two halves of a solve. Backward substitution takes the fronts in reverse.
#[derive(Clone, Copy)]
pub(crate) enum Pass {
    Forward,
    Backward,
}

impl Pass {
    /// Acts on R right-hand sides in place.
    pub fn run<const R: usize>(self, fronts: &[Front], x: &mut [[f64; R]]) {
        Arch::new().dispatch(Substitution { pass: self, fronts, x });
    }
}

struct Substitution<'a, const R: usize> {
    pass: Pass,
    fronts: &'a [Front],
    x: &'a mut [[f64; R]],
}

impl<const R: usize> WithSimd for Substitution<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { pass, fronts, x } = self;
        let (forward, mut given) = (matches!(pass, Pass::Forward), Vec::new());
        if !forward && fronts.first().is_some_and(|front| front.is_symmetric) {
            let mut sums = Vec::new();
            for (k, front) in fronts.iter().enumerate().rev() {
                if let Some(next) = fronts.get(k.wrapping_sub(3)) {
                    prefetch(&next.unknowns);
                    prefetch(&next.values[..next.values.len().min(256)]);
                }
                front.substitute_transposed::<S, R>(x, &mut sums);
            }
            return;
        }
        let nth = |k: usize| {
            fronts
                .get(if forward { k } else { fronts.len().wrapping_sub(k + 1) })
                .map(|front| front.half(pass))
        };
        for k in 0..fronts.len() {
            // Each front lies elsewhere in memory, and most are too small for the hardware to
            // prefetch.
            if let Some((rows, panels, columns)) = nth(k + 3) {
                prefetch(rows);
                prefetch(columns);
                prefetch(&panels[..panels.len().min(256)]);
            }
            let Some((rows, mut panels, columns)) = nth(k) else { return };
            given.resize(given.len().max(columns.len()), [0.0; R]);
            for (given, &i) in given.iter_mut().zip(columns) {
                *given = x[i as usize];
                if forward {
                    x[i as usize] = [0.0; R];
                }
            }
            for rows in rows.chunks(PANEL) {
                let panel;
                (panel, panels) = panels.split_at(columns.len());
                for (&i, sum) in rows.iter().zip(&product::<S, R>(panel, &given)) {
                    for (x, sum) in x[i as usize].iter_mut().zip(sum) {
                        *x += sum;
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn product<S: Simd, const R: usize>(panel: &[[f64; PANEL]], x: &[[f64; R]]) -> [[f64; R]; PANEL] {
    // With one right-hand side, a single sum would wait for each multiply-add.
    let split = if R == 1 { panel.len() - panel.len() % CHAINS } else { 0 };
    let mut chains = [[[0.0; R]; PANEL]; CHAINS];
    for (columns, x) in panel[..split].as_chunks::<CHAINS>().0.iter().zip(x.as_chunks::<CHAINS>().0)
    {
        for k in 0..CHAINS {
            add_column::<S, R>(&mut chains[k], &columns[k], &x[k]);
        }
    }
    let [mut sums, others @ ..] = chains;
    for (column, x) in panel[split..].iter().zip(&x[split..]) {
        add_column::<S, R>(&mut sums, column, x);
    }
    for other in others.iter().filter(|_| R == 1) {
        add_scaled(sums.as_flattened_mut(), 1.0, other.as_flattened());
    }
    sums
}

#[inline(always)]
fn add_column<S: Simd, const R: usize>(
    sums: &mut [[f64; R]; PANEL],
    column: &[f64; PANEL],
    x: &[f64; R],
) {
    for (sum, &entry) in sums.iter_mut().zip(column) {
        for (sum, &x) in sum.iter_mut().zip(x) {
            *sum = multiply_add::<S>(entry, x, *sum);
        }
    }
}

#[inline(always)]
fn multiply_add<S: Simd>(a: f64, b: f64, sum: f64) -> f64 {
    // Without SIMD, a fused multiply-add may be a slow library call.
    if S::F64_LANES > 1 { a.mul_add(b, sum) } else { a * b + sum }
}
