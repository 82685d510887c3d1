set positional-arguments
set shell := ["bash", "-cu"]

simstudy := "cargo run --release --quiet --"

# List the recipes
default:
    @just --list --unsorted

# Run settings, such as `just sim setting-01`; flags are passed on
sim *arguments:
    {{ simstudy }} run "$@"

# Run the paper's whole simulation study
paper *arguments:
    {{ simstudy }} run all "$@"

# Compare every median with results/baseline.csv; `--bless` rewrites it
check *arguments:
    {{ simstudy }} check "$@"

# Run the tests
test:
    cargo test --release --test '*'
    cargo test --release --doc
    # The unit tests compile simstudy again, and take less time than optimising it would.
    cargo test --release --lib --config profile.release.package.simstudy.opt-level=0

# Build the Python wheel in dist/, with the command and the module
wheel:
    scripts/wheel

# Build the R package in dist/
r-package:
    mkdir -p dist && cd dist && R CMD build ../bindings/r

# Check formatting and lints
lint:
    cargo fmt --all --check
    # cargo fmt does not follow the macros that register these files.
    rustfmt --check --edition 2024 crates/simstudy/src/{estimator/built_in,fit/screen,simulation/report/figures}/*.rs
    cargo clippy --release --locked --workspace --all-targets -- -D warnings

# Time the kernels, then the program beside its peers; `--quick` skips the slowest rows
bench *arguments: wheel
    .venv/bin/pip install --quiet --constraint .ci/requirements.txt numpy pandas pyhuge scikit-learn gglasso
    .venv/bin/pip install --quiet --force-reinstall --no-deps dist/simstudy-*.whl
    cargo bench --bench fit --bench solve
    cargo build --release --bins --example stopwatch
    .venv/bin/python scripts/bench.py "$@"
    .venv/bin/python scripts/bench_scale.py "$@"
    .venv/bin/python scripts/bench_bindings.py "$@"

# Refresh the tables and figures that are committed in reports/paper
publish:
    #!/usr/bin/env bash
    set -euo pipefail
    # In a folder of its own, or the page across settings would have other stored results too.
    work=$(mktemp -d) && trap 'rm -rf "$work"' EXIT
    {{ simstudy }} run all --out "$work/results" --reports "$work/reports"
    cp "$work"/reports/{design,modified_rv,cosine,relative_euclidean,factor-counts,factor-frequencies}.{csv,md,tex} reports/paper
    cp "$work/reports/standings.svg" reports/paper
    cp "$work/reports/setting-01/table.md" reports/paper/setting-01.md
    cp "$work/reports/setting-01/modified_rv.svg" reports/paper/setting-01-violins.svg
    {{ simstudy }} run benchmark --out "$work/results" --reports "$work/reports"
    cp "$work/reports/benchmark/ranking.svg" reports/paper/benchmark.svg

# Write the JSON Schema of a setting again
schema:
    {{ simstudy }} schema > settings/schema.json

# Generate the synthetic cohort again
cohort:
    cargo run --release --quiet --example synthetic_cohort > data/synthetic-cohort/cohort.csv
