"""A function is read as it was meant, sees what it should, and is not reused once that changes.

Each method shrinks the sample covariance to its diagonal. The mean error in study 1 is then that of
NumPy on the same rows: 0.3550 with a weight of 0.1, and 0.5412 with 0.9.
"""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

MEANS = {0.1: 0.3550, 0.9: 0.5412}
SETTING = """replicates = 4
truth.variables = 12
graph.kind = "band"
studies = { count = 2, n = 60 }
metrics = ["covariance.relative_frobenius"]
"""
SHRINK_PY = """
import os, sys
import numpy as np
def shrink(studies, w):
    return {"covariances": [(1 - w) * np.cov(x.T) + w * np.diag(x.var(0, ddof=1)) for x in studies]}
"""
SHRINK_R = """
shrink <- function(studies, w) {
  list(covariances = lapply(studies, function(x) (1 - w) * cov(x) + w * diag(diag(cov(x)))))
}
"""
# `expect` runs the methods, and asserts that each has the mean of this weight.
EXPECT_R = f"""{SHRINK_R}
expect <- function(w, methods, ...) {{
  result <- run("s.toml", methods, ...)
  means <- with(result$summary, stats::setNames(mean, method)[network == "study-1"])
  print(means)
  stopifnot(length(means) == length(methods), round(means, 4) == if (w == 0.1) 0.3550 else 0.5412)
  invisible(result)
}}
"""
RUN_CHILD = 'as.double(system2("Rscript", child, stdout = TRUE, stderr = FALSE))'
RUN = ("run", "s.toml", "--allow-external", "--no-report")


@pytest.fixture(autouse=True)
def setting(empty_folder):
    Path("s.toml").write_text(SETTING)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def add_methods(*references):
    tables = [
        f'[[method]]\nname = "{own}"\n{"python" if ".py:" in own else "r"} = "{own}"\n'
        for own in references
    ]
    Path("s.toml").write_text(SETTING + "".join(tables))


def means():
    return list(pd.read_csv("results/s/summary.csv").query("network == 'study-1'")["mean"].round(4))


def test_the_two_means_are_numpys():
    exec(SHRINK_PY, names := {})
    result = simstudy.run("s.toml", "glasso")
    for weight, mean in MEANS.items():
        each = [result.replicate(number) for number in range(1, 5)]
        truth = each[0].truth["covariances"][0]
        errors = [
            np.linalg.norm(names["shrink"](one.studies, weight)["covariances"][0] - truth)
            for one in each
        ]
        assert round(np.mean(errors) / np.linalg.norm(truth), 4) == mean


def test_labelled_results_are_aligned_and_labels_that_are_not_ours_fail(command):
    write(
        "m.py",
        """
import pandas as pd, polars as pl
def plain(studies, options, seed):
    return {"covariances": [pd.DataFrame(x).cov() for x in studies]}
def changed(change):
    return lambda *given: {"covariances": [change(s) for s in plain(*given)["covariances"]]}
order = [5, 0, 11, 3, 2, 1, 4, 6, 10, 8, 7, 9]
both = changed(lambda s: s.loc[order, order])
columns = changed(lambda s: s[order])
no_index = changed(lambda s: s.loc[order, order].reset_index(drop=True))
polars = changed(lambda s: pl.DataFrame({f"column_{j}": s.loc[order, j].to_numpy() for j in order}))
def studies(*given):
    first, second = plain(*given)["covariances"]
    return {"covariances": {"study-2": second, "study-1": first}}
genes = changed(lambda s: s.rename(index="gene{}".format, columns="gene{}".format))
def groups(*given):
    return {"covariances": dict(zip(["cases", "controls"], plain(*given)["covariances"]))}
""",
    )
    write(
        "m.R",
        """
sorted <- function(x) xtabs(Freq ~ .,
  as.data.frame(as.table(cov(as.data.frame(x))), stringsAsFactors = FALSE))
edge_list <- function(studies, options, seed) list(covariances = lapply(studies, sorted))
stacked <- function(studies, options, seed) {
  list(covariances = simplify2array(list(study2 = sorted(studies[[2]]),
    study1 = sorted(studies[[1]]))))
}
""",
    )
    names = ["plain", "both", "columns", "no_index", "polars", "studies", "genes", "groups"]
    add_methods("m.R:edge_list", "m.R:stacked", *(f"m.py:{name}" for name in names))
    said = command(*RUN)
    medians = pd.read_csv("results/s/summary.csv").query("network == 'study-1'")["median"]
    assert list(medians[:8].round(4)) == [0.38] * 8 and medians[8:].isna().all()
    assert "labelled `gene0`" in said and "named `cases`, `controls`" in said


