//! Working out a log's biases, once every replicate's errors are stored.

use super::{Log, Notes};
use crate::base::error::{Result, failure};
use crate::simulation::score::bias::{self, Errors};

impl Log {
    /// Whether the bias with this key is known for the first so many replicates.
    pub(crate) fn has_bias(&self, key: &str, replicates: usize) -> bool {
        self.notes.biases.get(key).is_some_and(|(stored, _)| *stored == replicates)
    }

    /// Stores each bias that is missing, and then drops the errors, which are large and can be had again.
    pub(crate) fn settle_biases<'a>(
        &mut self,
        keys: impl IntoIterator<Item = &'a String>,
        replicates: usize,
    ) -> Result<()> {
        let settled = keys.into_iter().try_for_each(|key| {
            if self.has_bias(key, replicates) {
                return Ok(());
            }
            let networks = bias::decompose(|visit| {
                (1..=replicates)
                    .try_for_each(|replicate| self.errors_of(replicate, key).map(&mut *visit))
            })?;
            let biases = [(key.clone(), (replicates, networks))].into();
            self.note(Notes { biases, ..Notes::default() })
        });
        // Damaged errors go too, so that the next run computes them again.
        if self.errors.path.exists() {
            self.forget_errors()?;
        }
        settled
    }

    fn errors_of(&mut self, replicate: usize, key: &str) -> Result<Errors> {
        let Some(record) = self.record(replicate)?.filter(|record| !record.has_failed()) else {
            return Ok(Errors::new());
        };
        let bytes = record.errors.get(key).map(|&pointer| self.errors.read(pointer)).transpose()?;
        bytes.flatten().and_then(|bytes| postcard::from_bytes(&bytes).ok()).ok_or_else(|| {
            let path = self.errors.path.display();
            failure!("{path} is damaged at replicate {replicate}. Run the command again")
        })
    }
}
