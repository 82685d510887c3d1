//! Times one fit for `scripts/bench.py`, from matrices in memory and with every input check.
//!
//! ```text
//! stopwatch msfax K J1 N1 COVARIANCE1 J2 N2 COVARIANCE2 …    prints seconds and the log-likelihood
//! stopwatch glasso TOLERANCE CORRELATION                     prints seconds, then Θ
//! stopwatch analysis ROWS1 ROWS2                             prints the least seconds of ten analyses
//! stopwatch errors P N                                       prints the seconds of all standard errors
//! stopwatch null P N DRAWS                                   prints those of the null draws
//! stopwatch wide P N                                         prints those of a fit from rows, and its steps
//! stopwatch rows K J1 ROWS1 J2 ROWS2 …                       the same, of files with a header
//! stopwatch jgl group|fused L1,… L2,… CORRELATION …          prints seconds, then each Θ
//! ```
//!
//! `errors`, `null` and `wide` draw two studies of N rows in all, with two shared factors and two of each study's own.

use std::error::Error;
use std::time::Instant;

use glasso_baseline::joint::{Coupling, joint_glasso};
use glasso_baseline::{Covariance, Options, glasso};
use msfax_core::faer::Mat;
use msfax_core::inference::{Quantity, Request, Theory, real_factors, standard_errors};
use msfax_core::resample::Draws;
use msfax_core::significance::null_edges;
use msfax_core::{FactorCounts, FitOptions, NoiseSplit, Observations, Study, fit, preprocess};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use simstudy::analysis;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

fn read(path: &str) -> Result<Mat<f64>> {
    let values: Vec<f64> =
        std::fs::read_to_string(path)?.split([',', '\n']).flat_map(str::parse).collect();
    let p = values.len().isqrt();
    Ok(Mat::from_fn(p, p, |i, j| values[i * p + j]))
}

fn read_rows(path: &str) -> Result<Mat<f64>> {
    let text = std::fs::read_to_string(path)?;
    let values: Vec<f64> = text.split([',', '\n']).flat_map(str::parse).collect();
    let n = text.lines().count() - 1;
    Ok(Mat::from_fn(n, values.len() / n, |i, j| values[i * values.len() / n + j]))
}

fn print(matrix: &Mat<f64>) {
    matrix.col_iter().flat_map(|column| column.iter()).for_each(|value| println!("{value:e}"));
}

/// Prints the mean time over half a second, as the peers' is taken.
fn time<T>(work: impl Fn() -> Result<T>) -> Result<T> {
    let result = work()?;
    let started = Instant::now();
    let mut runs = 0;
    while started.elapsed().as_secs_f64() < 0.5 {
        std::hint::black_box(work()?);
        runs += 1;
    }
    println!("{}", started.elapsed().as_secs_f64() / f64::from(runs));
    Ok(result)
}

fn draw(variables: usize, rows: usize) -> [Mat<f64>; 2] {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal =
        |rows, columns| Mat::from_fn(rows, columns, |_, _| rng.sample::<f64, _>(StandardNormal));
    let shared = normal(2, variables);
    let n = rows / 2;
    [(); 2].map(|()| {
        normal(n, 2) * &shared + normal(n, 2) * normal(2, variables) + normal(n, variables)
    })
}

/// With the checks of the rows, the start and the factored networks.
fn time_rows(tables: &[Mat<f64>], counts: &FactorCounts) -> Result<()> {
    let (steps, _) = time(|| {
        let studies = tables.par_iter().map(|table| Study::from_rows(table.as_ref()));
        let studies = studies.collect::<std::result::Result<Vec<_>, _>>()?;
        let fitted = fit(&studies, counts, &FitOptions::default())?;
        let networks = fitted.model.factored_networks(&NoiseSplit::default())?;
        Ok((fitted.converged().then_some(fitted.iterations).ok_or("no convergence")?, networks))
    })?;
    println!("{steps}");
    Ok(())
}

fn time_joint(coupling: Coupling, grids: [&str; 2], paths: &[String]) -> Result<()> {
    let [first, second] =
        grids.map(|grid| grid.split(',').flat_map(str::parse).collect::<Vec<_>>());
    let matrices = paths.iter().map(|path| read(path)).collect::<Result<Vec<_>>>()?;
    let found = time(|| {
        let studies = matrices.iter().map(|matrix| Covariance::new(matrix.as_ref(), 1600));
        let studies = studies.collect::<std::result::Result<Vec<_>, _>>()?;
        Ok(joint_glasso(&studies, coupling, &first, &second, &Options::default())?)
    })?;
    found.studies.iter().for_each(|solution| print(&solution.precision));
    Ok(())
}