def test_a_fit_aligns_a_result_by_the_names_of_the_data(studies):
    names = list(studies["study-1"].columns)
    frames = {
        name: own.set_axis([f"{v} g" for v in names], axis=1) for name, own in studies.items()
    }

    def backwards(rows, options, seed):
        each = [
            pd.DataFrame(own, columns=frames["study-1"].columns).iloc[:, ::-1].cov() for own in rows
        ]
        return {"covariances": each}

    found = simstudy.fit(frames, method=backwards).covariances["study-2"]
    pd.testing.assert_frame_equal(found, frames["study-2"].cov(), check_names=False, rtol=1e-9)


def test_a_helper_is_watched_however_it_is_reached(command, monkeypatch):
    def python(name, head, weight):
        write(
            f"{name}.py",
            f"{SHRINK_PY}{head}\ndef f(studies, *_):\n    return shrink(studies, {weight})",
        )
        return f"{name}.py:f"

    def r(name, head, weight):
        write(
            f"{name}.R",
            f"{SHRINK_R}{head}\nf <- function(studies, options, seed) shrink(studies, {weight})",
        )
        return f"{name}.R:f"

    write("pkg/core/fit.py", "from ..common.tune import W")
    write("pkg/__init__.py", "")
    add_methods(
        python("by_path", "sys.path.insert(0, 'lib')\nimport tune", "tune.W"),
        python("by_package", "from pkg.core.fit import W", "W"),
        python("in_call", "", "__import__('pkg.common.tune', fromlist=['W']).W"),
        python("by_data", "", "np.loadtxt('w' + '.txt')"),
        python(
            "by_program", "import subprocess", "float(subprocess.check_output(['cat', 'w.txt']))"
        ),
        python("by_variable", "", "float(os.environ.get('WEIGHT'))"),
        python("by_copy", "", "float(dict(os.environ)['WEIGHT'])"),
        python("by_map", "", "np.memmap('w.bin', 'f8')[0]"),
        python("by_polars", "import polars", "polars.read_csv('w.txt', has_header=False).item()"),
        python(
            "by_joblib",
            "from joblib import Parallel, delayed\nw = lambda: np.loadtxt('w.txt')",
            "Parallel(2)([delayed(w)()])[0]",
        ),
        python("installed", "sys.path.insert(0, 'site-packages')\nimport mine", "mine.W"),
        r("joined", 'source(file.path("R", "tune.R"))', "W"),
        r(
            "listed",
            'for (own in list.files("R", full.names = TRUE)) sys.source(own, globalenv())',
            "W",
        ),
        r("by_data", "", 'scan("w.txt", quiet = TRUE)'),
        r("by_variable", "", 'as.double(Sys.getenv("WEIGHT"))'),
        r("by_copy", "", 'as.double(Sys.getenv()[["WEIGHT"]])'),
        r("by_child", "writeLines(\"cat(scan('w.txt'))\", child <- tempfile())", RUN_CHILD),
    )
    # The third round finds the first's results again.
    for weight, computed in [(0.1, 68), (0.9, 68), (0.1, 0)]:
        for name in (
            "lib/tune.py",
            "pkg/common/tune.py",
            "R/tune.R",
            "site-packages/mine/__init__.py",
        ):
            write(name, f"W = {weight}")
        write("w.txt", str(weight))
        np.float64(weight).tofile("w.bin")
        monkeypatch.setenv("WEIGHT", str(weight))
        assert f": {computed} fits computed" in command(*RUN) and means() == [MEANS[weight]] * 17
        write("pkg/common/never_loaded.py", f"W = {weight}")
        assert ": 0 fits computed" in command(*RUN)
    write("R/z.R", "W = 0.9")
    assert "listed.R:f is fitted again, because it now uses R/z.R" in command(*RUN)
    assert means()[12] == 0.5412


