//! Thresholds from null data, drawn once however many replicates and cells ask.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

type Thresholds = Result<Vec<f64>, String>;

#[derive(Default)]
pub(crate) struct NullCache(Mutex<HashMap<String, Arc<OnceLock<Thresholds>>>>);

impl NullCache {
    pub(super) fn get_or_draw(&self, key: String, draw: impl FnOnce() -> Thresholds) -> Thresholds {
        // The lock ends with this line, since other threads must reach the cache while this one draws.
        let slot =
            self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default().clone();
        slot.get_or_init(draw).clone()
    }
}
