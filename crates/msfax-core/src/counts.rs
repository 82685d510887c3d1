//! Numbers of factors, and whether the variables can identify them.

use crate::Error;

/// The number of shared factors K and of each study's specific factors Jₛ. Any may be 0.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FactorCounts {
    /// The number of shared factors, K.
    pub shared: usize,
    /// The number of specific factors of each study, Jₛ.
    pub specific: Vec<usize>,
}

impl FactorCounts {
    /// K shared factors, and Jₛ specific ones for each study.
    pub fn new(shared: usize, specific: impl Into<Vec<usize>>) -> Self {
        Self { shared, specific: specific.into() }
    }

    /// The total number of factors, K + ΣJₛ.
    pub fn total(&self) -> usize {
        self.specific.iter().fold(self.shared, |sum, &j| sum.saturating_add(j))
    }

    /// Each study's number of factors, K + Jₛ.
    pub fn by_study(&self) -> Vec<usize> {
        self.specific.iter().map(|count| self.shared.saturating_add(*count)).collect()
    }

    /// The number of free parameters in S studies: S·p + K(p − (K−1)/2) + ΣJₛ(p − (Jₛ−1)/2).
    pub fn parameters(&self, variables: usize) -> usize {
        let loadings = |q: usize| {
            q.saturating_mul(variables).saturating_sub(q.saturating_mul(q.saturating_sub(1)) / 2)
        };
        self.specific.iter().fold(loadings(self.shared), |sum, &j| {
            sum.saturating_add(variables).saturating_add(loadings(j))
        })
    }

    /// Checks the two counting conditions for identifiability.
    ///
    /// # Errors
    /// If there are no studies, or unless K + ΣJₛ ≤ p and parameters + p ≤ S·p(p+1)/2. The error
    /// names the broken bound. The extra p, for the shared noise, is not counted with one study.
    pub fn check(&self, variables: usize) -> Result<(), Error> {
        let studies = self.specific.len();
        if studies == 0 {
            return Err(Error::Empty("studies"));
        }
        if self.total() > variables {
            return Err(Error::TooManyFactors { factors: self.total(), variables });
        }
        let shared_noise = if studies > 1 { variables } else { 0 };
        let parameters = self.parameters(variables).saturating_add(shared_noise);
        let entries = variables.saturating_mul(variables.saturating_add(1)) / 2;
        let bound = studies.saturating_mul(entries);
        if parameters > bound {
            return Err(Error::TooManyParameters { parameters, bound });
        }
        Ok(())
    }
}

/// The largest q with (p − q)² ≥ p + q: the most factors that one study identifies.
pub(crate) fn most_factors(variables: usize) -> usize {
    (0..variables).take_while(|&q| (variables - q).pow(2) >= variables + q).last().unwrap_or(0)
}
