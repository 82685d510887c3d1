//! Reference data and random models.

use std::path::{Path, PathBuf};

use msfax_core::faer::{Mat, MatRef, Side};
use msfax_core::{FactorCounts, Fit, FitOptions, Model, Networks, NoiseSplit, Study};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub(crate) type Rng = rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

pub(crate) fn read_matrix(path: &Path, header_rows: usize) -> Mat<f64> {
    let text = std::fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(header_rows)
        .map(|line| {
            line.split(',')
                .map(|x| if ["", "NA"].contains(&x) { f64::NAN } else { x.parse().unwrap() })
                .collect()
        })
        .collect();
    Mat::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

/// Two studies, and what R and NumPy made of them.
pub(crate) struct Reference {
    folder: PathBuf,
    pub(crate) studies: Vec<Study>,
    pub(crate) expected: serde_json::Value,
}

impl Reference {
    fn new(folder: PathBuf, studies: Vec<Study>) -> Self {
        let expected = std::fs::read_to_string(folder.join("expected.json")).unwrap();
        Self { folder, studies, expected: serde_json::from_str(&expected).unwrap() }
    }

    pub(crate) fn synthetic() -> [Self; 2] {
        [("small", [300, 200]), ("baseline", [1600, 1600])].map(|(name, rows)| {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/reference").join(name);
            let covariance =
                |s: usize| read_matrix(&folder.join(format!("covariance-{}.csv", s + 1)), 0);
            let studies =
                (0..2).map(|s| Study::new(covariance(s).as_ref(), rows[s]).unwrap()).collect();
            Self::new(folder, studies)
        })
    }

    pub(crate) fn immune() -> Self {
        let folder =
            PathBuf::from(std::env::var_os("IMMUNE_DATA").expect("IMMUNE_DATA names the folder"));
        let study =
            |name: &str| Study::from_rows(read_matrix(&folder.join(name), 1).as_ref()).unwrap();
        let studies = vec![study("GSE9891.csv"), study("GSE20565.csv")];
        Self::new(folder, studies)
    }

    pub(crate) fn matrix(&self, name: &str) -> Mat<f64> {
        read_matrix(
            &self.folder.join(format!("{name}.csv")),
            usize::from(name.starts_with("study") || name.starts_with("gaps")),
        )
    }

    pub(crate) fn numbers(&self, key: &str) -> Vec<f64> {
        serde_json::from_value(self.expected[key].clone()).unwrap()
    }

    pub(crate) fn counts(&self) -> FactorCounts {
        let specific: Vec<usize> =
            self.numbers("specific_factors").iter().map(|&j| j as usize).collect();
        FactorCounts::new(self.expected["shared_factors"].as_u64().unwrap() as usize, specific)
    }
}

pub(crate) fn fit(studies: &[Study], counts: &FactorCounts) -> Fit {
    msfax_core::fit(studies, counts, &FitOptions::default()).unwrap()
}

pub(crate) fn networks(model: &Model) -> Networks {
    model.networks(&NoiseSplit::default()).unwrap()
}

#[track_caller]
pub(crate) fn assert_close(ours: &[f64], theirs: &[f64], tolerance: f64) {
    assert_eq!(ours.len(), theirs.len());
    for (a, b) in ours.iter().zip(theirs) {
        assert!((a - b).abs() <= tolerance, "{a} against {b}");
    }
}

#[track_caller]
pub(crate) fn assert_same(ours: &Mat<f64>, theirs: &Mat<f64>, tolerance: f64) {
    let gap = (ours - theirs).norm_max();
    assert!(ours.is_all_finite() && gap <= tolerance, "the matrices differ by {gap}");
}

/// Half the loadings are 0; the rest have either sign, and sizes from 0.3 to 1.2.
pub(crate) fn random_model(rng: &mut Rng, variables: usize, counts: &FactorCounts) -> Model {
    let mut loadings = |factors: usize| {
        Mat::from_fn(variables, factors, |_, _| {
            [0.0, 0.0, 1.0, -1.0][rng.random_range(0..4)] * rng.random_range(0.3..1.2)
        })
    };
    let shared = loadings(counts.shared);
    let specific = counts.specific.iter().map(|&j| loadings(j)).collect();
    let noise = counts
        .specific
        .iter()
        .map(|_| (0..variables).map(|_| rng.random_range(0.4..1.0)).collect());
    Model::new(shared, specific, noise.collect()).unwrap()
}

/// The precision matrix of a chain, whose neighbours have partial correlations of 0.4.
pub(crate) fn chain(variables: usize) -> Mat<f64> {
    Mat::from_fn(variables, variables, |i, j| {
        f64::from(i == j) - 0.4 * f64::from(i.abs_diff(j) == 1)
    })
}

/// Two to four studies of 20 to 40 variables.
pub(crate) fn random_design(rng: &mut Rng) -> Model {
    let specific: Vec<usize> =
        (0..rng.random_range(2..5)).map(|_| rng.random_range(0..3)).collect();
    let variables = rng.random_range(20..41);
    let shared = rng.random_range(0..4);
    random_model(rng, variables, &FactorCounts::new(shared, specific))
}

pub(crate) fn normal_rows(rng: &mut Rng, rows: usize, covariance: MatRef<'_, f64>) -> Mat<f64> {
    let white = Mat::from_fn(rows, covariance.nrows(), |_, _| rng.sample::<f64, _>(StandardNormal));
    white * covariance.llt(Side::Lower).unwrap().L().transpose()
}

pub(crate) fn sample(rng: &mut Rng, model: &Model, rows: usize) -> Vec<Study> {
    let study = |sigma: &Mat<f64>| {
        Study::from_rows(normal_rows(rng, rows, sigma.as_ref()).as_ref()).unwrap()
    };
    model.covariances().iter().map(study).collect()
}

/// Centred rows, with their studies.
pub(crate) struct Rows {
    pub(crate) tables: Vec<Mat<f64>>,
    pub(crate) studies: Vec<Study>,
}

impl Rows {
    pub(crate) fn new(mut tables: Vec<Mat<f64>>) -> Self {
        tables.iter_mut().for_each(msfax_core::preprocess::centre);
        let studies =
            tables.iter().map(|table| Study::from_rows(table.as_ref()).unwrap()).collect();
        Self { tables, studies }
    }

    pub(crate) fn small() -> Self {
        let [small, _] = Reference::synthetic();
        Self::new(vec![small.matrix("study-1"), small.matrix("study-2")])
    }

    /// Normal rows, or t rows with `freedom` degrees of freedom.
    pub(crate) fn draw(
        rng: &mut Rng,
        covariances: &[Mat<f64>],
        rows: usize,
        freedom: Option<f64>,
    ) -> Self {
        let table = |sigma: &Mat<f64>| {
            let mut table = normal_rows(rng, rows, sigma.as_ref());
            for (row, freedom) in table.row_iter_mut().zip(freedom.into_iter().cycle()) {
                let scale =
                    (freedom / rng.sample(rand_distr::ChiSquared::new(freedom).unwrap())).sqrt();
                row.iter_mut().for_each(|value| *value *= scale);
            }
            table
        };
        Self::new(covariances.iter().map(table).collect())
    }

    pub(crate) fn observations(&self) -> msfax_core::Observations<'_> {
        msfax_core::Observations::with_rows(&self.studies, &self.tables).unwrap()
    }

    /// Where a row's first value is above 0, each other is missing with twice that chance.
    pub(crate) fn with_gaps(&self, rng: &mut Rng, chance: f64) -> Vec<Mat<f64>> {
        let gapped = |table: &Mat<f64>| {
            Mat::from_fn(table.nrows(), table.ncols(), |i, j| {
                if j > 0 && table[(i, 0)] > 0.0 && rng.random_bool(2.0 * chance) {
                    f64::NAN
                } else {
                    table[(i, j)]
                }
            })
        };
        self.tables.iter().map(gapped).collect()
    }
}

/// Every entry within this share of its reference, which may be 0.
#[track_caller]
pub(crate) fn assert_within_share(ours: &Mat<f64>, theirs: &Mat<f64>, share: f64, what: &str) {
    assert_eq!(ours.shape(), theirs.shape());
    let gaps = Mat::from_fn(ours.nrows(), ours.ncols(), |i, j| {
        (ours[(i, j)] - theirs[(i, j)]) / (theirs[(i, j)] + 1e-9)
    });
    assert!(
        gaps.is_all_finite() && gaps.norm_max() < share,
        "{what} differs by {}",
        gaps.norm_max()
    );
}
