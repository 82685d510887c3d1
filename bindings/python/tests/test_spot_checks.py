"""What a spot check costs and finds, and what `version`, `check` and an undone change do."""

from pathlib import Path

import pytest
from own_code import (
    CHECK,
    RUN,
    SETTING,
    SHRINK_PY,
    SHRINK_R,
    assert_is_fresh,
    defined,
    method_tables,
    scores,
    write,
)

import simstudy

# Each piece of code logs its calls, and reads a number from a file that no key knows.
PYTHON = f"""{SHRINK_PY}
import time
def setting_of(role, seed=0):
    with open(role + ".log", "a") as log:
        print(seed, file=log)
    return float(np.loadtxt(role + ".txt"))
def method(studies, options, seed):
    return shrink(studies, setting_of("method", seed))
def generator(rows, variables, options, seed):
    sd = setting_of("generator", seed)
    data = [np.random.normal(0, sd, (n, variables)) for n in rows]
    return {{"data": data, "covariances": [np.eye(variables)] * len(rows)}}
def metric(estimate, truth, options):
    return setting_of("metric") * abs(estimate - truth).max()
def unseeded(studies, options, seed):
    return shrink(studies, np.random.default_rng().random())
def timed(studies, options, seed):
    return method(studies, options, seed) | {{"clock": 1e5 + time.perf_counter()}}
"""
R = f"""{SHRINK_R}
setting_of <- function(role, seed = 0) {{
  cat(paste0(seed, "\\n"), file = paste0(role, ".log"), append = TRUE)
  scan(paste0(role, ".txt"), quiet = TRUE)
}}
method <- function(studies, options, seed) shrink(studies, setting_of("method", seed))
generator <- function(rows, variables, options, seed) {{
  sd <- setting_of("generator", seed)
  list(data = lapply(rows, function(n) matrix(rnorm(n * variables, sd = sd), n)),
    covariances = rep(list(diag(variables)), length(rows)))
}}
metric <- function(estimate, truth, options) setting_of("metric") * max(abs(estimate - truth))
unseeded <- function(studies, options, seed) {{
  set.seed(NULL)
  shrink(studies, runif(1))
}}
"""
ROLES = ("method", "generator", "metric")
SWEEP = "sweep.studies.n = [20, 30, 40, 50, 60]\n"
MINE = method_tables("m.py:method")
VERSION = 'version = "1"\n'


@pytest.fixture(autouse=True)
def code(empty_folder):
    write("m.py", PYTHON)
    write("m.R", R)
    write("s.toml", SETTING + MINE)
    for role in ROLES:
        write(f"{role}.txt", "0.9\n")


def new_calls(role="method"):
    """The seeds of the calls since this was last asked."""
    log = Path(f"{role}.log")
    seeds = log.read_text().split() if log.exists() else []
    log.unlink(missing_ok=True)
    return seeds


def with_all_roles(language="py", keys=""):
    """A setting whose method, generator and metric are all the user's, each with these `keys`."""
    line = {"py": 'python = "m.py:{}"\n', "R": 'r = "m.R:{}"\n'}[language] + keys
    return (
        SETTING.replace('graph.kind = "band"\n', "")
        + ('[[method]]\nname = "mine"\n' + line.format("method"))
        + ("[generator]\n" + line.format("generator"))
        + ('[[metric]]\nname = "covariance.worst"\n' + line.format("metric"))
    )


@pytest.fixture(params=["command", "python", "r"])
def run_method(request, command):
    """Runs `method`: from its file by the command, or as a function of a session."""

    def by_command(keys, version=None):
        write("s.toml", keys + MINE + (f'version = "{version}"' if version else ""))
        command(*RUN)

    def in_python(keys, version=None):
        write("s.toml", keys)
        method = {"function": defined(PYTHON)["method"]}
        simstudy.run("s.toml", method | ({"version": version} if version else {}))

    def in_r(keys, version=None):
        write("s.toml", keys)
        more = f', version = "{version}"' if version else ""
        script = f'{R}\nrun("s.toml", list(mine = list(fun = method{more})))'
        request.getfixturevalue("rscript")(script)

    return {"command": by_command, "python": in_python, "r": in_r}[request.param]


def test_a_rerun_or_a_new_metric_costs_three_calls_on_another_replicate_each_time(run_method):
    keys = SETTING + SWEEP
    run_method(keys)
    assert len(new_calls()) == 20
    checked = []
    for later in (keys, keys, keys.replace('frobenius"', 'frobenius", "whole.tpr"')):
        run_method(later)
        checked.append(new_calls())
    assert [len(seeds) for seeds in checked] == [3, 3, 3]
    assert len(set().union(*checked)) == sum(len(set(seeds)) for seeds in checked)
    assert "whole.tpr" in Path("results/s/summary.csv").read_text()


def test_a_version_keeps_the_latest_fits_with_no_call_until_it_changes(run_method):
    run_method(SETTING)
    first = scores()
    write("method.txt", "0.1\n")
    run_method(SETTING)
    latest = scores()
    write("method.txt", "0.9\n")
    new_calls()
    for _ in range(2):
        run_method(SETTING, version="1")
        assert new_calls() == [] and scores() == latest != first
    run_method(SETTING, version="2")
    assert len(new_calls()) == 4 and scores() == first


