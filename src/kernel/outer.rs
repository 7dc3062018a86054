//! Fetches the neighbours' traces on one face of a batch.

use pulp::Simd;

use crate::kernel::lanes::{LANES, Lanes};

/// Where each lane's outer trace starts, as an index into the traces' numbers.
#[derive(Debug, Clone)]
pub(super) enum Outer {
    /// Lane i reads `starts[0] + i` below the `split`, and `starts[1] + i` from there on. This is
    /// common where the mesh is regular, as consecutive neighbours straddle two batches.
    Runs {
        starts: [u32; 2],
        split: u8,
    },
    Scattered(Box<[u32; LANES]>),
}

impl Default for Outer {
    fn default() -> Self {
        Self::Runs { starts: [0; 2], split: 0 }
    }
}

impl Outer {
    pub fn new(places: [u32; LANES]) -> Self {
        let start = |lane: usize| places[lane].checked_sub(lane as u32);
        let split = (0..LANES).take_while(|&lane| start(lane) == start(0)).count();
        match start(LANES - 1) {
            Some(second) if (split..LANES).all(|lane| start(lane) == Some(second)) => {
                Self::Runs { starts: [places[0], second], split: split as u8 }
            }
            _ => Self::Scattered(Box::new(places)),
        }
    }

    /// Sets `jump` to `sign` × outer − `own`. A run reads up to a row past its end, and discards
    /// that.
    #[inline(always)]
    pub fn jump<S: Simd>(
        &self,
        simd: S,
        numbers: &[f64],
        sign: f64,
        own: &Lanes,
        jump: &mut Lanes,
    ) {
        let sign = simd.splat_f64s(sign);
        match *self {
            Self::Runs { starts: [first, second], split } => {
                let first = S::as_simd_f64s(&numbers[first as usize..][..LANES]).0;
                let second = S::as_simd_f64s(&numbers[second as usize..][..LANES]).0;
                let split = simd.splat_f64s(split.into());
                for v in 0..LANES / S::F64_LANES {
                    let below = simd.less_than_f64s(Lanes::NUMBERS.vector::<S>(v), split);
                    let outer = simd.select_f64s(below, first[v], second[v]);
                    *jump.vector_mut::<S>(v) = signed_jump(simd, sign, outer, own.vector::<S>(v));
                }
            }
            Self::Scattered(ref places) => {
                for v in 0..LANES / S::F64_LANES {
                    let outer = gather(simd, numbers, &places[v * S::F64_LANES..]);
                    *jump.vector_mut::<S>(v) = signed_jump(simd, sign, outer, own.vector::<S>(v));
                }
            }
        }
    }
}

#[inline(always)]
fn signed_jump<S: Simd>(simd: S, sign: S::f64s, outer: S::f64s, own: S::f64s) -> S::f64s {
    simd.mul_add_e_f64s(sign, outer, simd.neg_f64s(own))
}

/// Fills a SIMD register with the numbers at the first few `places`.
#[inline(always)]
fn gather<S: Simd>(simd: S, numbers: &[f64], places: &[u32]) -> S::f64s {
    let mut vector = [simd.splat_f64s(0.0)];
    for (value, &place) in bytemuck::cast_slice_mut(&mut vector).iter_mut().zip(places) {
        *value = numbers[place as usize];
    }
    vector[0]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_fetch_what_a_gather_does() {
        let numbers: Vec<f64> = (0..200).map(f64::from).collect();
        for split in 0..=LANES {
            let places =
                std::array::from_fn(|lane| (lane + if lane < split { 101 } else { 7 }) as u32);
            let (outer, mut jump) = (Outer::new(places), Lanes::ZERO);
            assert!(matches!(outer, Outer::Runs { .. }));
            outer.jump(pulp::Scalar, &numbers, -1.0, &Lanes::splat(0.5), &mut jump);
            assert_eq!(jump.0, places.map(|place| -f64::from(place) - 0.5));
        }
    }
}
