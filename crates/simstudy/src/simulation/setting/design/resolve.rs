//! From a setting's keys to its design: which kind of truth each study has, and whether it is whole.

use super::blocks::Checker;
use super::{Block, Design, GivenMatrix, MatrixCache, OwnGenerator, Partial, StudyDesign, Whole};
use crate::error::{Error, Result};
use crate::external::Function;
use crate::io::document::Node;
use crate::limits;
use crate::simulation::setting::format::{Loadings, Noise, SettingFile, StudyKeys};

/// A value that may be absent, with the key that it is or would be under.
type Keyed<'a, T> = (String, Option<&'a T>);

struct Keys<'a> {
    file: &'a SettingFile,
    document: &'a Node,
}

impl Design {
    pub(in crate::simulation::setting) fn resolve(
        file: &SettingFile,
        document: &Node,
        cache: &mut MatrixCache,
    ) -> Result<Self> {
        let keys = Keys { file, document };
        let count = file.studies.count.map_or(file.study.len(), |count| count.0);
        let mut variables = file.truth.variables.map(|variables| variables.0);
        let matrices =
            (0..count.min(limits::STUDIES)).map(|s| keys.matrix(s, &mut variables, cache));
        let matrices = matrices.collect::<Result<Vec<_>>>()?;
        let variables =
            variables.ok_or_else(|| keys.missing("truth.variables", "variables = 60"))?;
        if !(1..=limits::STUDIES).contains(&count) {
            let remedy = format!(
                "Give 1 to {} [[study]] tables, or `count` under [studies]",
                limits::STUDIES
            );
            return Err(document.blame("study", format!("there are {count} studies. {remedy}")));
        }
        let checker = Checker { document, variables };
        let has_factors = file.graph.is_none()
            && file.generator.is_none()
            && matrices.iter().any(Option::is_none);
        keys.check_none_ignored(count, has_factors, &matrices)?;
        keys.check_data(variables, matrices.iter().all(Option::is_none))?;

        let block = |(loadings_key, loadings): Keyed<'_, Loadings>,
                     (noise_key, noise): Keyed<'_, Noise>| {
            let loadings = loadings.ok_or_else(|| {
                keys.missing(&loadings_key, r#"loadings = ["++0-"]` or `loadings = []"#)
            })?;
            let noise = noise.ok_or_else(|| keys.missing(&noise_key, "noise = 0.3"))?;
            Ok(Block {
                noise: checker.noise(&noise_key, noise)?,
                loadings: checker.factors(&loadings_key, loadings)?,
            })
        };
        let shared = has_factors.then(|| {
            block(
                ("shared.loadings".into(), file.shared.loadings.as_ref()),
                ("shared.noise".into(), file.shared.noise.as_ref()),
            )
        });
        let shared = shared.transpose()?;
        let study = matrices.into_iter().enumerate().map(|(s, matrix)| {
            let (key, n) = keys.pick(s, "n", |own| own.n.as_ref(), file.studies.n.as_ref());
            let n = n.ok_or_else(|| keys.missing(&key, "n = 500` there or under `[studies]"))?.0;
            let block =
                (has_factors && matrix.is_none()).then(|| block(keys.loadings(s), keys.noise(s)));
            Ok(StudyDesign { n, block: block.transpose()?, matrix })
        });
        let study: Vec<StudyDesign> = study.collect::<Result<_>>()?;
        let zero_loadings = file.truth.zero_loadings.clone().filter(|_| has_factors);
        if let Some(values) = &zero_loadings {
            checker.values("truth.zero_loadings", values, |loading| loading.0)?;
        }
        Ok(Self {
            truth: Whole {
                variables,
                seed: file.truth.seed.unwrap_or(1),
                zero_loadings,
                redraw: file.truth.redraw || file.generator.is_some(),
            },
            partial: if has_factors { keys.partial(&study, &checker)? } else { Vec::new() },
            graph: file.graph.clone(),
            generator: keys.generator()?,
            data: file.data.clone(),
            shared,
            study,
        })
    }
}

