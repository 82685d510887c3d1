//! The mean and the variance of values that may have gaps.

pub(super) struct Moments {
    pub(super) count: f64,
    pub(super) mean: f64,
    pub(super) variance: f64,
}

/// The moments of the values that are not NaN.
pub(super) fn moments(values: impl Iterator<Item = f64> + Clone) -> Moments {
    let present = values.filter(|value| !value.is_nan());
    let count = present.clone().count() as f64;
    let mean = present.clone().sum::<f64>() / count;
    let variance = present.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
    Moments { count, mean, variance }
}

pub(super) fn of_column(table: &faer::Mat<f64>, column: usize) -> Moments {
    moments(table.col_as_slice(column).iter().copied())
}