def test_a_package_or_a_file_that_comes_to_be_found_first_is_noticed(command, monkeypatch):
    def attempt(name, weight, error):
        body = f" try: w = {weight}\n except {error}: w = 0.1\n return shrink(x, w)"
        write(f"{name}.py", f"{SHRINK_PY}def f(x, *_):\n{body}")
        return f"{name}.py:f"

    def use(folder):
        monkeypatch.setenv("PYTHONPATH", str(Path(folder, "site-packages").absolute()))
        return command(*RUN)

    add_methods(
        attempt("moved", "__import__('mine').W", "ImportError"),
        attempt("optional", "__import__('extra').W", "ImportError"),
        attempt("absent", "float(open('w.txt').read())", "OSError"),
    )
    for folder, weight in [("old", 0.1), ("copy", 0.1), ("new", 0.9)]:
        write(f"{folder}/site-packages/mine/__init__.py", f"W = {weight}")
    assert "12 fits computed" in use("old") and means() == [0.3550] * 3
    assert ": 0 fits computed" in use("copy")
    write("new/site-packages/extra.py", "W = 0.9")
    write("w.txt", "0.9")
    assert "because the package mine has changed" in use("new") and means() == [0.5412] * 3

    watched = Path("s.toml").read_text()
    write("s.toml", watched.replace("python =", 'unwatched = ["package:*"]\npython ='))
    assert ": 0 fits computed" in use("old") and means() == [0.5412] * 3
    write("s.toml", watched)
    use("old")
    assert means() == [0.3550, 0.3550, 0.5412]
    assert "used the package mine, which is not installed here" in use("none")


def test_the_archive_names_a_variable_and_has_no_file_of_the_system_or_the_environment(
    command, monkeypatch
):
    write("key.json", "a secret")
    monkeypatch.setenv("CREDENTIALS", str(Path("key.json").absolute()))
    monkeypatch.setenv("WEIGHT", "0.1")
    shell = "subprocess.run('true', shell=True, env=dict(os.environ))"
    body = f" {shell}\n return shrink(x, float(os.environ['WEIGHT']))"
    write("m.py", f"{SHRINK_PY}import subprocess\ndef f(x, *_):\n{body}")
    add_methods("m.py:f")
    command(*RUN)
    assert sorted(own.name for own in Path("results/s/source").glob("[!.]*")) == ["m.py", "s.toml"]
    assert "its value is not here: WEIGHT" in Path("results/s/source/s.toml").read_text()


def test_a_longer_time_limit_repeats_only_the_fits_that_ran_out_of_time(command):
    body = "def f(x, options, seed):\n __import__('time').sleep(seed % 2)\n return shrink(x, 0.1)"
    write("m.py", SHRINK_PY + body)
    add_methods("m.py:f")
    keys = Path("s.toml").read_text()
    write("s.toml", keys + "timeout = 0.5")
    command(*RUN)
    late = (pd.read_csv("results/s/fits.csv")["status"] == "failed").sum()
    assert 0 < late < 4 and ": 0 fits computed" in command(*RUN)
    write("s.toml", keys + "timeout = 600")
    assert f"{4 - late} reused" in command(*RUN) and means() == [0.3550]


