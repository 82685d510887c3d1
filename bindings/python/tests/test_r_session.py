"""Functions of an R session: in its forks, or in the session itself where it cannot fork."""

import subprocess

import pytest
from own_code import SETTING, SHRINK_R, write

# `expect` runs the methods, and asserts that each has shrunk the last replicate by this weight.
EXPECT_R = f"""{SHRINK_R}
expect <- function(w, methods, ...) {{
  result <- run("s.toml", methods, ...)
  last <- get_replicate(result, 4)
  stopifnot(result$fits$status == "ok", length(last$estimates) == length(methods))
  for (estimate in last$estimates) {{
    stopifnot(all.equal(estimate$covariances, shrink(last$studies, w)$covariances))
  }}
  invisible(result)
}}
"""
# Positron's kernel binds a function that fails in the place of the one in parallel's namespace.
POSITRON = """
local({
  namespace <- asNamespace("parallel")
  unlockBinding("mcfork", namespace)
  namespace$mcfork <- function(...) stop("Can't fork the R session in Positron.", call. = FALSE)
  lockBinding("mcfork", namespace)
})
"""
OPENMP = """
void count_threads(int *count) {
#pragma omp parallel num_threads(2)
#pragma omp atomic
  ++*count;
}
"""


@pytest.fixture(autouse=True)
def setting(empty_folder):
    write("s.toml", SETTING)


def test_r_paths_start_from_the_callers_folder(rscript):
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
    rscript(f"""{SHRINK_R}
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
    """)


def test_functions_run_in_positron_with_no_option_and_score_as_in_forks(rscript):
    rscript(f"""{EXPECT_R}
        options(warn = 2)
        weight <- 0.1
        mine <- function(studies, options, seed) {{
          c(shrink(studies, weight), draw = runif(1), is_here = as.double(Sys.getpid() == session))
        }}
        session <- Sys.getpid()
        forked <- expect(0.1, list(mine), out = "forked")
        {POSITRON}
        set.seed(1); before <- .Random.seed
        here <- expect(0.1, list(mine))
        stopifnot(
          forked$fits$is_here == 0, here$fits$is_here == 1, identical(before, .Random.seed),
          identical(here$replicates, forked$replicates), identical(here$fits$draw, forked$fits$draw)
        )
        fitted <- suppressWarnings(fit(iris, group = "Species", method = mine))
        stopifnot(all.equal(fitted$covariances$setosa[1, 2], 0.9 * cov(iris[1:50, 1:2])[1, 2]))
    """)


def test_in_positron_an_error_or_a_time_out_fails_one_fit_and_a_rerun_makes_one_call(rscript):
    rscript(f"""{SHRINK_R}{POSITRON}
        calls <- 0
        moody <- function(studies, options, seed) {{
          calls <<- calls + 1
          if (calls == 1) stop("no luck")
          if (calls == 2) repeat Sys.sleep(0.01)
          shrink(studies, 0.1)
        }}
        methods <- list(moody = list(fun = moody, timeout = 0.5))
        fits <- suppressWarnings(run("s.toml", methods, threads = 1))$fits
        stopifnot(
          fits$status == c("failed", "failed", "ok", "ok"), fits$message[1] == "no luck",
          grepl("timed out after 0.5 s", fits$message[2]), calls == 4
        )
        stopifnot(identical(suppressWarnings(run("s.toml", methods))$fits, fits), calls == 5)
    """)


def test_in_positron_an_interrupt_stops_a_run_and_stores_no_failure(rscript):
    rscript(
        f"""{EXPECT_R}{POSITRON}
        calls <- 0
        mine <- function(studies, options, seed) {{
          calls <<- calls + 1
          if (calls == 2) {{ tools::pskill(Sys.getpid(), tools::SIGINT); Sys.sleep(60) }}
          shrink(studies, 0.1)
        }}
        ended <- tryCatch(run("s.toml", list(mine)), interrupt = function(signal) "interrupted")
        stopifnot(identical(ended, "interrupted"), calls == 2)
        expect(0.1, list(mine))
    """,
        timeout=45,
    )


def test_a_session_that_has_used_openmp_runs_a_function_that_uses_it(rscript):
    write("threads.c", OPENMP)
    write("Makevars", "PKG_CFLAGS = $(SHLIB_OPENMP_CFLAGS)\nPKG_LIBS = $(SHLIB_OPENMP_CFLAGS)\n")
    subprocess.run(["R", "CMD", "SHLIB", "threads.c"], capture_output=True, check=True)
    rscript(f"""{EXPECT_R}
        dyn.load("threads.so")
        threads <- function() .C("count_threads", 0L)[[1]]
        mine <- list(fun = function(x, ...) shrink(x, threads() / 10), timeout = 10)
        for (fresh in c(FALSE, TRUE)) {{
          stopifnot(threads() == 2)
          expect(0.2, list(mine = mine), fresh = fresh)
        }}
    """)
