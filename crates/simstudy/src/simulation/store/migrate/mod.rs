//! Everything that reads an older format of results or of baselines. The rest of the crate knows only format 4.
//!
//! | Format | How it differs from the next one |
//! |---|---|
//! | 1 | It knew only the paper's networks, and kept a record's scores by position |
//! | 2 | It kept no estimates, and had a log for each method and set of metrics. A score's key was its metric's name |
//! | 3 | It watched more kinds of dependency, and defined a few scores in another way |

mod baseline;
mod fits;
mod format_3;
mod logs;
mod manifest;

pub(crate) use baseline::renamed_designs;
pub(crate) use fits::Adoption;
pub(crate) use format_3::is_redefined;
pub(super) use format_3::{upgrade_dependencies, upgrade_scores};
pub(super) use manifest::upgrade_manifest;