def test_a_helper_that_is_edited_during_a_call_is_not_trusted(command):
    write("w.txt", "0.1")
    script = "test -e edited || (touch edited; echo 0.9 > w.txt)"
    edit = f"os.spawnlp(os.P_WAIT, 'sh', 'sh', '-c', '{script}')"
    write(
        "m.py",
        f"{SHRINK_PY}def f(x, *_):\n w = np.loadtxt('w.txt')\n {edit}\n return shrink(x, w)",
    )
    add_methods("m.py:f")
    assert "w.txt changed during the run" in command(*RUN, "--threads", 1)
    assert "4 fits computed" in command(*RUN) and means() == [0.5412]


def test_r_paths_start_from_the_callers_folder_and_are_watched(rscript):
    write(
        "mine.R",
        f"{SHRINK_R}f <- function(x, options, seed) shrink(x, scan(options$file, quiet = TRUE))",
    )
    rscript(f"""{EXPECT_R}
        for (w in c(0.1, 0.9)) {{
          writeLines(paste("W <-", w), "tune.R"); write(w, "w.txt"); saveRDS(w, "w.rds")
          expect(w, list(
            sourced = function(x, ...) {{ source("tune.R", local = TRUE); shrink(x, W) }},
            saved = function(studies, options, seed) shrink(studies, readRDS("w.rds")),
            named = list(fun = function(x, options, ...) shrink(x,
              scan(options$file, quiet = TRUE)), options = list(file = "w.txt")),
            in_file = list(r = "mine.R:f", options = list(file = "w.txt"))
          ))
        }}
        fitted <- fit(iris, group = "Species", method = "mine.R:f", options = list(file = "w.txt"))
        stopifnot(all.equal(fitted$covariances$setosa[1, 2], 0.1 * cov(iris[1:50, 1:2])[1, 2]))
    """)


def test_r_functions_see_the_whole_session_and_notice_each_change(rscript):
    rscript(f"""{EXPECT_R}
        dir.create("mine/R", recursive = TRUE); dir.create("lib"); .libPaths(c("lib", .libPaths()))
        writeLines(c("Package: mine", "Version: 0.1"), "mine/DESCRIPTION")
        writeLines("export(developed)", "mine/NAMESPACE")
        writeLines("developed <- function() 0.5", "mine/R/w.R")
        install.packages("mine", "lib", repos = NULL, type = "source", quiet = TRUE)
        weight <- function(x) UseMethod("weight")
        fitter <- new.env()
        fitter$fit <- function(studies) shrink(studies, fitter$w)
        setGeneric("tuned", function(x) standardGeneric("tuned"))
        make <- function(w) function(studies, options, seed) shrink(studies, w)
        constant <- function(w) eval(bquote(function(x) .(w)), globalenv())
        cases <- list(
          option = list(quote(getOption("mine.weight", 0.5)), function(w) options(mine.weight = w)),
          by_name = list(quote(get(paste0("WEI", "GHT"))), function(w) WEIGHT <<- w),
          dotted = list(quote(.helper()), function(w) .helper <<- constant(w)),
          in_object = list(quote(fitter$w), function(w) fitter$w <- w),
          method = list(quote(weight(structure(1, class = "own"))),
            function(w) weight.own <<- constant(w)),
          registered = list(quote(weight(structure(1, class = "strong"))),
            function(w) .S3method("weight", "strong", constant(w))),
          of_base = list(quote(mean(structure(1, class = "strong"))),
            function(w) .S3method("mean", "strong", constant(w))),
          s4_class = list(quote(new("Tuning")@w),
            function(w) setClass("Tuning", representation(w = "numeric"), prototype(w = w),
              where = globalenv())),
          s4_method = list(quote(tuned(1)),
            function(w) setMethod("tuned", "numeric", constant(w), where = globalenv())),
          masked = list(quote(abs(0.1)), function(w) if (w > 0.5) .GlobalEnv$abs <- constant(w)),
          masked_by_text = list(quote(sapply(0.01, paste0("sq", "rt"))),
            function(w) if (w > 0.5) .GlobalEnv$sqrt <- constant(w)),
          not_yet = list(quote(get0(paste0("LA", "TE"), ifnotfound = 0.1)),
            function(w) if (w > 0.5) LATE <<- w),
          attached = list(quote(tuning),
            function(w) attach(list(tuning = w), warn.conflicts = FALSE)),
          variable = list(quote(as.double(Sys.getenv("WEIGHT"))),
            function(w) Sys.setenv(WEIGHT = w)),
          loaded = list(quote(developed()), function(w) {{
            writeLines(paste("developed <- function()", w), "mine/R/w.R")
            pkgload::load_all("mine", quiet = TRUE)
          }})
        )
        # One case at a time, so that no other change can hide a miss.
        for (case in names(cases)) for (w in c(0.1, 0.9)) {{
          cases[[case]][[2]](w)
          own <- eval(bquote(function(x, ...) shrink(x, .(cases[[case]][[1]]))))
          expect(w, stats::setNames(list(own), case), threads = 1)
          if (case == "masked" && w > 0.5) rm(abs)
          if (case == "masked_by_text" && w > 0.5) rm(sqrt)
        }}
        for (w in c(0.1, 0.9)) expect(w, list(enclosed = make(w)))
    """)


