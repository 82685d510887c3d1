//! Choosing the variables that a figure or a table has room for. The data files have them all.

use itertools::Itertools;

/// The most variables in a figure, unless it is a heat map of pairs.
pub(super) const MOST_VARIABLES: usize = 100;
/// The most studies or differences in one figure.
pub(super) const MOST_PANELS: usize = 4;
/// The most networks of one kind that are drawn.
pub(super) const MOST_NETWORKS: usize = 12;

/// The `count` variables with the greatest `size`, the greatest first.
pub(super) fn greatest(variables: usize, count: usize, size: impl Fn(usize) -> f64) -> Vec<usize> {
    let sized = (0..variables).map(|variable| (size(variable), variable));
    sized.sorted_by(|a, b| b.0.total_cmp(&a.0)).take(count).map(|(_, variable)| variable).collect()
}

/// The same in their own order, and a sentence for the caption if any are left out. `sizes` names what ranks them.
pub(super) fn leading(
    variables: usize,
    count: usize,
    sizes: &str,
    size: impl Fn(usize) -> f64,
) -> (Vec<usize>, String) {
    let omitted =
        format!(" Only the {count} of {variables} variables with the largest {sizes} are drawn.");
    let chosen = greatest(variables, count, size).into_iter().sorted().collect();
    (chosen, if variables > count { omitted } else { String::new() })
}

/// A sentence for the caption, if there are more `panels` than a figure shows.
pub(super) fn only_the_first(panels: usize) -> String {
    if panels > MOST_PANELS {
        format!(" Only the first {MOST_PANELS} are drawn.")
    } else {
        String::new()
    }
}
