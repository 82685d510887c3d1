//! Splitting a problem into the connected components of its solution, and joining their results.

use faer::Mat;

use crate::Solution;

/// The connected components of a graph on `variables`, each rising.
pub(crate) fn find(variables: usize, are_linked: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut unplaced: Vec<usize> = (0..variables).collect();
    let mut found = Vec::new();
    while let Some(seed) = unplaced.pop() {
        let mut members = vec![seed];
        let mut next = 0;
        while let Some(&j) = members.get(next) {
            members.extend(unplaced.extract_if(.., |&mut i| are_linked(i, j)));
            next += 1;
        }
        members.sort_unstable();
        found.push(members);
    }
    found
}

/// The rows and columns of one component.
pub(crate) fn part(matrix: &Mat<f64>, members: &[usize]) -> Mat<f64> {
    Mat::from_fn(members.len(), members.len(), |i, j| matrix[(members[i], members[j])])
}

/// The whole solution, from that of each component.
pub(crate) fn join(components: &[Vec<usize>], parts: &[&Solution], lambda: f64) -> Solution {
    let variables = components.iter().map(Vec::len).sum();
    let assemble = |pick: fn(&Solution) -> &Mat<f64>| {
        let mut whole = Mat::zeros(variables, variables);
        for (members, part) in components.iter().zip(parts.iter().copied().map(pick)) {
            for (j, &column) in members.iter().enumerate() {
                members
                    .iter()
                    .enumerate()
                    .for_each(|(i, &row)| whole[(row, column)] = part[(i, j)]);
            }
        }
        whole
    };
    Solution {
        precision: assemble(|part| &part.precision),
        covariance: assemble(|part| &part.covariance),
        lambda,
        violation: parts.iter().map(|part| part.violation).fold(0.0, f64::max),
        converged: parts.iter().all(|part| part.converged),
        iterations: parts.iter().map(|part| part.iterations).max().unwrap_or(0),
        log_determinant: parts.iter().map(|part| part.log_determinant).sum(),
    }
}
