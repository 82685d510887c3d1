//! Choosing the numbers of factors.

use msfax_core::factor_count::{Rule, select};
use msfax_core::{FactorCounts, FitOptions};
use rand::RngExt;

use crate::support::*;

/// The share of replicates with exactly the true counts, over random designs.
fn share_correct(seed: u64, designs: usize, replicates: usize) -> f64 {
    let mut rng = rng(seed);
    let mut tried = 0;
    let mut correct = 0;
    while tried < designs {
        let specific: Vec<usize> =
            (0..rng.random_range(2..=6)).map(|_| rng.random_range(0..=4)).collect();
        let counts = FactorCounts::new(rng.random_range(0..=6), specific);
        let variables = rng.random_range(12..=120);
        let rows = rng.random_range(500..=1500);
        if counts.check(variables).is_err() {
            continue;
        }
        tried += 1;
        let truth = random_model(&mut rng, variables, &counts);
        for _ in 0..replicates {
            let chosen =
                select(&sample(&mut rng, &truth, rows), Rule::Auto, &FitOptions::default())
                    .unwrap();
            if chosen.fit.model.counts() == counts {
                correct += 1;
            } else {
                println!(
                    "{variables} variables, {rows} rows: {counts:?} became {:?}",
                    chosen.fit.model.counts()
                );
            }
        }
    }
    f64::from(correct) / (designs * replicates) as f64
}

#[test]
fn auto_finds_the_counts_of_random_designs() {
    assert_eq!(share_correct(1220, 30, 10), 1.0);
}

#[test]
fn pure_noise_has_no_factors() {
    let mut rng = rng(1);
    for studies in 1..4 {
        let none = FactorCounts::new(0, vec![0; studies]);
        let truth = random_model(&mut rng, 25, &none);
        let chosen =
            select(&sample(&mut rng, &truth, 300), Rule::Auto, &FitOptions::default()).unwrap();
        assert_eq!(chosen.fit.model.counts(), none);
        assert!(networks(&chosen.fit.model).iter().all(|network| network.norm_max() == 0.0));
    }
}

#[test]
fn pruning_keeps_the_least_bic_of_an_exhaustive_search() {
    for data in Reference::synthetic() {
        let candidates = (0..64).map(|code| FactorCounts::new(code / 16, [code / 4 % 4, code % 4]));
        let least =
            candidates.map(|counts| fit(&data.studies, &counts).bic).fold(f64::INFINITY, f64::min);
        for rule in [Rule::Auto, Rule::Thorough, Rule::Mreg] {
            let chosen = select(&data.studies, rule, &FitOptions::default()).unwrap();
            assert_close(&[chosen.fit.bic, chosen.candidates[0].bic], &[least; 2], 1e-3);
        }
    }
}

/// With n − 1 factors a study's likelihood is bounded only by the floor.
#[test]
fn few_rows_never_saturate() {
    let mut rng = rng(8);
    let counts = FactorCounts::new(2, [1, 1, 1]);
    for rows in (8..=15).cycle().take(24) {
        let truth = random_model(&mut rng, 60, &counts);
        let studies = sample(&mut rng, &truth, rows);
        for rule in [Rule::Auto, Rule::Thorough] {
            let chosen = select(&studies, rule, &FitOptions::default()).unwrap().fit.model.counts();
            println!("{rows} rows: {chosen:?}");
            assert!(chosen.specific.iter().all(|count| 2 * (chosen.shared + count) < rows));
        }
    }
}
