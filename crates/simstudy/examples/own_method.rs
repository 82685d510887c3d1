//! `simstudy` with one more method, written in Rust.
//!
//! `cargo run --release --example own_method -- run setting-02 --methods ridge,glasso`

use serde::Deserialize;
use simstudy::msfax_core::Networks;
use simstudy::msfax_core::faer::linalg::solvers::DenseSolveCore;
use simstudy::msfax_core::faer::{Mat, Side};
use simstudy::{Estimate, Method, MethodError, Registry, Sample};

/// Ridge partial correlations. Their mean over the studies is the shared network.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Ridge {
    /// A setting can give this under `[[method]]`, and sweep it.
    penalty: f64,
}

impl Default for Ridge {
    fn default() -> Self {
        Self { penalty: 0.5 }
    }
}

impl Method for Ridge {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let p = sample.studies()[0].variables();
        let mut shared = Mat::zeros(p, p);
        let mut whole = Vec::new();
        for study in sample.studies() {
            let ridge = study.correlation() + Mat::<f64>::identity(p, p) * self.penalty;
            let theta = ridge.llt(Side::Lower)?.inverse();
            let partial =
                Mat::from_fn(p, p, |i, j| -theta[(i, j)] / (theta[(i, i)] * theta[(j, j)]).sqrt());
            shared += &partial / sample.studies().len() as f64;
            whole.push(partial);
        }
        let studies = whole.iter().map(|partial| partial - &shared).collect();
        Ok(Estimate::new(Networks { shared, studies }))
    }
}

fn main() -> std::process::ExitCode {
    let registry = Registry::builtin().with::<Ridge>("ridge", "Ridge partial correlations");
    simstudy::main(&registry, std::env::args_os())
}
