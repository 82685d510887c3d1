//! A checked description of the true model and its sampling.
//!
//! Baselines hold a fingerprint of its serialised form, so a new field must be left out of that
//! form while it has its default.

use serde::{Deserialize, Serialize};

use super::format::{Departures, LoadingKeys, Loadings, Pattern, SettingFile, Values};
use crate::checked::{Loading, Variance};
use crate::error::Result;
use crate::io::document::Node;
use crate::io::{decode, sheet};
use crate::limits;
use crate::text;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    pub(crate) truth: Whole,
    pub(crate) shared: Block,
    pub(crate) study: Vec<StudyDesign>,
    pub(crate) data: Departures,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Whole {
    pub(crate) variables: usize,
    pub(crate) seed: u64,
    pub(crate) zero_loadings: Option<Values<Loading>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StudyDesign {
    pub(crate) n: usize,
    #[serde(flatten)]
    pub(crate) block: Block,
}

/// Factors and noise: the shared ones, or a study's own.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Block {
    pub(crate) loadings: Vec<Factor>,
    pub(crate) noise: Values<Variance>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Factor {
    Given(Pattern),
    Random { density: f64, magnitude: [f64; 2] },
}

impl Design {
    pub(super) fn resolve(file: &SettingFile, document: &Node) -> Result<Self> {
        let missing = |key: &str, example: &str| {
            document.blame(key, format!("missing. Add it, such as `{example}`"))
        };
        let variables =
            file.truth.variables.ok_or_else(|| missing("truth.variables", "variables = 60"))?.0;
        let checker = Checker { document, variables };
        if let Some(values) = &file.truth.zero_loadings {
            checker.values("truth.zero_loadings", values, |loading| loading.0)?;
        }
        let block = |(loadings_key, loadings): (String, Option<&Loadings>),
                     (noise_key, noise): (String, Option<&Values<Variance>>)| {
            let loadings = loadings.ok_or_else(|| {
                missing(&loadings_key, r#"loadings = ["++0-"]` or `loadings = []"#)
            })?;
            let noise = noise.ok_or_else(|| missing(&noise_key, "noise = 0.3"))?;
            checker.values(&noise_key, noise, |variance| variance.0)?;
            Ok(Block { loadings: checker.factors(&loadings_key, loadings)?, noise: noise.clone() })
        };
        let shared = block(
            ("shared.loadings".into(), file.shared.loadings.as_ref()),
            ("shared.noise".into(), file.shared.noise.as_ref()),
        )?;

        let all = &file.studies;
        let count = all.count.map_or(file.study.len(), |count| count.0);
        if !(1..=limits::STUDIES).contains(&count) {
            let remedy = format!(
                "Give 1 to {} [[study]] tables, or `count` under [studies]",
                limits::STUDIES
            );
            return Err(document.blame("study", format!("there are {count} studies. {remedy}")));
        }
        let study = (0..count).map(|s| {
            let own = file.study.get(s);
            let (_, n) = pick(s, "n", own.and_then(|own| own.n.as_ref()), all.n.as_ref());
            let n = n
                .ok_or_else(|| {
                    missing(&format!("study.{}.n", s + 1), "n = 500` there or under `[studies]")
                })?
                .0;
            let loadings = pick(
                s,
                "loadings",
                own.and_then(|own| own.loadings.as_ref()),
                all.loadings.as_ref(),
            );
            let noise =
                pick(s, "noise", own.and_then(|own| own.noise.as_ref()), all.noise.as_ref());
            Ok(StudyDesign { n, block: block(loadings, noise)? })
        });
        let design = Self {
            study: study.collect::<Result<_>>()?,
            truth: Whole {
                variables,
                seed: file.truth.seed.unwrap_or(1),
                zero_loadings: file.truth.zero_loadings.clone(),
            },
            shared,
            data: file.data.clone(),
        };
        design
            .counts()
            .check(variables)
            .map_err(|error| document.blame("truth.variables", error))?;
        Ok(design)
    }

    pub(crate) fn counts(&self) -> msfax_core::FactorCounts {
        let specific: Vec<usize> =
            self.study.iter().map(|study| study.block.loadings.len()).collect();
        msfax_core::FactorCounts::new(self.shared.loadings.len(), specific)
    }

    pub(crate) fn rows(&self) -> Vec<usize> {
        self.study.iter().map(|study| study.n).collect()
    }

    /// The shared block, then each study's.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Block> {
        std::iter::once(&self.shared).chain(self.study.iter().map(|study| &study.block))
    }

    /// `shared`, `study-1`, …
    pub(crate) fn network_names(&self) -> Vec<String> {
        std::iter::once("shared".to_owned())
            .chain((1..=self.study.len()).map(|s| format!("study-{s}")))
            .collect()
    }

    /// `v1`, `v2`, …
    pub(crate) fn variable_names(&self) -> Vec<String> {
        (1..=self.truth.variables).map(|i| format!("v{i}")).collect()
    }

    /// How many loadings and variances are spelled out, which sets the design's size in memory.
    pub(super) fn listed_numbers(&self) -> usize {
        let in_block = |block: &Block| {
            let listed = |factor: &Factor| {
                if let Factor::Given(Pattern::Numbers(all)) = factor { all.len() } else { 1 }
            };
            block.loadings.iter().map(listed).sum::<usize>()
                + if let Values::Listed(all) = &block.noise { all.len() } else { 1 }
        };
        self.blocks().map(in_block).sum()
    }
}

/// A study's own value or else that of `[studies]`, with the key that it came from.
fn pick<'a, T>(
    study: usize,
    key: &str,
    own: Option<&'a T>,
    common: Option<&'a T>,
) -> (String, Option<&'a T>) {
    match (own, common) {
        (None, Some(_)) => (format!("studies.{key}"), common),
        _ => (format!("study.{}.{key}", study + 1), own),
    }
}

