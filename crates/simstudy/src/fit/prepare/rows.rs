//! From the usable rows to a table for each study.

use std::sync::Arc;

use itertools::Itertools;
use msfax_core::Clusters;
use msfax_core::serial::SerialDependence;

use super::usable::Usable;
use super::{covariates, measure, missing};
use crate::base::message::{message, option};
use crate::base::text::counted;
use crate::fit::error::refusal;
use crate::fit::screen::{self, AsFitted};
use crate::fit::{Context, Data, Error, Prepared, Scaling, advice};

/// Gives values to the `prepared` data, which have their names and sizes.
pub(super) fn prepare(
    mut prepared: Prepared,
    usable: Usable,
    context: &mut Context<'_>,
) -> Result<Prepared, Error> {
    let Usable { mut data, sources, studies, .. } = usable;
    let options = context.options;
    context.warn(missing::doubt_filling(&data, &sources, &studies, context));
    let filled =
        missing::fill(&mut data, &sources, &studies, &[], options.missing, &mut prepared.steps)?;
    prepared.input_rows = studies;
    take_ids(&mut prepared, &mut data);
    let studies = &prepared.input_rows;
    prepared.tables =
        measure::variables(&data, &sources, studies, &options.transform, &mut prepared.steps)?;
    prepared.outcome = measure::outcome(&data, studies, options.log_outcome)?;
    // Before the regression, which would blur a constant variable into one that is nearly so.
    check_none_constant(&prepared)?;
    covariates::regress_out(&mut prepared, &data, context)?;
    prepared.record_spreads();

    let order_may_matter = prepared.clusters.is_none() && !options.independent_rows;
    let serial = if order_may_matter { SerialDependence::find(&prepared.tables) } else { None };
    let findings = screen::as_fitted(&AsFitted {
        prepared: &prepared,
        data: &data,
        sources: &sources,
        filled: &filled,
        serial: serial.as_ref(),
        context,
        far_by_variable: Default::default(),
    });
    if options.scaling != Scaling::Auto {
        prepared.scaling = options.scaling;
    }
    prepared.act_on(findings, context)?;
    if let Some(serial) = serial {
        context.decisions.push(message!(
            "blocks of up to {} were kept together, because neighbouring rows correlate by {:.2} (if their order means nothing, add {})",
            counted(serial.block_rows.iter().copied().max().unwrap_or(1), "row"), serial.correlation, advice::switch("independent-rows")
        ));
        prepared.serial_effect = Some(serial.design_effect);
        prepared.clusters = Some(Arc::new(serial.blocks));
    }
    Ok(prepared)
}

/// Moves the rows' ids out of the data. If any id repeats, each person's rows become a cluster.
fn take_ids(prepared: &mut Prepared, data: &mut Data) {
    let studies = &prepared.input_rows;
    if data.ids.is_some() && !data.ids_are_positions {
        let people =
            Clusters::new(studies.iter().map(|rows| rows.iter().map(|&row| data.person(row))));
        let rows = prepared.rows.iter().sum();
        if people.count() < rows {
            let ids = counted(people.count(), "id");
            prepared.steps.push(format!(
                "took rows with one id as one person's: {} have {ids}",
                counted(rows, "row")
            ));
            prepared.clusters = Some(Arc::new(people));
        }
    }
    let mut given = data.ids.take();
    let mut id = |&row: &usize| match &mut given {
        Some(ids) => std::mem::take(&mut ids[row]),
        None => (row + 1).to_string(),
    };
    prepared.ids = studies.iter().map(|rows| rows.iter().map(&mut id).collect()).collect();
}

fn check_none_constant(data: &Prepared) -> Result<(), Error> {
    for (study, table) in data.tables.iter().enumerate() {
        for (variable, column) in table.col_iter().enumerate() {
            let present = || column.iter().filter(|value| !value.is_nan());
            if present().nth(2).is_none() {
                return Err(refusal!(
                    "`{}` has fewer than 3 values in the study `{}`. Lower {}, or {}",
                    data.variables[variable],
                    data.study_names[study],
                    option("max-missing"),
                    advice::leave_out_column()
                ));
            }
            if present().all_equal() {
                return Err(
                    data.explain(msfax_core::Error::ConstantVariable { variable }, Some(study))
                );
            }
        }
    }
    Ok(())
}