impl<'a> Keys<'a> {
    fn missing(&self, key: &str, example: &str) -> Error {
        self.document.blame(key, format!("missing. Add it, such as `{example}`"))
    }

    fn generator(&self) -> Result<Option<OwnGenerator>> {
        let Some(table) = self.document.get("generator") else { return Ok(None) };
        let shaping = ["df", "skewness", "residual_correlation"].map(|key| format!("data.{key}"));
        if let Some(key) = shaping.iter().find(|key| self.document.find(key).is_some()) {
            return Err(self.document.blame(
                key,
                "the generator draws the rows, so this would have no effect. Remove it",
            ));
        }
        let function = Function::new(table, "generator", &[], None)?;
        Ok(Some(OwnGenerator { description: function.description(), function: Some(function) }))
    }

    /// A study's own value, or else that of `[studies]`.
    fn pick<T>(
        &self,
        study: usize,
        key: &str,
        own: fn(&StudyKeys) -> Option<&T>,
        common: Option<&'a T>,
    ) -> Keyed<'a, T> {
        match (self.file.study.get(study).and_then(own), common) {
            (None, Some(_)) => (format!("studies.{key}"), common),
            (own, _) => (format!("study.{}.{key}", study + 1), own),
        }
    }

    fn loadings(&self, study: usize) -> Keyed<'a, Loadings> {
        self.pick(
            study,
            "loadings",
            |own| own.loadings.as_ref(),
            self.file.studies.loadings.as_ref(),
        )
    }

    fn noise(&self, study: usize) -> Keyed<'a, Noise> {
        self.pick(study, "noise", |own| own.noise.as_ref(), self.file.studies.noise.as_ref())
    }

    /// The study's matrix, if it has one. The first that is read sets `variables`, unless they are given.
    fn matrix(
        &self,
        study: usize,
        variables: &mut Option<usize>,
        cache: &mut MatrixCache,
    ) -> Result<Option<GivenMatrix>> {
        // What a study says of its own truth outranks all that `[studies]` says.
        let own = self.file.study.get(study).filter(|own| {
            own.precision.is_some() || own.covariance.is_some() || own.loadings.is_some()
        });
        let all = &self.file.studies;
        let (table, precision, covariance, has_factors) = match own {
            Some(own) => (
                format!("study.{}", study + 1),
                &own.precision,
                &own.covariance,
                own.loadings.is_some() || own.noise.is_some(),
            ),
            None => (
                "studies".to_owned(),
                &all.precision,
                &all.covariance,
                all.loadings.is_some() || all.noise.is_some(),
            ),
        };
        let Some(given) = precision.as_ref().or(covariance.as_ref()) else { return Ok(None) };
        let key = format!(
            "{table}.{}.file",
            if precision.is_some() { "precision" } else { "covariance" }
        );
        if has_factors || (precision.is_some() && covariance.is_some()) {
            return Err(self.document.blame(
                &key,
                "the study has two truths. Give a precision, a covariance, or loadings and noise",
            ));
        }
        let node = self.document.nearest(&key);
        let read =
            cache.read(&node.source.folder.join(&given.file), precision.is_some(), variables);
        read.map(Some).map_err(|problem| node.error(&key, problem))
    }

    /// Refuses keys of another kind of truth. Those that were only inherited are passed over.
    fn check_none_ignored(
        &self,
        studies: usize,
        has_factors: bool,
        matrices: &[Option<GivenMatrix>],
    ) -> Result<()> {
        let document = self.document;
        let each = |keys: &'static [&str]| {
            let tables =
                (1..=studies).map(|number| format!("study.{number}")).chain(["studies".to_owned()]);
            tables.flat_map(move |table| keys.iter().map(move |key| format!("{table}.{key}")))
        };
        let present = |key: &String| document.find(key).map(|node| (key.clone(), node));
        let has_generator = self.file.generator.is_some();
        let own = match &self.file.graph {
            graph if has_generator && (graph.is_some() || matrices.iter().any(Option::is_some)) => {
                return Err(
                    document.blame("generator", "there is a graph or a matrix too. Give one truth")
                );
            }
            None if has_generator => present(&"generator".to_owned()),
            Some(graph) if graph.kind.is_none() => {
                return Err(self.missing("graph.kind", r#"kind = "scale-free""#));
            }
            Some(_) if matrices.iter().any(Option::is_some) => {
                return Err(document
                    .blame("graph", "a study has a matrix too. Give the graph, or the matrices"));
            }
            Some(_) => present(&"graph".to_owned()),
            None if has_factors => return Ok(()),
            None => each(&["precision", "covariance"]).find_map(|key| present(&key)),
        };
        let Some((kind, place)) = own else { return Ok(()) };
        let factor_keys = ["shared", "partial", "truth.zero_loadings"]
            .map(str::to_owned)
            .into_iter()
            .chain(each(&["loadings", "noise"]));
        match factor_keys.filter_map(|key| present(&key)).find(|(_, node)| {
            node.is_partly_from(&place.source) || node.is_partly_from(&document.source)
        }) {
            Some((key, node)) => Err(node.error(
                &key,
                format!("`{kind}` is the truth, so this would have no effect. Remove one of them"),
            )),
            None => Ok(()),
        }
    }

    fn check_data(&self, variables: usize, no_matrices: bool) -> Result<()> {
        let (data, refuse) =
            (&self.file.data, |key: &str, problem: &str| Err(self.document.blame(key, problem)));
        if data.residual_correlation.is_some() && !(no_matrices && self.file.graph.is_none()) {
            refuse("data.residual_correlation", "only a factor model has residuals. Remove it")
        } else if data.missing_depends_on.is_some() && data.missing.is_none() {
            Err(self.missing("data.missing", "missing = 0.2"))
        } else if data.missing_depends_on.is_some_and(|variable| variable.0 > variables) {
            refuse(
                "data.missing_depends_on",
                &format!("there are only {variables} variables. Name one of them"),
            )
        } else if self
            .file
            .graph
            .as_ref()
            .and_then(|graph| graph.groups)
            .is_some_and(|groups| groups.0 > variables)
        {
            refuse(
                "graph.groups",
                &format!("there are only {variables} variables. Give fewer groups"),
            )
        } else {
            Ok(())
        }
    }

    fn partial(&self, studies: &[StudyDesign], checker: &Checker<'_>) -> Result<Vec<Partial>> {
        if self.file.partial.len() > limits::FACTORS {
            return Err(self.document.blame(
                "partial",
                format!("there are too many. Give at most {}", limits::FACTORS),
            ));
        }
        let each = self.file.partial.iter().zip(1..).map(|(keys, number)| {
            let refuse = |problem: &str| {
                Err(self.document.blame(&format!("partial.{number}.studies"), problem))
            };
            let members: std::collections::BTreeSet<usize> =
                keys.studies.iter().map(|study| study.0).collect();
            if members.is_empty() || members.len() < keys.studies.len() {
                return refuse(
                    "list each study that has these factors once, such as `studies = [1, 2]`",
                );
            } else if let Some(absent) = members
                .iter()
                .find(|&&member| studies.get(member - 1).is_none_or(|study| study.block.is_none()))
            {
                return refuse(&format!(
                    "there is no study {absent} with factors. Count the studies from 1"
                ));
            }
            let key = format!("partial.{number}.loadings");
            let loadings = keys
                .loadings
                .as_ref()
                .ok_or_else(|| self.missing(&key, "loadings = { count = 1 }"))?;
            Ok(Partial {
                studies: members.into_iter().collect(),
                loadings: checker.factors(&key, loadings)?,
            })
        });
        each.collect()
    }
}
