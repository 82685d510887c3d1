//! The guard against factors that do not exist.

use msfax_core::fiml::Incomplete;
use msfax_core::inference::{Quantity, Verdict, real_factors};
use msfax_core::{FactorCounts, FitOptions};

use crate::support::*;

struct Design {
    variables: usize,
    rows: usize,
    freedom: Option<f64>,
    missing: f64,
}

const USUAL: Design = Design { variables: 30, rows: 300, freedom: None, missing: 0.0 };

fn verdicts(
    design: &Design,
    truth: &FactorCounts,
    fitted: &FactorCounts,
    count: u64,
) -> Vec<Verdict> {
    let covariances = random_model(&mut rng(7), design.variables, truth).covariances();
    let verdict = |seed: u64| {
        let rng = &mut rng(seed);
        let options = FitOptions::default().with_tolerance(1e-8).unwrap();
        let rows = Rows::draw(rng, &covariances, design.rows, design.freedom);
        if design.missing == 0.0 {
            let model = msfax_core::fit(&rows.studies, fitted, &options).unwrap().model;
            return real_factors(&model, &rows.observations(), &options).unwrap();
        }
        let gapped = Incomplete::new(&rows.with_gaps(rng, design.missing))
            .unwrap()
            .fit(fitted, &options)
            .unwrap();
        real_factors(&gapped.fit.model, &gapped.observations(), &options).unwrap()
    };
    (0..count).map(verdict).collect()
}

#[test]
fn a_factor_that_does_not_exist_seldom_passes_and_the_real_ones_do() {
    let truth = FactorCounts::new(1, [1, 0]);
    let fitted = FactorCounts::new(1, [1, 1]);
    let designs = [
        USUAL,
        Design { variables: 12, rows: 400, ..USUAL },
        Design { variables: 60, rows: 40, ..USUAL },
        Design { freedom: Some(5.0), ..USUAL },
        Design { missing: 0.2, ..USUAL },
    ];
    for (index, design) in designs.iter().enumerate() {
        let verdicts = verdicts(design, &truth, &fitted, 60);
        let upheld = |quantity| verdicts.iter().filter(|verdict| verdict.upholds(quantity)).count();
        let found = [
            Quantity::Shared,
            Quantity::Specific(0),
            Quantity::Specific(1),
            Quantity::Difference(1, 0),
        ]
        .map(upheld);
        assert!(
            found[0] >= 57 && found[1] >= 57 && found[2] <= 3 && found[3] <= 3,
            "design {index}: {found:?}"
        );
    }
}

#[test]
fn the_verdict_names_the_counts_that_the_data_support() {
    for (truth, fitted, real, divided) in [
        ((2, [1, 1]), (2, [1, 1]), [true, true, true], true),
        ((2, [1, 1]), (2, [3, 1]), [true, false, true], true),
        ((2, [1, 1]), (3, [1, 1]), [false, true, true], true),
        ((0, [0, 0]), (1, [1, 1]), [false, false, false], true),
        ((2, [0, 0]), (1, [1, 1]), [true, true, true], false),
    ] {
        let [truth, fitted] =
            [truth, fitted].map(|(shared, specific)| FactorCounts::new(shared, specific));
        for verdict in verdicts(&USUAL, &truth, &fitted, 4) {
            assert_eq!(
                (&verdict.real[..], verdict.divided, &verdict.supported),
                (&real[..], divided, &truth),
                "{fitted:?}"
            );
        }
    }
}