struct Checker<'a> {
    document: &'a Node,
    variables: usize,
}

impl Checker<'_> {
    fn repeats(&self, key: &str, length: usize) -> Result<()> {
        if length > 0 && self.variables.is_multiple_of(length) {
            return Ok(());
        }
        let p = self.variables;
        Err(self.document.blame(key, format!("its length, {length}, does not divide the {p} variables. Change it, or `truth.variables`")))
    }

    fn range(&self, key: &str, ends: &[f64]) -> Result<[f64; 2]> {
        match *ends {
            [low, high] if low <= high => Ok([low, high]),
            [high, low] => Err(self
                .document
                .blame(key, format!("the range is reversed. Write [{low}, {high}]"))),
            _ => Err(self.document.blame(key, "a range has two numbers. Write [low, high]")),
        }
    }

    fn values<T>(&self, key: &str, values: &Values<T>, number: fn(&T) -> f64) -> Result<()> {
        match values {
            Values::Same(_) => Ok(()),
            Values::Listed(all) => self.repeats(key, all.len()),
            Values::Drawn(range) => self
                .range(
                    &format!("{key}.uniform"),
                    &range.uniform.iter().map(number).collect::<Vec<_>>(),
                )
                .map(drop),
        }
    }

    fn factors(&self, key: &str, loadings: &Loadings) -> Result<Vec<Factor>> {
        let patterns = match loadings {
            Loadings::Listed(patterns) => patterns.clone(),
            Loadings::Described(LoadingKeys {
                file: Some(file),
                count: None,
                density: None,
                magnitude: None,
            }) => self.read_file(&format!("{key}.file"), file)?,
            Loadings::Described(LoadingKeys {
                file: None,
                count: Some(count),
                density,
                magnitude,
            }) => {
                let ends: Vec<f64> = magnitude
                    .as_ref()
                    .map_or(vec![1.0; 2], |ends| ends.iter().map(|m| m.0).collect());
                let magnitude = self.range(&format!("{key}.magnitude"), &ends)?;
                return Ok(vec![
                    Factor::Random { density: density.map_or(0.5, |d| d.0), magnitude };
                    count.0
                ]);
            }
            Loadings::Described(_) => {
                return Err(self.document.blame(key, "unclear. Give either `file` alone, or `count` with an optional `density` and `magnitude`"));
            }
        };
        if patterns.len() > limits::FACTORS {
            return Err(self.document.blame(
                key,
                format!("there are {} factors. Give at most {}", patterns.len(), limits::FACTORS),
            ));
        }
        for (k, pattern) in patterns.iter().enumerate() {
            let length = match pattern {
                Pattern::Signs(signs) => signs.len(),
                Pattern::Numbers(numbers) => numbers.len(),
            };
            self.repeats(&format!("{key}.{}", k + 1), length)?;
        }
        Ok(patterns.into_iter().map(Factor::Given).collect())
    }

    /// A row per variable and a column per factor, with or without a header and row names.
    fn read_file(&self, key: &str, file: &str) -> Result<Vec<Pattern>> {
        let node = self.document.nearest(key);
        let path = node.source.folder.join(file);
        let text =
            decode::read(&path, limits::SETTING_BYTES).map_err(|error| node.error(key, error))?;
        let mut rows = sheet::read_cells(&text);
        let is_text = |cell: &String| cell.parse::<f64>().is_err();
        let header = rows
            .first()
            .is_some_and(|(_, cells)| cells[0].is_empty() || cells.iter().all(is_text))
            .then(|| rows.remove(0).1);
        let named = header.is_some_and(|cells| cells[0].is_empty())
            || rows.iter().all(|(_, cells)| is_text(&cells[0]));
        let (skipped, width) =
            (usize::from(named), rows.first().map_or(0, |(_, cells)| cells.len()));
        let refuse = |problem: String| {
            node.error(key, format!("{}: {problem}. Give numbers parted by commas, a row per variable and a column per factor", path.display()))
        };
        if width <= skipped {
            return Err(refuse("no loadings".into()));
        }
        let mut columns = vec![Vec::new(); width - skipped];
        for (line, cells) in &rows {
            if cells.len() != width {
                return Err(refuse(format!("row {line} has {} cells, not {width}", cells.len())));
            }
            for (column, cell) in columns.iter_mut().zip(&cells[skipped..]) {
                column.push(cell.parse().map_err(|_| {
                    refuse(format!("row {line} has `{}`", text::shorten(cell, 40)))
                })?);
            }
        }
        Ok(columns.into_iter().map(Pattern::Numbers).collect())
    }
}