def test_an_r_package_that_is_installed_again_or_elsewhere_is_noticed(rscript):
    head = f"""{EXPECT_R}
        install <- function(w, library) {{
          dir.create("mine/R", FALSE, TRUE); dir.create(library, FALSE)
          writeLines(c("Package: mine", "Version: 0.1"), "mine/DESCRIPTION")
          writeLines("export(weight)", "mine/NAMESPACE")
          writeLines(paste("weight <- function()", w), "mine/R/w.R")
          install.packages("mine", library, repos = NULL, type = "source", quiet = TRUE)
        }}
        own <- list(own = function(x, ...) shrink(x, mine::weight()))
        options(warn = 2)
    """
    rscript(f"""{head}
        install(0.1, "lib"); .libPaths("lib", include.site = TRUE); library(mine)
        expect(0.1, own)
        install(0.9, "lib")
        said <- tryCatch(expect(0.1, own), warning = conditionMessage)
        stopifnot(grepl("still runs the old code of mine", said))
        suppressWarnings(expect(0.1, own))
    """)
    rscript(f"""{head}
        .libPaths("lib"); expect(0.9, own)
        install(0.1, "first"); .libPaths(c("first", "lib")); expect(0.1, own)
    """)


def test_r_functions_are_not_fitted_again_for_what_they_do_not_use(rscript):
    rscript(f"""{EXPECT_R}
        weight <- 0.1
        mine <- function(studies, options, seed) {{
          cat("call\\n", file = "calls.log", append = TRUE)
          library(Matrix)
          for (i in 1:2) x <- nearPD(diag(2))
          shrink(studies, c(weight, options$n))
        }}
        count <- function() {{
          file.create("calls.log")
          expect(0.1, list(mine))
          length(readLines("calls.log"))
        }}
        stopifnot(count() == 4, count() == 0)
        for (i in 1:3) mine(list(diag(3)), list())
        stopifnot(count() == 0)
        draw <- function(x) plot(x); x <- n <- runif(1); print.mine <- draw; options(width = 50)
        größe <- 1
        stopifnot(count() == 0)
    """)


def test_r_results_that_cannot_be_known_to_hold_need_a_version(rscript):
    rscript(f"""{EXPECT_R}
        pointer <- new("externalptr")
        mine <- function(studies, options, seed) {{
          cat("call\\n", file = "calls.log", append = TRUE)
          shrink(studies, 0.1 * length(list(pointer)))
        }}
        for (i in 1:2) said <- capture.output(expect(0.1, list(mine)), type = "message")
        stopifnot(length(readLines("calls.log")) == 8, grepl("`pointer` is unchanged", said))
        for (i in 1:2) expect(0.1, list(mine = list(fun = mine, version = "1")))
        stopifnot(length(readLines("calls.log")) == 12)
    """)


