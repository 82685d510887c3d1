//! Prints `data/synthetic-cohort/cohort.csv`, whose README says what is planted in it.

use std::io::Write;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// Each metabolite's loadings on the two shared factors, the controls' factor and the cases'.
const METABOLITES: [(&str, [f64; 4]); 25] = [
    ("Ala", [0.20, 0.0, 0.20, 0.0]),
    ("Arg", [0.20, 0.0, 0.0, 0.0]),
    ("Asx", [0.20, 0.0, 0.0, 0.0]),
    ("Cit", [0.20, 0.0, -0.20, 0.0]),
    ("Glx", [0.20, 0.0, 0.0, 0.22]),
    ("Gly", [0.0, 0.0, 0.45, 0.0]),
    ("His", [0.20, 0.0, 0.0, 0.0]),
    ("Leu/Ile", [0.55, 0.0, 0.0, 0.0]),
    ("Met", [0.20, 0.0, 0.0, -0.22]),
    ("Phe", [0.20, 0.0, 0.0, 0.0]),
    ("Pro", [0.20, 0.0, 0.20, 0.0]),
    ("Val", [0.35, 0.0, 0.0, 0.0]),
    ("AC C2", [0.0, 0.0, 0.0, 0.50]),
    ("AC C3", [0.0, 0.15, 0.20, 0.0]),
    ("AC C4/Ci4", [0.0, 0.15, 0.0, 0.0]),
    ("AC C5", [0.0, 0.15, 0.20, 0.0]),
    ("AC C6", [0.0, 0.15, 0.0, 0.0]),
    ("AC C8", [0.0, 0.15, 0.0, 0.22]),
    ("AC C10", [0.0, 0.15, 0.0, 0.22]),
    ("AC C12", [0.0, 0.15, 0.0, 0.0]),
    ("AC C14", [0.0, 0.15, 0.0, 0.0]),
    ("AC C16", [0.0, 0.15, 0.0, -0.22]),
    ("AC C18", [0.0, 0.0, 0.0, 0.0]),
    ("AC C20", [0.0, 0.0, 0.0, 0.0]),
    ("AC C22", [0.0, 0.0, 0.0, 0.0]),
];

/// Levels under this are left blank.
fn detection_limit(name: &str) -> f64 {
    match name {
        "AC C18" | "AC C20" => 0.4,
        "AC C22" => 1.2,
        _ => 0.0,
    }
}

fn main() -> std::io::Result<()> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let mut out = std::io::stdout().lock();
    let pairs: String =
        METABOLITES.iter().map(|(name, _)| format!(",{name}_fasting,{name}_1h")).collect();
    writeln!(out, "person,group,age,bmi,site,skinfold{pairs}")?;
    for person in 1..=1000 {
        let case = person % 4 == 0;
        let age = 30.0 + 4.0 * normal();
        let bmi = 27.0 + 3.0 * normal() + f64::from(case);
        let site = person % 3;
        let factors = [normal(), normal(), normal() * f64::from(!case), normal() * f64::from(case)];
        let skinfold = (2.2 + 0.01 * bmi + 0.1 * factors[3] + 0.15 * normal()).exp();
        let group = if case { "case" } else { "control" };
        let place = ["north", "east", "south"][site];
        write!(out, "synthetic-{person:04},{group},{age:.0},{bmi:.1},{place},{skinfold:.1}")?;
        for (index, (name, loadings)) in METABOLITES.iter().enumerate() {
            let signal: f64 =
                loadings.iter().zip(factors).map(|(loading, score)| loading * score).sum();
            let confounding = 0.03 * (bmi - 27.0) * f64::from(index % 2 == 0) + 0.1 * site as f64;
            let fasting = (0.6 * normal()).exp2() * if index < 12 { 100.0 } else { 1.0 };
            let later = fasting * (signal + confounding - 0.2 + 0.25 * normal()).exp2();
            for level in [fasting, later] {
                let decimals = if index < 12 { 1 } else { 3 };
                let shown = if level < detection_limit(name) {
                    String::new()
                } else {
                    format!("{level:.decimals$}")
                };
                write!(out, ",{shown}")?;
            }
        }
        writeln!(out)?;
    }
    Ok(())
}