/// Every standard error that `simstudy fit` writes, with its test of the factors.
fn time_errors(variables: usize, rows: usize) -> Result<()> {
    let mut tables = draw(variables, rows);
    tables.iter_mut().for_each(preprocess::centre);
    let studies = [Study::from_rows(tables[0].as_ref())?, Study::from_rows(tables[1].as_ref())?];
    let options = FitOptions::default();
    let split = NoiseSplit::default();
    let model = fit(&studies, &FactorCounts::new(2, [2, 2]), &options)?.model;
    let data = Observations::with_rows(&studies, &tables)?;
    use Quantity::{Difference, Loadings, Shared, Specific, Whole};
    let all = [Shared, Specific(0), Specific(1), Whole(0), Whole(1), Difference(1, 0), Loadings];
    time(|| {
        real_factors(&model, &data, &options)?;
        standard_errors(&model, &data, &all, &Request::new(Theory::Sandwich, &split)).map(drop)?;
        Ok(())
    })
}

/// At given counts, from one start, with no tests: as little as the Python module can be asked for.
fn time_analysis(paths: [&str; 2]) -> Result<()> {
    let first = read_rows(paths[0])?;
    let second = read_rows(paths[1])?;
    let mut options = analysis::Options::default();
    options.counts = analysis::Counts::Given { shared: 2, specific: vec![2] };
    options.null_draws = Some(0);
    options.method_options.insert("starts".into(), "1".into());
    options.method_options.insert("standard_errors".into(), "none".into());
    let names: Vec<String> = (1..=first.ncols()).map(|j| format!("v{j}")).collect();
    let data =
        || analysis::Data::from_tables(&names, &[("a", first.as_ref()), ("b", second.as_ref())]);
    let once = |_| {
        let started = Instant::now();
        analysis::analyse(data()?, &options, &())?;
        Ok(started.elapsed())
    };
    let times = (0..10).map(once).collect::<Result<Vec<_>>>()?;
    println!("{}", times.into_iter().min().unwrap_or_default().as_secs_f64());
    Ok(())
}

/// On the pool, as `simstudy` works, so that no step waits for a thread to wake.
fn main() -> Result<()> {
    rayon::scope(|_| measure())
}

fn measure() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [method, tolerance, path] if method == "glasso" => {
            let matrix = read(path)?;
            let options = Options::default().with_tolerance(tolerance.parse()?)?;
            let solution = time(|| {
                Ok(glasso(
                    &Covariance::new(matrix.as_ref(), 1600)?,
                    0.1,
                    &options.with_diagonal_penalty(true),
                )?)
            })?;
            print(&solution.precision);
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
        [work, variables, rows] if work == "wide" => {
            time_rows(&draw(variables.parse()?, rows.parse()?), &FactorCounts::new(2, [2, 2]))?
        }
        [work, shared, studies @ ..] if work == "rows" => {
            let parse = |[j, path]: &[String; 2]| Ok((j.parse::<usize>()?, read_rows(path)?));
            let (specific, tables): (Vec<usize>, Vec<_>) =
                studies.as_chunks().0.iter().map(parse).collect::<Result<_>>()?;
            time_rows(&tables, &FactorCounts::new(shared.parse()?, specific))?
        }
        [work, tie, first, second, paths @ ..] if work == "jgl" => {
            let coupling = if tie == "group" { Coupling::Group } else { Coupling::Fused };
            time_joint(coupling, [first, second], paths)?
        }
        [work, first, second] if work == "analysis" => time_analysis([first, second])?,
        [work, variables, rows] if work == "errors" => {
            time_errors(variables.parse()?, rows.parse()?)?
        }
        [work, variables, rows, draws] if work == "null" => {
            let variables = variables.parse()?;
            let rows = [rows.parse::<usize>()? / 2; 2];
            let counts = FactorCounts::new(2, [2, 2]);
            let draws = Draws::new(draws.parse()?, 1);
            let split = NoiseSplit::default();
            let options = FitOptions::default();
            time(|| Ok(null_edges(variables, &rows, &counts, &split, &options, &draws)?))?;
        }
        _ => return Err("see the usage at the top of stopwatch.rs".into()),
    }
    Ok(())
}
