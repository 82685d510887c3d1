//! The native half of the Python module. It converts values, and has no statistics of its own.

mod convert;
mod drive;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use glasso_baseline::{Covariance, Options};
use numpy::PyReadonlyArray2;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use simstudy::embedded::{self, Error, Program};
use simstudy::msfax_core::faer::Mat;

use convert::{by_columns, json};
use drive::{Driver, OnInterrupt};

pyo3::create_exception!(
    simstudy,
    InputError,
    PyValueError,
    "The data or the options cannot be used."
);
pyo3::create_exception!(simstudy, Failure, PyRuntimeError, "The work broke down.");

fn raise(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Failure(message) => Failure::new_err(message),
    }
}

/// Says where the command, this library and the interpreter are.
#[pyfunction]
fn declare(command: Vec<PathBuf>, library: PathBuf, python: PathBuf) {
    Program { command, library, python }.declare();
}

/// Runs the command, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| embedded::main(arguments))
}

#[pyclass(frozen)]
struct Fit(Arc<embedded::Fit>);

#[pymethods]
impl Fit {
    /// `function`, if the method is one, is a callable from a request's bytes to its reply's.
    #[new]
    fn new(
        call: String,
        frames: Vec<PyReadonlyArray2<'_, f64>>,
        function: Option<Py<PyAny>>,
        watcher: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let mut driver = Driver::new();
        let values = by_columns(&frames)?;
        let function = function.map(|callable| driver.lend(callable));
        let work = move || embedded::Fit::new(&call, values, function);
        driver.run(&watcher, OnInterrupt::Leave, work).map(|fit| Self(Arc::new(fit)))
    }

    fn facts(&self) -> String {
        self.0.facts().to_string()
    }

    fn overview(&self) -> String {
        self.0.overview()
    }

    fn table<'py>(
        &self,
        py: Python<'py>,
        file: &str,
    ) -> PyResult<Option<Vec<convert::Column<'py>>>> {
        let frame = py.detach(|| self.0.table(file)).map_err(raise)?;
        Ok(frame.map(|frame| convert::columns(py, frame)))
    }

    fn write(
        &self,
        folder: PathBuf,
        files: bool,
        page: bool,
        pdf: bool,
        overwrite: bool,
        watcher: Bound<'_, PyAny>,
    ) -> PyResult<()> {
        let fit = self.0.clone();
        Driver::new().run(&watcher, OnInterrupt::Wait, move || {
            fit.write(&folder, embedded::Parts { files, page, pdf, overwrite })
        })
    }
}

/// Does a run's `work`, which gets the options and the caller's functions in a form that it can call.
fn run_with_functions<T: Send + 'static>(
    options: &str,
    functions: Vec<(String, Py<PyAny>)>,
    watcher: &Bound<'_, PyAny>,
    work: impl FnOnce(
        &serde_json::Value,
        Vec<(String, embedded::OwnFunction)>,
    ) -> Result<T, embedded::Error>
    + Send
    + 'static,
) -> PyResult<Arc<T>> {
    let mut driver = Driver::new();
    let options = json(options)?;
    let functions =
        functions.into_iter().map(|(label, callable)| (label, driver.lend(callable))).collect();
    driver.run(watcher, OnInterrupt::Wait, move || work(&options, functions)).map(Arc::new)
}

#[pyclass(frozen)]
struct Run(Arc<embedded::Run>);

#[pymethods]
impl Run {
    /// Each of `functions` is a label, and a callable from a request's bytes to its reply's.
    #[new]
    fn new(
        setting: PathBuf,
        options: &str,
        functions: Vec<(String, Py<PyAny>)>,
        watcher: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        run_with_functions(options, functions, &watcher, move |options, functions| {
            embedded::Run::new(&setting, options, functions)
        })
        .map(Self)
    }

    fn folder(&self) -> PathBuf {
        self.0.folder.clone()
    }

