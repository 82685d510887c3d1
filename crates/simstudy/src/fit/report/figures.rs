//! The figures of a fit.

use faer::Mat;
use maud::{Markup, html};

use super::{greatest, hub_contrasts};
use crate::base::error::Result;
use crate::fit::{Loadings, ModelResults, Results};
use crate::render::figure::Frame;
use crate::render::figure::dots::{self, Dot};
use crate::render::figure::{Series, curves, heatmap};
use crate::render::page::{Figure, ReportFolder};

/// Past these limits, a figure could not be read. The data files have everything.
const MOST_VARIABLES: usize = 100;
const MOST_PANELS: usize = 4;
pub(super) const MOST_NETWORKS: usize = 12;

/// The variables with the greatest `importance`, in their own order, and a note if any are left out.
pub(super) fn leading(
    analysis: &Results,
    by: &str,
    importance: impl Fn(usize) -> f64,
) -> (Vec<usize>, String) {
    let count = analysis.data.variables.len();
    let mut chosen = greatest(count, MOST_VARIABLES, importance);
    chosen.sort_unstable();
    let note = if count > MOST_VARIABLES {
        format!(" Only the {MOST_VARIABLES} of {count} variables with the largest {by} are drawn.")
    } else {
        String::new()
    };
    (chosen, note)
}

fn names<'a>(analysis: &'a Results, variables: &[usize]) -> Vec<&'a str> {
    variables.iter().map(|&i| analysis.data.variables[i].as_str()).collect()
}

pub(super) fn scree(analysis: &Results, model: &ModelResults) -> Figure {
    let (values, reduced) = &model.scree;
    let shown = (model.fit().model.counts().total() + 5).clamp(20, 60);
    let curve = |values: &Vec<f64>| {
        let leading = values.iter().take(shown).zip(1..);
        leading.map(|(&y, x)| curves::Point { x: f64::from(x), y }).collect()
    };
    let panel = curves::Panel { title: String::new(), curves: values.iter().map(curve).collect() };
    let series = Series::in_turn(&analysis.data.study_names);
    let note = if *reduced {
        "Of each correlation matrix with squared multiple correlations on its diagonal."
    } else {
        "Of each correlation matrix."
    };
    let chart = curves::Chart {
        title: "Scree plot",
        x_title: "Factor",
        y_title: "Eigenvalue",
        series: &series,
        note,
        shares: false,
    };
    let svg = curves::draw(
        Frame::default(),
        &chart,
        &[curves::Row { heading: String::new(), panels: vec![panel] }],
    );
    Figure::new("scree", "Each study's leading eigenvalues.", svg)
}

pub(super) fn loadings(analysis: &Results, loadings: &Loadings) -> Figure {
    // Among very many variables, one factor would take all the rows unless each is on its own scale.
    let tops: Vec<f64> = loadings.matrix.col_iter().map(|factor| factor.norm_max()).collect();
    let (shown, omitted) = leading(analysis, "loadings", |i| {
        let row = loadings.matrix.row(i);
        let shares = row.iter().zip(&tops).map(|(own, top)| own.abs() / top);
        if analysis.top_edges.is_some() { shares.fold(0.0, f64::max) } else { row.norm_l2() }
    });
    let matrix =
        Mat::from_fn(shown.len(), loadings.names.len(), |i, k| loadings.matrix[(shown[i], k)]);
    let (rows, columns) = (names(analysis, &shown), &loadings.names);
    let svg = heatmap::labelled("Factor loadings", "Loading", &rows, columns, matrix.as_ref());
    let caption = match loadings.is_rotated {
        true => "Loadings after varimax, each factor signed so that its largest is positive.",
        false if analysis.estimate.sparse_fit.is_some() => "The loadings' posterior means.",
        false => "Loadings as the method gave them.",
    };
    Figure::new("loadings", format!("{caption}{omitted}"), svg)
}

/// A panel's title, and a value for every variable.
type Scores = (String, Vec<f64>);

