//! Grouping a long table of scores, and aggregating each group, with polars.

use polars::prelude::{Column, DataFrame, PolarsResult, QuantileMethod};

use crate::base::error::{Result, failure};

const VALUE: &str = "value";

/// A value for each replicate of each group. A group is named by `N` indices.
pub(super) struct LongTable<const N: usize> {
    names: [&'static str; N],
    keys: [Vec<u32>; N],
    values: Vec<Option<f64>>,
}

/// The statistics of a group's values. Each is `None` if there are too few values.
pub(super) struct Group<const N: usize> {
    pub(super) key: [usize; N],
    /// The values that are not missing, in rising order.
    pub(super) values: Vec<f64>,
    pub(super) mean: Option<f64>,
    pub(super) sd: Option<f64>,
    /// The quantiles that were asked for, by R's type 7.
    pub(super) quantiles: Vec<Option<f64>>,
}

impl<const N: usize> LongTable<N> {
    pub(super) fn new(names: [&'static str; N]) -> Self {
        Self { names, keys: [const { Vec::new() }; N], values: Vec::new() }
    }

    pub(super) fn push(&mut self, key: [usize; N], value: Option<f64>) {
        self.keys.iter_mut().zip(key).for_each(|(column, index)| column.push(index as u32));
        self.values.push(value);
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// The groups in the order of their keys. The table is left empty.
    pub(super) fn aggregate(&mut self, probabilities: &[f64]) -> Result<Vec<Group<N>>> {
        if self.values.is_empty() {
            return Ok(Vec::new());
        }
        let groups = std::mem::replace(self, Self::new(self.names)).group(probabilities);
        let mut groups =
            groups.map_err(|error| failure!("cannot summarise the scores: {error}"))?;
        groups.sort_by_key(|group| group.key);
        Ok(groups)
    }

    #[expect(
        deprecated,
        reason = "their successor needs the lazy engine, which would multiply the build's time"
    )]
    fn group(self, probabilities: &[f64]) -> PolarsResult<Vec<Group<N>>> {
        let column = |(&name, keys): (&&str, _)| Column::new(name.into(), keys);
        let keys: Vec<Column> = self.names.iter().zip(&self.keys).map(column).collect();
        let frame =
            DataFrame::new(self.values.len(), vec![Column::new(VALUE.into(), &self.values)])?;
        // On one thread, a group's values are added in the replicates' order.
        let grouped = frame.group_by_with_series(keys, false, false)?.select([VALUE]);
        let last = |frame: DataFrame| PolarsResult::Ok(frame.columns()[N].f64()?.to_vec());
        let (means, sds) = (last(grouped.mean()?)?, last(grouped.std(1)?)?);
        let quantiles =
            probabilities.iter().map(|&at| last(grouped.quantile(at, QuantileMethod::Linear)?));
        let quantiles = quantiles.collect::<PolarsResult<Vec<_>>>()?;
        let members = grouped.get_groups().as_ref().clone().into_idx();
        let each = members.iter().enumerate().map(|(g, (first, rows))| {
            let mut values: Vec<f64> =
                rows.iter().filter_map(|&row| self.values[row as usize]).collect();
            values.sort_by(f64::total_cmp);
            Group {
                key: self.keys.each_ref().map(|keys| keys[first as usize] as usize),
                mean: means[g],
                sd: sds[g],
                quantiles: quantiles.iter().map(|column| column[g]).collect(),
                values,
            }
        });
        Ok(each.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// R: `x <- c(4, 1, NA, 9, 2)`, with `mean`, `sd` and `quantile(x, c(0.025, 0.5))` of the rest.
    #[test]
    fn groups_are_aggregated_as_r_does() {
        let mut table = LongTable::new(["a", "b"]);
        for value in [Some(4.0), Some(1.0), None, Some(9.0), Some(2.0)] {
            table.push([2, 0], value);
            table.push([0, 1], None);
        }
        table.push([0, 2], Some(7.0));
        let [none, one, many] = &table.aggregate(&[0.025, 0.5]).unwrap()[..] else { panic!() };
        assert_eq!(
            (none.key, none.mean, none.sd, &none.quantiles[..]),
            ([0, 1], None, None, &[None, None][..])
        );
        assert_eq!((one.mean, one.sd, one.quantiles[0]), (Some(7.0), None, Some(7.0)));
        assert_eq!(
            (many.key, &many.values[..], many.mean),
            ([2, 0], &[1.0, 2.0, 4.0, 9.0][..], Some(4.0))
        );
        let found = [many.sd, many.quantiles[0], many.quantiles[1]].map(Option::unwrap);
        assert!(found.iter().zip([3.559026084, 1.075, 3.0]).all(|(own, r)| (own - r).abs() < 1e-9));
    }
}
