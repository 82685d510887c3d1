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
        let places = parameters.places(study, data.has_gaps);
        let scale = data.inflation(study).sqrt();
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
        let scores = RowScores { parameters, data, study };
        let count = clusters.count_in(study);
        if count < 2 {
            return Err(Error::SingularInformation);
        }
        let scale = (data.inflation(study) * count as f64 / (count - 1) as f64).sqrt();
        studies.push((scores.mean(), scores, scale, parameters.places(study, data.has_gaps)));
    }
    for (first, count) in parameters.batches(clusters.count()) {
        let batch = &clusters.members()[first..][..count];
        let mut moves = Moves::zeros(count, parameters);
        for (study, (mean, scores, scale, places)) in studies.iter().enumerate() {
            let rows = batch.iter().enumerate().flat_map(|(cluster, members)| {
                members
                    .iter()
                    .filter(|member| member.0 == study)
                    .map(move |member| (cluster, member.1))
            });
            let rows = Vec::from_iter(rows);
            let table = &data.tables[study];
            if rows.is_empty() {
                continue;
            }
            let mut totals = Mat::zeros(count, places.len());
            for (first, count) in parameters.batches(rows.len()) {
                let batch_rows = &rows[first..][..count];
                let row_scores = scores
                    .of(Mat::from_fn(count, table.ncols(), |i, j| table[(batch_rows[i].1, j)])
                        .as_ref());
                for (j, column) in row_scores.col_iter().enumerate() {
                    for (&(cluster, _), score) in batch_rows.iter().zip(column.iter()) {
                        totals[(cluster, j)] += score - mean[j];
                    }
                }
            }
            let mut sum = moves.all_mut();
            sum += inverse.moves(totals.as_ref(), *scale, places, parameters).all_mut();
        }
        add(&moves, 1.0)?;
    }
    Ok(())
}
