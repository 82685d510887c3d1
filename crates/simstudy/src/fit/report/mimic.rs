//! A setting whose truth is the fitted model, at the data's sample sizes.

use faer::MatRef;
use itertools::join;

use crate::base::limits;
use crate::base::text::compact;
use crate::fit::Analysis;
use crate::fit::infer::ModelResults;

pub(super) fn setting(analysis: &Analysis, results: &ModelResults) -> String {
    let model = &results.fit().model;
    let methods = if model.variables() > limits::SQUARE_VARIABLES { "" } else { ", \"glasso\"" };
    let mut text = format!(
        "# Run this with `simstudy run mimic.toml` to see how well networks like yours are recovered at\n\
         # your sample sizes. Its noise is split as in the fit, so it cannot show the error of that split.\n\
         format = 1\ndescription = \"The fitted model as the truth\"\nreplicates = 100\nseed = 1\n\
         methods = [\"msfax-true\", \"msfax-auto\"{methods}]\n\n[truth]\nvariables = {}\n\n[shared]\n{}",
        model.variables(),
        block(model.shared_loadings(), results.shared_noise.iter().copied())
    );
    for ((rows, loadings), total) in
        analysis.data.rows.iter().zip(model.specific_loadings()).zip(model.uniquenesses())
    {
        let specific =
            total.iter().zip(&results.shared_noise).map(|(total, shared)| total - shared);
        text += &format!("\n[[study]]\nn = {rows}\n{}", block(loadings.as_ref(), specific));
    }
    if let Some(split) = results.fitted.share {
        for name in ["msfax-true", "msfax-auto"] {
            text += &format!("\n[[method]]\nname = \"{name}\"\nsplit = {}\n", compact(split));
        }
    }
    text
}

fn block(loadings: MatRef<'_, f64>, noise: impl Iterator<Item = f64>) -> String {
    let number = |value: f64| format!("{value:.6e}");
    let factors = loadings
        .col_iter()
        .map(|factor| format!("\n  [{}],", join(factor.iter().copied().map(number), ", ")));
    format!(
        "loadings = [{}\n]\nnoise = [{}]\n",
        factors.collect::<String>(),
        join(noise.map(number), ", ")
    )
}