def test_undoing_a_change_brings_the_fits_back(run_method):
    found = []
    for weight in ("0.9", "0.1", "0.9", "0.1"):
        write("method.txt", f"{weight}\n")
        run_method(SETTING.replace("replicates = 4", "replicates = 10"))
        found.append((scores(), len(new_calls())))
    (first, second, *again), calls = zip(*found, strict=True)
    assert again == [first, second] and first != second
    assert min(calls[:2]) >= 10 and max(calls[2:]) <= 3


@pytest.mark.parametrize("language", ["py", "R"])
@pytest.mark.parametrize("role", ["generator", "metric"])
def test_generators_and_metrics_are_spot_checked(command, language, role):
    write("s.toml", with_all_roles(language))
    command(*RUN)
    before = scores()
    for logged in ROLES:
        new_calls(logged)
    assert "0 fits computed, 4 reused" in command(*RUN)
    assert [1 <= len(new_calls(logged)) <= 3 for logged in ROLES] == [True] * 3
    write(f"{role}.txt", "1.1\n")
    said = command(*RUN)
    assert "a spot check of replicate" in said
    assert ("0 fits computed" if role == "metric" else "4 fits computed") in said
    after = scores()
    command(*RUN, "--fresh")
    assert_is_fresh(before, after, scores())


def test_a_generator_and_a_metric_with_a_version_are_not_called_again(command):
    write("s.toml", with_all_roles())
    command(*CHECK, "--bless")
    write("s.toml", with_all_roles(keys=VERSION))
    assert "0 fits computed, 4 reused" in command(*RUN)
    for role in ROLES:
        new_calls(role)
    assert "0 fits computed, 4 reused" in command(*RUN) and "0 moved" in command(*CHECK)
    assert [new_calls(role) for role in ROLES] == [[], [], []]


@pytest.mark.parametrize("language", ["py", "R"])
def test_unseeded_code_is_told_to_use_its_seed_or_a_version(command, language):
    keys = SETTING + method_tables(f"m.{language}:unseeded")
    write("s.toml", keys)
    command(*RUN)
    said = command(*RUN)
    assert "from `seed`, or give it a `version`" in said and "4 fits computed" in said
    latest = scores()
    write("s.toml", keys + VERSION)
    said = command(*RUN)
    assert "`seed`" not in said and "0 fits computed" in said and scores() == latest


def test_a_number_of_its_own_that_always_differs_costs_no_fit(command):
    write("s.toml", SETTING + SWEEP + method_tables("m.py:timed"))
    command(*RUN)
    assert "0 fits computed, 20 reused" in command(*RUN)


def test_a_check_computes_all_of_the_users_code_again(command):
    write("s.toml", with_all_roles())
    command(*CHECK, "--bless")
    seeds = set(new_calls())
    new_calls("generator")
    new_calls("metric")
    said = command(*CHECK)
    assert "4 fits computed" in said and "0 moved" in said
    assert set(new_calls()) == seeds and len(set(new_calls("generator"))) >= 4
    assert len(new_calls("metric")) >= 8
    for role in ROLES:
        write(f"{role}.txt", "0.5\n")
        assert "beyond its tolerance" in " ".join(command(*CHECK, status=1).split())
        write(f"{role}.txt", "0.9\n")


@pytest.mark.parametrize(
    "source",
    [
        f"{SHRINK_PY}import extra\ndef f(x, *_):\n    return shrink(x, 0.1)",
        f"{SHRINK_PY}def f(x, *_):\n    import extra\n    return shrink(x, 0.1)",
    ],
    ids=["on loading", "in the call"],
)
def test_code_that_cannot_run_here_is_kept_unverified_and_fails_a_check(
    command, monkeypatch, source
):
    write("cluster/site-packages/extra.py", "__version__ = '1'")
    write("m.py", source)
    write("s.toml", SETTING + method_tables("m.py:f"))
    with monkeypatch.context() as cluster:
        cluster.setenv("PYTHONPATH", str(Path("cluster/site-packages").absolute()))
        command(*CHECK, "--bless")
    stored = scores()
    assert "the check fails, because m.py:f cannot run here" in command(*CHECK, status=1)
    assert "No module named 'extra'" in command(*RUN, "--replicates", 5, status=2)
    said = command(*RUN)
    assert "are unverified" in said and "0 fits computed, 4 reused" in said and scores() == stored


def test_an_archived_notebook_is_kept_unverified_and_fails_a_check(command):
    write("s.toml", SETTING)
    simstudy.run("s.toml", defined(PYTHON)["method"])
    archived = ("results/s/source/s.toml", *RUN[2:], "--out", "again")
    assert "are unverified" in command("run", *archived) and scores("again") == scores()
    assert "cannot run here" in command("check", *archived, "--bless", status=1)


def test_a_swept_metric_is_scored_again_in_every_cell(command):
    write("s.toml", "sweep.'metric.1.options.k' = [1, 2]\n" + with_all_roles() + "options.k = 1\n")
    command(*RUN)
    write("metric.txt", "1.1\n")
    command(*RUN)
    command(*RUN, "--out", "fresh")
    assert (
        Path("results/s/replicates.csv").read_text() == Path("fresh/s/replicates.csv").read_text()
    )