    fn overview(&self) -> String {
        self.0.overview()
    }

    fn export(&self, options: &str, watcher: Bound<'_, PyAny>) -> PyResult<()> {
        let run = self.0.clone();
        let options = json(options)?;
        Driver::new().run(&watcher, OnInterrupt::Wait, move || run.export(&options))
    }

    fn report(
        &self,
        reports: PathBuf,
        pdf: bool,
        overwrite: bool,
        keys: &str,
        watcher: Bound<'_, PyAny>,
    ) -> PyResult<PathBuf> {
        let run = self.0.clone();
        let keys = json(keys)?;
        Driver::new()
            .run(&watcher, OnInterrupt::Wait, move || run.report(&reports, pdf, overwrite, &keys))
    }
}

#[pyclass(frozen)]
struct Benchmark(Arc<embedded::Benchmark>);

#[pymethods]
impl Benchmark {
    /// Takes the arguments of [`Run::new`], but for the setting.
    #[new]
    fn new(
        options: &str,
        functions: Vec<(String, Py<PyAny>)>,
        watcher: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        run_with_functions(options, functions, &watcher, embedded::Benchmark::new).map(Self)
    }

    #[staticmethod]
    fn is_named(setting: PathBuf) -> bool {
        embedded::Benchmark::is_named(&setting)
    }

    fn designs(&self) -> Vec<Run> {
        self.0.designs.iter().cloned().map(Run).collect()
    }

    fn overview(&self) -> &str {
        self.0.overview()
    }

    fn report(
        &self,
        reports: PathBuf,
        pdf: bool,
        overwrite: bool,
        keys: &str,
        watcher: Bound<'_, PyAny>,
    ) -> PyResult<PathBuf> {
        let run = self.0.clone();
        let keys = json(keys)?;
        Driver::new()
            .run(&watcher, OnInterrupt::Wait, move || run.report(&reports, pdf, overwrite, &keys))
    }
}

#[pyfunction]
fn method_keys() -> Vec<String> {
    embedded::method_keys()
}

#[pyfunction]
fn glasso<'py>(
    call: &str,
    covariance: PyReadonlyArray2<'py, f64>,
    penalty: f64,
    penalise_diagonal: bool,
    tolerance: f64,
    max_iterations: usize,
    watcher: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = watcher.py();
    let call = call.to_owned();
    let values = by_columns(&[covariance])?;
    let solve = move |matrix: Mat<f64>| {
        let options = Options::default()
            .with_diagonal_penalty(penalise_diagonal)
            .with_tolerance(tolerance)?
            .with_max_iterations(max_iterations)?;
        // The rows matter only to a BIC, and none is taken.
        glasso_baseline::glasso(&Covariance::new(matrix.as_ref(), 2)?, penalty, &options)
    };
    let work = move || {
        let (variables, matrix) = embedded::square(&call, values)?;
        Ok((variables, solve(matrix).map_err(|error| Error::Input(error.to_string()))?))
    };
    let (variables, solution) = Driver::new().run(&watcher, OnInterrupt::Leave, work)?;
    let result = PyDict::new(py);
    result.set_item("variables", variables)?;
    result.set_item("precision", convert::array(py, &solution.precision))?;
    result.set_item("covariance", convert::array(py, &solution.covariance))?;
    result.set_item("network", convert::array(py, &solution.partial_correlations()))?;
    result.set_item("converged", solution.converged)?;
    result.set_item("iterations", solution.iterations)?;
    Ok(result)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("WORKER", embedded::PYTHON_WORKER)?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add("Failure", module.py().get_type::<Failure>())?;
    module.add_class::<Fit>()?;
    module.add_class::<Run>()?;
    module.add_class::<Benchmark>()?;
    module.add_function(wrap_pyfunction!(declare, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(method_keys, module)?)?;
    module.add_function(wrap_pyfunction!(glasso, module)?)
}
