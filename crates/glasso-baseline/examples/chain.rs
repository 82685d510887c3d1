//! Finds the edges of a chain of variables, with the penalty chosen by extended BIC.

use glasso_baseline::faer::Mat;
use glasso_baseline::{Covariance, Error, Options, path};

fn main() -> Result<(), Error> {
    let correlation = Mat::from_fn(20, 20, |i, j| 0.4_f64.powi(i.abs_diff(j) as i32));
    let data = Covariance::new(correlation.as_ref(), 300)?;
    let best =
        path::select(&data, &path::grid(&data, 30, 0.01)?, 0.5, &Options::default())?.solution;
    println!("λ = {:.3} leaves {} of 190 edges", best.lambda, best.edges());
    Ok(())
}
