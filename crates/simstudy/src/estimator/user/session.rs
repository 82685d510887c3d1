//! Functions that live in the caller's own Python or R session.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use serde::Deserialize;

use super::process::system;
use crate::base::console;

/// The code with which the R package serves the functions of its session.
pub(crate) const R_SESSION: &str =
    concat!(include_str!("../../../assets/worker.R"), include_str!("../../../assets/session.R"));

/// A function that the session itself calls. It takes a request's bytes and gives the reply's, or `None` if
/// the work was cancelled.
pub type OwnFunction = Arc<dyn Fn(Vec<u8>) -> Option<Box<dyn AsRef<[u8]> + Send>> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Hosted {
    Python(OwnFunction),
    /// The pipe on which an R session waits to be forked, and the function's number there.
    ForkedR(PathBuf, usize),
    /// A function of an R session that cannot be forked.
    R(OwnFunction),
}

impl std::fmt::Debug for Hosted {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Hosted")
    }
}

/// How an R session lends its functions. `assets/session.R` is the other end.
#[derive(Deserialize)]
pub(crate) struct RSession {
    folder: PathBuf,
    forks: bool,
}

impl RSession {
    /// The session's function of this number, counted from 1.
    pub(crate) fn function(&self, number: usize) -> Hosted {
        if self.forks {
            return Hosted::ForkedR(self.folder.join("forks"), number);
        }
        let folder = self.folder.clone();
        Hosted::R(Arc::new(move |request| Some(Box::new(call_in(&folder, number, &request)?))))
    }
}

/// The session reads our standard error. A line there has it answer the request in `folder`.
fn call_in(folder: &Path, number: usize, request: &[u8]) -> Option<Vec<u8>> {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    std::fs::write(folder.join("request"), request).ok()?;
    console::tell(&format!("call: {number}"));
    // The session gives the reply this name once it is whole.
    let reply = folder.join("reply");
    while !reply.exists() {
        // An editor's stop button interrupts R alone, which then leaves this file.
        if folder.join("stopped").exists() {
            system::end_program();
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    let bytes = std::fs::read(&reply).ok()?;
    std::fs::remove_file(&reply).ok().map(|()| bytes)
}
