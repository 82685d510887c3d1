//! Running work on the library's threads, while the calling thread waits without the interpreter's lock.
//!
//! That thread alone touches Python. So it gets Ctrl-C, and a notebook's functions run where they were
//! defined, one at a time.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use simstudy::embedded::{self, Error, Listener, OwnFunction};

use crate::convert::json;
use crate::{Failure, raise};

/// How often signals and progress are looked at.
const TICK: Duration = Duration::from_millis(50);

/// What to do once the work is told to stop.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnInterrupt {
    /// It writes nothing, so it can end in its own time.
    Leave,
    /// It holds a folder's lock, which the next call will want.
    Wait,
}

enum Event {
    /// A function's place, a request, and where to send the reply.
    Call(usize, Vec<u8>, Sender<PyBackedBytes>),
    Done,
}

#[derive(Default)]
struct Heard {
    warnings: Mutex<Vec<String>>,
    /// What is yet to be shown.
    news: Mutex<Vec<String>>,
    progress: Mutex<Option<(String, u64, u64)>>,
    cancelled: AtomicBool,
}

impl Listener for Heard {
    fn warn(&self, text: &str) {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(text.to_owned());
    }

    fn notify(&self, text: &str) {
        self.news.lock().unwrap_or_else(PoisonError::into_inner).push(text.to_owned());
    }

    fn progress(&self, label: &str, done: u64, total: u64) {
        *self.progress.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((label.to_owned(), done, total));
    }

    fn cancelled(&self) -> bool {
        self.cancelled.load(Ordering::SeqCst)
    }
}

pub(crate) struct Driver {
    events: (Sender<Event>, Receiver<Event>),
    functions: Vec<Py<PyAny>>,
    heard: Arc<Heard>,
}

impl Driver {
    pub(crate) fn new() -> Self {
        Self { events: channel(), functions: Vec::new(), heard: Arc::default() }
    }

    /// Lets the work's threads call a Python function.
    pub(crate) fn lend(&mut self, function: Py<PyAny>) -> OwnFunction {
        let place = self.functions.len();
        let events = self.events.0.clone();
        self.functions.push(function);
        Arc::new(move |request| {
            let (sender, reply) = channel();
            events.send(Event::Call(place, request, sender)).ok()?;
            Some(Box::new(reply.recv().ok()?))
        })
    }

    /// `watcher` is the `Watcher` of `_watch.py`.
    pub(crate) fn run<T: Send + 'static>(
        mut self,
        watcher: &Bound<'_, PyAny>,
        on_interrupt: OnInterrupt,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let (events, (sender, outcome)) = (self.events.0.clone(), channel());
        // No one is left to tell after an interruption.
        let finish = move |result| drop((sender.send(result), events.send(Event::Done)));
        let threads = json(&watcher.getattr("threads")?.extract::<String>()?)?;
        embedded::start(&threads, self.heard.clone(), work, finish).map_err(raise)?;
        if let Err(interruption) = self.serve(watcher) {
            // A call that is dropped unanswered ends at once.
            while on_interrupt == OnInterrupt::Wait
                && !matches!(self.next(watcher.py()), Some(Event::Done))
            {
                watcher.py().check_signals()?;
            }
            return Err(interruption);
        }
        let warnings = std::mem::take(
            &mut *self.heard.warnings.lock().unwrap_or_else(PoisonError::into_inner),
        );
        watcher.setattr("warnings", warnings)?;
        outcome
            .try_recv()
            .map_err(|_| Failure::new_err("the work ended with no result"))?
            .map_err(raise)
    }

    /// Until the work is done, or Python raises.
    fn serve(&mut self, watcher: &Bound<'_, PyAny>) -> PyResult<()> {
        loop {
            let event = self.next(watcher.py());
            if matches!(event, Some(Event::Done)) {
                return self.show_news(watcher);
            }
            // Cancelled before a call is dropped, so that the call is not stored as a failure.
            self.attend(event.as_ref(), watcher)
                .inspect_err(|_| self.heard.cancelled.store(true, Ordering::SeqCst))?;
        }
    }

    fn attend(&self, event: Option<&Event>, watcher: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = watcher.py();
        self.show_news(watcher)?;
        if let Some(Event::Call(place, request, sender)) = event {
            let reply = self.functions[*place].bind(py).call1((PyBytes::new(py, request),))?;
            // Its thread waits for nothing else.
            let _ = sender.send(reply.extract()?);
        }
        let progress = self.heard.progress.lock().unwrap_or_else(PoisonError::into_inner).clone();
        progress.map(|progress| watcher.call_method1("progress", progress)).transpose()?;
        py.check_signals()
    }

    fn show_news(&self, watcher: &Bound<'_, PyAny>) -> PyResult<()> {
        let news =
            std::mem::take(&mut *self.heard.news.lock().unwrap_or_else(PoisonError::into_inner));
        news.into_iter().try_for_each(|text| watcher.call_method1("notify", (text,)).map(drop))
    }

    fn next(&mut self, py: Python<'_>) -> Option<Event> {
        let events = &mut self.events.1;
        py.detach(move || events.recv_timeout(TICK).ok())
    }
}
