//! Recovers the networks of two studies from their covariance matrices.

use msfax_core::factor_count::{Rule, select};
use msfax_core::faer::Mat;
use msfax_core::{FitOptions, Model, NoiseSplit, Study, metrics};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Twelve variables: one factor that the studies share, and one more in each.
    let factor = |first: usize, last: usize| {
        Mat::from_fn(12, 1, |i, _| f64::from((first..=last).contains(&i)))
    };
    let truth =
        Model::new(factor(0, 7), vec![factor(5, 9), factor(8, 11)], vec![vec![0.6; 12]; 2])?;
    let studies: Vec<Study> = truth
        .covariances()
        .iter()
        .map(|sigma| Study::new(sigma.as_ref(), 500))
        .collect::<Result<_, _>>()?;

    let fit = select(&studies, Rule::Auto, &FitOptions::default())?.fit;
    println!("{:?} after {} steps: {:?}", fit.model.counts(), fit.iterations, fit.stop);

    let split = NoiseSplit::default();
    for (estimate, actual) in fit.model.networks(&split)?.iter().zip(truth.networks(&split)?.iter())
    {
        println!("modified RV {:.4}", metrics::modified_rv(estimate.as_ref(), actual.as_ref())?);
    }
    Ok(())
}