pub(super) fn hubs(analysis: &Results, folder: &ReportFolder<'_>) -> Result<Markup> {
    let (shown, omitted) = leading(analysis, "hub scores", |i| {
        analysis.hubs.iter().map(|hubs| hubs[i]).fold(0.0, f64::max)
    });
    let (labels, contrasts) = (&analysis.network_names, hub_contrasts(analysis));
    let mut figures = Vec::new();
    let mut add = |name: &str,
                   title: &str,
                   axis_title: &str,
                   note: &str,
                   mut columns: Vec<Scores>| {
        columns.retain(|(_, scores)| scores.iter().any(|score| *score != 0.0));
        if columns.is_empty() {
            return Ok(());
        }
        // The first column sets the order of the rows.
        let mut order = shown.clone();
        order.sort_by(|&a, &b| columns[0].1[b].total_cmp(&columns[0].1[a]));
        let rows = &names(analysis, &order);
        let chart = dots::Chart { title, axis_title, rows, series: &[], note };
        for (columns, part) in columns.chunks(MOST_PANELS).zip(1..=MOST_NETWORKS / MOST_PANELS) {
            let panels = Vec::from_iter(columns.iter().map(|column| lollipops(column, &order)));
            let name = if part == 1 { name.to_owned() } else { format!("{name}-{part}") };
            let svg = dots::draw(&chart, &panels);
            figures.push(folder.figure(Figure::new(name, format!("{title}.{omitted}"), svg))?);
        }
        Result::<()>::Ok(())
    };
    let scores = |hubs: &[Vec<f64>]| labels.iter().cloned().zip(hubs.iter().cloned()).collect();
    let meaning = "The leading eigenvector of the absolute network, scaled to a maximum of 1.";
    add("hubs", "Hub scores", "Hub score", meaning, scores(&analysis.hubs))?;
    if !contrasts.is_empty() {
        let difference = |&(a, b): &(usize, usize)| {
            let values = analysis.hubs[a].iter().zip(&analysis.hubs[b]).map(|(a, b)| a - b);
            (format!("{} − {}", labels[a], labels[b]), values.collect())
        };
        let (title, axis_title) = ("Differences in hub score", "Difference in hub score");
        let note = "Positive where a variable is more central in the first-named study.";
        let columns = contrasts.iter().map(difference).collect();
        add("hub-differences", title, axis_title, note, columns)?;
    }
    if let Some((balanced, hubs)) = &analysis.balanced {
        let rows = balanced.rows;
        let note = format!("Of the mean networks of subsamples with {rows} rows from each study.");
        add("hubs-balanced", "Hub scores at equal sample sizes", "Hub score", &note, scores(hubs))?;
    }
    Ok(html! { @for figure in figures { (figure) } })
}

/// A panel with a line from 0 to each variable's value, for the variables in `order`.
fn lollipops((title, values): &Scores, order: &[usize]) -> dots::Panel {
    let ordered = order.iter().map(|&i| values[i]).enumerate();
    let dots = ordered.map(|(row, value)| Dot { row, series: 0, value, line: (0.0, value) });
    dots::Panel { title: title.clone(), dots: dots.collect() }
}

pub(super) fn forest(analysis: &Results, loadings: &Loadings) -> Figure {
    let outcome = analysis.data.outcome.as_ref().map_or("", |(name, _)| name);
    let studies = &analysis.data.study_names;
    let panels = studies.iter().take(MOST_PANELS).enumerate().map(|(study, name)| {
        let dots = loadings.regressions.iter().filter(|row| row.study == study).filter_map(|row| {
            let (effect, series) = (row.effect?, usize::from(row.adjusted));
            let line = (effect.low, effect.high);
            Some(Dot { row: row.factor, series, value: effect.estimate, line })
        });
        dots::Panel { title: name.clone(), dots: dots.collect() }
    });
    let chart = dots::Chart {
        title: &format!("Factor scores and {outcome}"),
        axis_title: &format!("Change in {outcome} per unit of score"),
        rows: &loadings.names.iter().map(String::as_str).collect::<Vec<_>>(),
        series: &Series::in_turn(["without covariates", "with covariates"]),
        note: "Least-squares estimates with 95% intervals, one regression for each score within each study.",
    };
    let mut caption = "The outcome's regression on each factor score.".to_owned();
    if studies.len() > MOST_PANELS {
        caption += &format!(" Only the first {MOST_PANELS} studies are drawn.");
    }
    Figure::new("forest", caption, dots::draw(&chart, &Vec::from_iter(panels)))
}