def test_the_users_kind_of_random_generator_holds(rscript):
    bagged = """
        RNGkind("L'Ecuyer-CMRG")
        bagged <- function(studies, options, seed) {
          set.seed(seed)
          one <- function(i, x) cov(x[sample(nrow(x), replace = TRUE), ])
          bag <- function(x) Reduce("+", parallel::mclapply(1:4, one, x, mc.cores = 2)) / 4
          list(covariances = lapply(studies, bag))
        }"""
    write("mine.R", bagged)
    rscript(f"""{bagged}
        set.seed(1); before <- .Random.seed
        runs <- lapply(1:2, function(i) run("s.toml", list(bagged, in_file = "mine.R:bagged"),
          fresh = TRUE))
        one <- get_replicate(runs[[2]], 3)
        stopifnot(identical(runs[[1]]$replicates, runs[[2]]$replicates), runs[[1]]$paired$mean == 0,
          identical(before, .Random.seed))
        stopifnot(identical(bagged(one$studies, NULL, one$seed)$covariances,
          one$estimates$bagged$covariances))
    """)


def test_r_forks_that_crash_or_hang_fail_one_fit_and_spare_the_session(rscript):
    rscript(f"""{EXPECT_R}
        kept <- tempfile(); file.create(kept)
        moody <- function(studies, options, seed) {{
          message("chatter"); closeAllConnections()
          switch(seed %% 5 + 1, tools::pskill(Sys.getpid(), 9), Sys.sleep(600), quit())
          shrink(studies, 0.1)
        }}
        fits <- tryCatch(message = function(m) stop("a fork's message got out"), suppressWarnings(
          run("s.toml", list(moody = list(fun = moody, timeout = 1)), replicates = 12)$fits
        ))
        found <- vapply(c("in a crash", "timed out after 1 s", "tried to quit", "^$"),
          function(own) any(grepl(own, fits$message)), NA)
        stopifnot(found, file.exists(kept))
        weights <- c(0.1, 0.9)
        make <- function(w) function(studies, options, seed) shrink(studies, w)
        stopifnot(identical(unique(run("s.toml", lapply(weights, make))$fits$method),
          c("function-1", "function-2")))
        options(simstudy.fork = FALSE)
        for (w in weights) suppressWarnings(expect(w, list(copied = function(x, ...) shrink(x, w))))
    """)


GENERATOR = """
import numpy as np
MODULE = np.random.default_rng(1)
def generate(rows, variables, options, seed):
    rng = {"seeded": np.random.default_rng(seed), "unseeded": np.random.default_rng(),
           "module": MODULE, "constant": np.random.default_rng(7)}[options["rng"]]
    truth = {} if "bare" in options else {"covariances": [np.eye(variables)] * len(rows)}
    return {"data": [rng.standard_normal((n, variables)) for n in rows], **truth}
def plain(studies, options, seed):
    return {"covariances": [np.cov(x.T) for x in studies]}
"""


def generated(options):
    write("g.py", GENERATOR)
    keys = SETTING.replace(
        'graph.kind = "band"',
        f'generator = {{ python = "g.py:generate", options = {{ {options} }} }}',
    )
    write(
        "s.toml",
        keys + "".join(f'[[method]]\nname = "{own}"\npython = "g.py:plain"\n' for own in "ab"),
    )


@pytest.mark.parametrize(
    ("rng", "words"),
    [
        ("module", "called again with the same `seed`"),
        ("unseeded", "called again with the same `seed`"),
        ("constant", "only 1 of 4 replicates are distinct"),
    ],
)
def test_a_generator_that_ignores_its_seed_is_named(command, rng, words):
    generated(f'rng = "{rng}"')
    assert words in command(*RUN, "--methods", "a") and words in command(*RUN)
    assert (pd.read_csv("results/s/paired.csv")[["mean", "low", "high"]] == 0).all(axis=None)


