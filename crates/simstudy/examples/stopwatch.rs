//! Times one fit for `scripts/bench.py`, from matrices in memory and with every input check.
//!
//! ```text
//! stopwatch msfax K J1 N1 COVARIANCE1 J2 N2 COVARIANCE2 …    prints seconds and the log-likelihood
//! stopwatch glasso TOLERANCE CORRELATION                     prints seconds, then Θ
//! ```

use std::error::Error;
use std::time::Instant;

use glasso_baseline::{Covariance, Options, glasso};
use msfax_core::faer::Mat;
use msfax_core::{FactorCounts, FitOptions, NoiseSplit, Study, fit};
use rayon::prelude::*;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

fn read(path: &str) -> Result<Mat<f64>> {
    let values: Vec<f64> =
        std::fs::read_to_string(path)?.split([',', '\n']).flat_map(str::parse).collect();
    let p = values.len().isqrt();
    Ok(Mat::from_fn(p, p, |i, j| values[i * p + j]))
}

/// Prints the mean time over half a second, as the peers' is taken.
fn time<T>(work: impl Fn() -> Result<T>) -> Result<T> {
    let (result, started, mut runs) = (work()?, Instant::now(), 0);
    while started.elapsed().as_secs_f64() < 0.5 {
        std::hint::black_box(work()?);
        runs += 1;
    }
    println!("{}", started.elapsed().as_secs_f64() / f64::from(runs));
    Ok(result)
}

/// On the pool, as `simstudy` works, so that no step waits for a thread to wake.
fn main() -> Result<()> {
    rayon::scope(|_| measure())
}

fn measure() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [method, tolerance, path] if method == "glasso" => {
            let (matrix, options) =
                (read(path)?, Options::default().with_tolerance(tolerance.parse()?)?);
            let solution = time(|| {
                Ok(glasso(
                    &Covariance::new(matrix.as_ref(), 1600)?,
                    0.1,
                    &options.with_diagonal_penalty(true),
                )?)
            })?;
            solution
                .precision
                .col_iter()
                .flat_map(|column| column.iter())
                .for_each(|value| println!("{value:e}"));
        }
        [method, shared, studies @ ..] if method == "msfax" => {
            let parse = |[j, n, path]: &[String; 3]| {
                Ok((j.parse::<usize>()?, (read(path)?, n.parse::<usize>()?)))
            };
            let (specific, inputs): (Vec<usize>, Vec<(Mat<f64>, usize)>) =
                studies.as_chunks().0.iter().map(parse).collect::<Result<_>>()?;
            let counts = FactorCounts::new(shared.parse()?, specific);
            let (loglik, _) = time(|| {
                // In parallel, as `simstudy` builds them.
                let studies = inputs.par_iter().map(|(matrix, n)| Study::new(matrix.as_ref(), *n));
                let fitted = fit(
                    &studies.collect::<std::result::Result<Vec<_>, _>>()?,
                    &counts,
                    &FitOptions::default(),
                )?;
                Ok((fitted.loglik, fitted.model.networks(&NoiseSplit::default())?))
            })?;
            println!("{loglik}");
        }
        _ => return Err("see the usage at the top of stopwatch.rs".into()),
    }
    Ok(())
}
