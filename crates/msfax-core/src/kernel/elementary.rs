//! The exponential and the logarithm of a lane. The standard library's take one number at a time.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::Simd;

use super::lane::Lane;

/// 1/12!, 1/11!, …, 1/0!: the series of eʳ, for |r| up to ½ log 2.
const EXP_SERIES: [f64; 13] = {
    let mut terms = [1.0; 13];
    let mut power = 1;
    while power < 13 {
        terms[12 - power] = terms[13 - power] / power as f64;
        power += 1;
    }
    terms
};
/// 2/19, 2/17, …, 2/1: the series of log((1 + s)/(1 − s))/s in s², for |s| up to 0.18.
const LOG_SERIES: [f64; 10] = {
    let mut terms = [0.0; 10];
    let mut index = 0;
    while index < 10 {
        terms[index] = 2.0 / (19 - 2 * index) as f64;
        index += 1;
    }
    terms
};
/// From here to twice as much, the last bits of a number are a whole number.
const WHOLE: f64 = (1_u64 << 52) as f64;

impl Lane {
    /// Each value, moved into the range from `low` to `high`. NaN stays NaN.
    #[inline(always)]
    pub(crate) fn within(self, low: f64, high: f64) -> Self {
        let raised = self.zip(self, |value, _| if value < low { low } else { value });
        raised.zip(raised, |value, _| if value > high { high } else { value })
    }

    /// eˣ, for x within ±700. Any other x counts as the nearer of those.
    #[inline(always)]
    pub(crate) fn exp<S: Simd>(self, simd: S) -> Self {
        let x = self.within(-700.0, 700.0);
        let shift = Self::splat(1.5 * WHOLE + 1023.0);
        let biased = shift.add_product(simd, x, Self::splat(LOG2_E));
        let rest = x.add_product(simd, biased - shift, Self::splat(-LN_2));
        let power = biased.zip(biased, |value, _| f64::from_bits(value.to_bits() << 52));
        rest.polynomial(simd, &EXP_SERIES) * power
    }

    /// log x, for x above 1e-300. An x that is not finite gives NaN.
    #[inline(always)]
    pub(crate) fn ln<S: Simd>(self, simd: S) -> Self {
        const LOW: u64 = FRAC_1_SQRT_2.to_bits();
        // x is 2 to the `exponent`, times a `mantissa` from √½ to √2.
        let moved = |x: f64| x.to_bits().wrapping_add(1.0_f64.to_bits() - LOW);
        let exponent = self.zip(self, |x, _| f64::from_bits(moved(x) >> 52 | WHOLE.to_bits()));
        let mantissa = self.zip(self, |x, _| f64::from_bits((moved(x) << 12 >> 12) + LOW));
        let s = (mantissa - Self::splat(1.0)) / (mantissa + Self::splat(1.0));
        (self * 0.0).add_product(simd, s, (s * s).polynomial(simd, &LOG_SERIES)).add_product(
            simd,
            exponent - Self::splat(WHOLE + 1023.0),
            Self::splat(LN_2),
        )
    }

    /// By Horner's rule, from the coefficient of the highest power.
    #[inline(always)]
    fn polynomial<S: Simd, const N: usize>(self, simd: S, coefficients: &[f64; N]) -> Self {
        let mut sum = Self::splat(coefficients[0]);
        for &coefficient in &coefficients[1..] {
            sum = Self::splat(coefficient).add_product(simd, sum, self);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct AgainstTheStandardLibrary;

    impl pulp::WithSimd for AgainstTheStandardLibrary {
        type Output = ();
        fn with_simd<S: Simd>(self, simd: S) {
            for x in (-5000..5000).map(|step| (f64::from(step) / 570.0).powi(3)) {
                let power = Lane::splat(x).exp(simd).0[3];
                let exact = x.exp();
                assert!((power / exact - 1.0).abs() < 1e-15 * (1.0 + x.abs()), "exp({x})");
                let log = Lane::splat(exact).ln(simd).0[5];
                assert!((log - exact.ln()).abs() <= 1e-15 * x.abs(), "log({exact})");
            }
            let nan = Lane::splat(f64::NAN);
            assert!(nan.exp(simd).0[0].is_nan() && nan.ln(simd).0[0].is_nan());
        }
    }

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        pulp::Arch::new().dispatch(AgainstTheStandardLibrary);
        pulp::Arch::Scalar.dispatch(AgainstTheStandardLibrary);
    }
}