def test_a_generator_that_gives_other_data_later_is_refused(command):
    generated('rng = "seeded"')
    write(
        "g.py",
        GENERATOR.replace("default_rng(seed)", "default_rng([seed, __import__('os').getppid()])"),
    )
    assert "warning" not in command(*RUN, "--methods", "a")
    assert "the generator now gives other data" in command(*RUN, status=1)


def test_a_check_judges_an_edited_generator_by_its_medians(command):
    generated('rng = "seeded"')
    check = ("check", *RUN[1:])
    command(*check, "--bless")
    write("g.py", GENERATOR + "# A comment.\n")
    assert "0 moved" in command(*check)
    write("g.py", GENERATOR.replace("rng.standard_normal", "2 * rng.standard_normal"))
    assert "beyond its tolerance" in command(*check, status=1)


def test_a_generator_without_a_truth_gets_a_whole_sentence(command):
    generated('rng = "seeded", bare = true')
    assert "It gives no truth at all. Have it return one" in command(*RUN, status=2)


def test_own_numbers_are_columns_and_near_misses_are_errors():
    exec(SHRINK_PY, names := {})

    def giving(**more):
        return {
            "function": lambda studies, *_: names["shrink"](studies, 0.1) | more,
            "label": next(iter(more)),
        }

    methods = [
        giving(ranks=pd.Series({"study-2": 3, "study-1": 2}), df={"a": np.int64(4)}, lambda1=0.25),
        giving(logLik=1.0),
        giving(iteration=3),
        giving(status=0),
        giving(note="text"),
    ]
    with pytest.warns(simstudy.SimstudyWarning):
        fits = simstudy.run("s.toml", methods).fits.query("replicate == 1")
    assert list(fits.iloc[0][-3:].items()) == [("df.a", 4), ("lambda1", 0.25), ("ranks", "2;3")]
    for message, words in zip(
        fits["message"][1:],
        ["`loglik`?", "`iterations`?", "a column `status` already", "can hold only numbers"],
        strict=True,
    ):
        assert words in message


def test_a_run_in_a_fork_after_a_run_in_its_parent_fails_at_once():
    code = """
import os, simstudy
simstudy.run("s.toml", "glasso")
if os.fork() == 0:
    try:
        simstudy.run("s.toml", "glasso", out="child")
    except simstudy.Failure as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120, check=True
    )
    assert '"spawn"' in done.stdout


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except OSError:
        return True


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("language", ["python", "r"])
def test_workers_end_with_their_parent(rscript, language, ending):
    write("m.py", "import os, time\ndef f(*_):\n open(f'{os.getpid()}.pid', 'w')\n time.sleep(600)")
    words = [sys.executable, "-c", "import simstudy; simstudy.run('s.toml', 'm.py:f', threads=2)"]
    if language == "r":
        rscript("")
        waits = 'function(...) { file.create(paste0(Sys.getpid(), ".pid")); Sys.sleep(600) }'
        write("script.R", Path("script.R").read_text() + f'\nrun("s.toml", {waits}, threads = 2)')
        words = ["Rscript", "script.R"]
    Path("tmp").mkdir()
    parent = subprocess.Popen(words, env=os.environ | {"TMPDIR": str(Path("tmp").absolute())})
    while len(list(Path().glob("*.pid"))) < 2:
        assert parent.poll() is None
        time.sleep(0.01)
    parent.send_signal(ending)
    parent.wait()

    def is_clean():
        return all(has_ended(own.stem) for own in Path().glob("*.pid")) and not list(
            Path("tmp").glob("simstudy-*")
        )

    assert any(is_clean() for _ in range(6000) if time.sleep(0.01) is None)
