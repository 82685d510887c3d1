//! The sandwich, as a sum over the moves of the parameters that each row or cluster causes.

use faer::{Mat, MatRef};

use super::scores::RowScores;
use super::slotted::Moves;
use super::{Inverse, Parameters};
use crate::{Clusters, Error, Observations};

/// Adds a multiple of movesᵀ·moves to the parameters' covariance.
type Add<'a> = dyn FnMut(&Moves, f64) -> Result<(), Error> + 'a;

pub(super) fn sum(
    parameters: &Parameters,
    data: &Observations<'_>,
    inverse: &Inverse,
    add: &mut Add<'_>,
) -> Result<(), Error> {
    if let Some(clusters) = data.clusters {
        return sum_clusters(parameters, data, clusters, inverse, add);
    }
    for (study, table) in data.tables.iter().enumerate() {
        let (places, scale) =
            (parameters.places(study, data.has_gaps), data.inflation(study).sqrt());
        let moves = |scores: MatRef<'_, f64>| inverse.moves(scores, scale, &places, parameters);
        let sum = RowScores { parameters, data, study }.visit(|rows| add(&moves(rows), 1.0))?;
        // This centres the study's scores.
        add(&moves(sum.as_ref()), -1.0 / table.nrows() as f64)?;
    }
    Ok(())
}

fn sum_clusters(
    parameters: &Parameters,
    data: &Observations<'_>,
    clusters: &Clusters,
    inverse: &Inverse,
    add: &mut Add<'_>,
) -> Result<(), Error> {
    let mut studies = Vec::new();
    for study in 0..data.tables.len() {
        let (scores, count) = (RowScores { parameters, data, study }, clusters.count_in(study));
        if count < 2 {
            return Err(Error::SingularInformation);
        }
        let scale = (data.inflation(study) * count as f64 / (count - 1) as f64).sqrt();
        studies.push((scores.mean(), scores, scale, parameters.places(study, data.has_gaps)));
    }
    for (first, count) in parameters.batches(clusters.count()) {
        let (batch, mut moves) =
            (&clusters.members()[first..][..count], Moves::zeros(count, parameters));
        for (study, (mean, scores, scale, places)) in studies.iter().enumerate() {
            let rows = batch.iter().enumerate().flat_map(|(cluster, members)| {
                members.iter().filter(|own| own.0 == study).map(move |own| (cluster, own.1))
            });
            let (rows, table) = (Vec::from_iter(rows), &data.tables[study]);
            if rows.is_empty() {
                continue;
            }
            let mut totals = Mat::zeros(count, places.len());
            for (first, count) in parameters.batches(rows.len()) {
                let own = &rows[first..][..count];
                let each = scores
                    .of(Mat::from_fn(count, table.ncols(), |i, j| table[(own[i].1, j)]).as_ref());
                for (j, column) in each.col_iter().enumerate() {
                    for (&(cluster, _), score) in own.iter().zip(column.iter()) {
                        totals[(cluster, j)] += score - mean[j];
                    }
                }
            }
            let mut all = moves.all_mut();
            all += inverse.moves(totals.as_ref(), *scale, places, parameters).all_mut();
        }
        add(&moves, 1.0)?;
    }
    Ok(())
}
