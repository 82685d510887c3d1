//! Rows whose neighbours are alike, as they are in time order, and the blocks that are nearly independent.
//!
//! If variables have the autocorrelation r(k) at lag k, their products have about a(k) = r(k)². A covariance
//! then varies D = 1 + 2Σa(k) times as much as that of independent rows. Blocks of L rows miss the share
//! 2Σk·a(k)/(LD) of that variance.

use faer::{ColRef, Mat};
use rayon::prelude::*;

use crate::Clusters;
use crate::fiml::observed_moments;

/// Rows in random order have neighbours this many standard errors from chance once in 150,000 data sets.
const STANDARD_ERRORS: f64 = 4.5;
/// A lag whose a(k) is below this is ignored, and so are all later ones.
const LEAST_SQUARE: f64 = 0.025;
const MOST_LAGS: usize = 100;
/// The share of a covariance's variance that the blocks may miss.
const MISSED: f64 = 0.08;
/// Blocks are shortened until each study has this many.
const LEAST_BLOCKS: usize = 10;
/// A series wanders if its rows correlate by more than this from one to the next, and its blocks miss half.
const WANDERING: f64 = 0.9;
/// Standardised values are cut off here, so that no wild value decides.
const FAR: f64 = 4.0;

/// How alike the neighbouring rows of some studies are.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SerialDependence {
    /// The root mean square of the variables' correlations from one row to the next.
    pub correlation: f64,
    /// How many rows are worth one independent row, D.
    pub design_effect: f64,
    /// Each study's number of rows in a block.
    pub block_rows: Vec<usize>,
    /// The blocks, as clusters.
    pub blocks: Clusters,
    /// Whether the rows stay alike for so long, as a random walk's do, that no blocks are nearly independent.
    pub wanders: bool,
}

impl SerialDependence {
    /// `None` unless neighbouring rows are alike beyond chance, and by enough to matter. NaN marks a gap.
    pub fn find(tables: &[Mat<f64>]) -> Option<Self> {
        let shortest = tables.iter().map(Mat::nrows).min()?;
        if shortest < 3 || !is_beyond_chance(tables) {
            return None;
        }
        let lags = 1..=MOST_LAGS.min(tables.iter().map(Mat::nrows).max()? / 4);
        let squares = lags.map(|lag| mean_square(tables, lag));
        let squares = Vec::from_iter(squares.take_while(|square| *square >= LEAST_SQUARE));
        let correlation = squares.first()?.sqrt();
        let design_effect = 1.0 + 2.0 * squares.iter().sum::<f64>();
        let reach: f64 = squares.iter().zip(1..).map(|(square, lag)| square * f64::from(lag)).sum();
        let wanted = (2.0 * reach / (MISSED * design_effect)).ceil().max(2.0) as usize;
        let block_rows = Vec::from_iter(
            tables.iter().map(|table| wanted.min(table.nrows() / LEAST_BLOCKS).max(1)),
        );
        let labels = tables.iter().zip(&block_rows).enumerate().map(|(study, (table, length))| {
            let rows = table.nrows();
            let blocks = table.nrows() / length;
            (0..rows).map(move |row| Some((study, row * blocks / rows)))
        });
        let blocks = Clusters::new(labels);
        let missed = 2.0 * reach / (*block_rows.iter().max()? as f64 * design_effect);
        let wanders = correlation > WANDERING && (missed > 0.5 || squares.len() == MOST_LAGS);
        Some(Self { correlation, design_effect, block_rows, blocks, wanders })
    }
}

/// A column with mean 0 and variance about 1, and 0 at each gap.
fn standardised(column: ColRef<'_, f64>) -> Vec<f64> {
    let (_, mean, variance) = observed_moments(column);
    let scale = variance.sqrt().recip();
    let scores = column.iter().map(|value| ((value - mean) * scale).clamp(-FAR, FAR));
    scores.map(|score| if score.is_nan() { 0.0 } else { score }).collect()
}

/// Whether the inner products of neighbouring rows differ from those of any two rows. They are uncorrelated
/// if the order is random, so their own squares give their variance, whatever the tails.
fn is_beyond_chance(tables: &[Mat<f64>]) -> bool {
    let mut sum = 0.0;
    let mut squares = 0.0;
    for table in tables {
        let rows = table.nrows() as f64;
        let mut products = vec![0.0; table.nrows() - 1];
        let mut by_chance = 0.0;
        for scores in table.col_iter().map(standardised) {
            let neighbours = products.iter_mut().zip(scores.windows(2));
            neighbours.for_each(|(product, pair)| *product += pair[0] * pair[1]);
            let total: f64 = scores.iter().sum();
            let own_squares: f64 = scores.iter().map(|score| score * score).sum();
            by_chance += (total * total - own_squares) / (rows * (rows - 1.0));
        }
        sum += products.iter().map(|product| product - by_chance).sum::<f64>();
        squares += products.iter().map(|product| (product - by_chance).powi(2)).sum::<f64>();
    }
    sum.abs() > STANDARD_ERRORS * squares.sqrt()
}

/// a(k): the variables' mean squared autocorrelation at a lag, less what chance gives. Studies count by their rows.
fn mean_square(tables: &[Mat<f64>], lag: usize) -> f64 {
    let of_study = |table: &Mat<f64>| {
        let square = |variable: usize| {
            let scores = standardised(table.col(variable));
            let product = |lag: usize| -> f64 {
                scores.iter().zip(scores.iter().skip(lag)).map(|(first, later)| first * later).sum()
            };
            (product(lag) / product(0).max(f64::MIN_POSITIVE)).powi(2)
        };
        let squares: Vec<f64> = (0..table.ncols()).into_par_iter().map(square).collect();
        table.nrows() as f64 * squares.iter().sum::<f64>() / squares.len() as f64 - 1.0
    };
    tables.iter().map(of_study).sum::<f64>() / tables.iter().map(Mat::nrows).sum::<usize>() as f64
}
