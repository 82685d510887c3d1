//! From a setting's keys to its design: which kind of truth each study has, and whether it is whole.

use std::collections::BTreeSet;

use super::blocks::Checker;
use super::{Block, Design, GivenMatrix, MatrixCache, OwnGenerator, Partial, StudyDesign, Whole};
use crate::base::document::{Node, Source};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::paths;
use crate::estimator::user::Function;
use crate::simulation::setting::format::{Graph, Loadings, Noise, SettingFile, StudyKeys};

/// A value that may be absent, with the key that it is or would be under.
type Keyed<'a, T> = (String, Option<&'a T>);

struct Keys<'a> {
    file: &'a SettingFile,
    document: &'a Node,
}

/// Each key of a factor model that the document has, with its value.
pub(crate) fn factor_keys(document: &Node) -> impl Iterator<Item = (String, &Node)> {
    let studies = document.get("study").map_or(0, |own| own.items().len());
    let tables =
        (1..=studies).map(|number| format!("study.{number}")).chain(["studies".to_owned()]);
    let of_studies =
        tables.flat_map(|table| ["loadings", "noise"].map(|key| format!("{table}.{key}")));
    let keys = ["shared", "partial", "truth.zero_loadings"]
        .map(str::to_owned)
        .into_iter()
        .chain(of_studies);
    keys.filter_map(|key| document.find(&key).map(|node| (key, node)))
}

/// Whether the truth has both a graph and factors: if `graph.with_factors` says so, or else if the file of
/// the graph or the `latest` file has a key of a factor model.
pub(crate) fn has_graph_and_factors(document: &Node, latest: &Source) -> bool {
    let Some(graph) = document.get("graph") else { return false };
    graph.get("with_factors").and_then(|own| own.to_json().as_bool()).unwrap_or_else(|| {
        factor_keys(document)
            .any(|(_, node)| node.is_partly_from(&graph.source) || node.is_partly_from(latest))
    })
}

impl Design {
    pub(in crate::simulation::setting) fn resolve(
        file: &SettingFile,
        document: &Node,
        cache: &mut MatrixCache,
    ) -> Result<Self> {
        if let Some(table) = document.get("dataset") {
            return Self::of_dataset(table, document, cache);
        }
        let keys = Keys { file, document };
        let count = file.studies.count.map_or(file.study.len(), |count| count.0);
        let mut variables = file.truth.variables.map(|variables| variables.0);
        let matrices =
            (0..count.min(limits::STUDIES)).map(|s| keys.matrix(s, &mut variables, cache));
        let matrices = matrices.collect::<Result<Vec<_>>>()?;
        let variables =
            variables.ok_or_else(|| keys.missing("truth.variables", "variables = 60"))?;
        if !(1..=limits::STUDIES).contains(&count) {
            let most = limits::STUDIES;
            let remedy = format!("Give 1 to {most} [[study]] tables, or `count` under [studies]");
            return Err(document.blame("study", format!("there are {count} studies. {remedy}")));
        }
        let names =
            if matrices.iter().any(Option::is_some) { cache.names.clone() } else { Vec::new() };
        let checker =
            Checker { document, variables, files: Default::default(), names: names.into() };
        let has_factors = (file.graph.is_none()
            || has_graph_and_factors(document, &document.source))
            && file.generator.is_none()
            && matrices.iter().any(Option::is_none);
        keys.check_none_ignored(count, has_factors, &matrices)?;
        keys.check_data(variables, matrices.iter().all(Option::is_none))?;

        let block = |(loadings_key, loadings): Keyed<'_, Loadings>,
                     (noise_key, noise): Keyed<'_, Noise>| {
            let example = r#"loadings = ["++0-"]` or `loadings = []"#;
            let loadings = loadings.ok_or_else(|| keys.missing(&loadings_key, example))?;
            let noise = noise.ok_or_else(|| keys.missing(&noise_key, "noise = 0.3"))?;
            Ok(Block {
                loadings: checker.factors(&loadings_key, loadings)?,
                noise: checker.noise(&noise_key, noise)?,
            })
        };
        let shared_loadings = ("shared.loadings".to_owned(), file.shared.loadings.as_ref());
        let shared_noise = ("shared.noise".to_owned(), file.shared.noise.as_ref());
        let shared = has_factors.then(|| block(shared_loadings, shared_noise)).transpose()?;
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
        let partial = if has_factors { keys.partial(&study, &checker)? } else { Vec::new() };
        cache.paths.extend(checker.files.take());
        let redraw = file.truth.redraw || file.generator.is_some();
        Ok(Self {
            truth: Whole { variables, seed: file.truth.seed.unwrap_or(1), zero_loadings, redraw },
            partial,
            graph: file.graph.clone().map(|graph| Graph { with_factors: None, ..graph }),
            generator: keys.generator()?,
            data: file.data.clone(),
            dataset: None,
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
            let problem = "the generator draws the rows, so this would have no effect. Remove it";
            return Err(self.document.blame(key, problem));
        }
        let function = Function::new(table, "generator", &[], None)?;
        Ok(Some(OwnGenerator {
            description: function.description(),
            function: Some(function),
            has_one_truth: false,
        }))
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
        let common = self.file.studies.loadings.as_ref();
        self.pick(study, "loadings", |own| own.loadings.as_ref(), common)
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
        let table = own.map_or("studies".to_owned(), |_| format!("study.{}", study + 1));
        let (precision, covariance, loadings, noise) = match own {
            Some(own) => (&own.precision, &own.covariance, &own.loadings, &own.noise),
            None => (&all.precision, &all.covariance, &all.loadings, &all.noise),
        };
        let Some(given) = precision.as_ref().or(covariance.as_ref()) else { return Ok(None) };
        let kind = if precision.is_some() { "precision" } else { "covariance" };
        let key = format!("{table}.{kind}.file");
        if loadings.is_some() || noise.is_some() || (precision.is_some() && covariance.is_some()) {
            let problem =
                "the study has two truths. Give a precision, a covariance, or loadings and noise";
            return Err(self.document.blame(&key, problem));
        }
        let node = self.document.nearest(&key);
        cache.paths.insert(paths::real(&node.source.folder).join(&given.file));
        let read =
            cache.read(&node.source.folder.join(&given.file), precision.is_some(), variables);
        read.map(Some).map_err(|problem| node.error(&key, problem))
    }

    /// Refuses keys of another kind of truth, unless they were only inherited.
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
        let present = |key: String| document.find(&key).map(|node| (key, node));
        let refuse = |key: &str, problem: &str| Err(document.blame(key, problem));
        let has_generator = self.file.generator.is_some();
        let has_matrix = matrices.iter().any(Option::is_some);
        let own = match &self.file.graph {
            graph if has_generator && (graph.is_some() || has_matrix) => {
                return refuse("generator", "there is a graph or a matrix too. Give one truth");
            }
            None if has_generator => present("generator".to_owned()),
            Some(graph) if graph.kind.is_none() => {
                return Err(self.missing("graph.kind", r#"kind = "scale-free""#));
            }
            Some(_) if has_matrix => {
                return refuse(
                    "graph",
                    "a study has a matrix too. Give the graph, or the matrices",
                );
            }
            Some(_) if has_factors => return Ok(()),
            Some(_) => present("graph.with_factors".to_owned())
                .map(|(_, place)| ("graph".to_owned(), place)),
            None if has_factors => return Ok(()),
            None => each(&["precision", "covariance"]).find_map(present),
        };
        let Some((kind, place)) = own else { return Ok(()) };
        for (key, node) in factor_keys(document) {
            if node.is_partly_from(&place.source) || node.is_partly_from(&document.source) {
                let problem = format!(
                    "`{kind}` is the truth, so this would have no effect. Remove one of them"
                );
                return Err(node.error(&key, problem));
            }
        }
        Ok(())
    }

    fn check_data(&self, variables: usize, no_matrices: bool) -> Result<()> {
        let SettingFile { data, graph, .. } = self.file;
        let refuse = |key: &str, problem: &str| Err(self.document.blame(key, problem));
        let too_few = |remedy: &str| format!("there are only {variables} variables. {remedy}");
        let groups = graph.as_ref().and_then(|graph| graph.groups);
        if data.residual_correlation.is_some() && !(no_matrices && graph.is_none()) {
            let problem = match graph {
                Some(_) => "the graph gives the correlations. Remove one of them",
                None => "only a factor model has residuals. Remove it",
            };
            refuse("data.residual_correlation", problem)
        } else if data.missing_depends_on.is_some() && data.missing.is_none() {
            Err(self.missing("data.missing", "missing = 0.2"))
        } else if data.missing_depends_on.is_some_and(|variable| variable.0 > variables) {
            refuse("data.missing_depends_on", &too_few("Name one of them"))
        } else if groups.is_some_and(|groups| groups.0 > variables) {
            refuse("graph.groups", &too_few("Give fewer groups"))
        } else {
            Ok(())
        }
    }

    fn partial(&self, studies: &[StudyDesign], checker: &Checker<'_>) -> Result<Vec<Partial>> {
        if self.file.partial.len() > limits::FACTORS {
            let problem = format!("there are too many. Give at most {}", limits::FACTORS);
            return Err(self.document.blame("partial", problem));
        }
        let lacks_factors =
            |member: &&usize| studies.get(*member - 1).is_none_or(|study| study.block.is_none());
        let each = self.file.partial.iter().zip(1..).map(|(keys, number)| {
            let key = format!("partial.{number}.studies");
            let members: BTreeSet<usize> = keys.studies.iter().map(|study| study.0).collect();
            if members.is_empty() || members.len() < keys.studies.len() {
                let problem =
                    "list each study that has these factors once, such as `studies = [1, 2]`";
                return Err(self.document.blame(&key, problem));
            } else if let Some(absent) = members.iter().find(lacks_factors) {
                let problem =
                    format!("there is no study {absent} with factors. Count the studies from 1");
                return Err(self.document.blame(&key, problem));
            }
            let key = format!("partial.{number}.loadings");
            let missing = || self.missing(&key, "loadings = { count = 1 }");
            let loadings = checker.factors(&key, keys.loadings.as_ref().ok_or_else(missing)?)?;
            Ok(Partial { studies: members.into_iter().collect(), loadings })
        });
        each.collect()
    }
}
