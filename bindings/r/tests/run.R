# run(), with functions of this session as methods.
library(msfax)
if (is.null(simstudy_program(required = nzchar(Sys.getenv("CI"))))) quit()
setwd(tempdir())

strength <- 0.5
shrink <- function(rows) cor(rows) + strength * diag(ncol(rows))
ridge <- function(studies, options, seed) {
  list(shared = -cov2cor(solve(shrink(do.call(rbind, studies)))))
}
medians <- function(result) split(result$summary$median, result$summary$method)

first <- run("setting-02", list("glasso", ridge), replicates = 4)
stopifnot(
  identical(unique(first$fits$method), c("glasso", "ridge")), first$fits$status == "ok",
  "R" %in% first$packages$package, nrow(summary(first)) == 12,
  any(grepl("Modified RV", capture.output(print(first)))),
  file.exists(report(first, "pages"))
)
plot(first, "cosine")
writeLines(c("extends = 'setting-02'", "metrics = ['covariance.rv']"), "colours.toml")
sample <- function(studies, options, seed) list(covariances = lapply(studies, cov))
all <- run("colours.toml", list("jgl", sample, "fa-stacked"), replicates = 1, out = "all")
legend <- readLines(file.path(dirname(report(all, "pages", pdf = TRUE)), "standings.svg"))
drawn <- unique(unlist(regmatches(legend, gregexpr("#[0-9A-F]{6}", legend))))
stopifnot(
  identical(intersect(drawn, attr(all, "colours")), attr(all, "colours")),
  length(attr(all, "colours")) == 3, file.exists("pages/colours/standings.pdf")
)

# A value that only a helper uses is edited.
strength <- 5
second <- run("setting-02", list("glasso", ridge), replicates = 4)
stopifnot(
  identical(medians(first)$glasso, medians(second)$glasso),
  medians(first)$ridge != medians(second)$ridge,
  grepl("no longer holds", tryCatch(report(first, "pages"), error = conditionMessage))
)

fails <- function(studies, options, seed) stop(options$why, sum(options$sizes))
methods <- list(
  "-a" = list(fun = fails, options = list(why = "no luck ", sizes = 1:3)),
  list(name = "glasso", lambda = 0.3)
)
said <- tryCatch(run("setting-02", methods, replicates = 2), warning = conditionMessage)
fits <- suppressWarnings(run("setting-02", methods, replicates = 2))$fits
stopifnot(
  grepl("-a: 2 of 2 fits failed", said), fits$method[1] == "-a", fits$message[1] == "no luck 6",
  fits$lambda[2] == "0.3;0.3;0.3"
)

# A setting's own code needs leave, although the caller's does not.
writeLines("file.create('ran'); f <- function(...) NULL", "theirs.R")
writeLines(c("extends = 'setting-02'", "[[method]]", "name = 'f'", "r = 'theirs.R:f'"), "x.toml")
said <- tryCatch(run("x.toml", list(ridge, "f"), replicates = 2), error = conditionMessage)
stopifnot(grepl("add `allow_external`", said), !file.exists("ran"))
said <- tryCatch(run("x.toml", replicates = 0), error = conditionMessage)
stopifnot(startsWith(said, "`replicates`: 0 is not allowed"))

# A sweep's plot has the points of its report, whose keys are arguments of report().
writeLines(c(
  "extends = 'setting-02'", "metrics = ['cosine']", "report.labels.glasso = 'Lasso'",
  "sweep = { 'studies.n' = [100, 200], 'data.df' = [5, inf] }"
), "swept.toml")
swept <- run("swept.toml", list("glasso", ridge), replicates = 3)
plot(swept)
read_page <- function(page, name) readLines(file.path(dirname(page), name), encoding = "UTF-8")
page <- report(swept, "pages", formats = "svg")
drawn <- attr(swept, "grids")
points <- read.csv(file.path(dirname(page), "cosine-grid.csv"))
stopifnot(
  all.equal(drawn[c("label", "value", "low", "high")], points[c("label", "value", "low", "high")]),
  setequal(drawn$label, c("Lasso", "ridge")), Inf %in% swept$summary$data.df,
  vapply(drawn$colour, function(own) any(grepl(own, read_page(page, "cosine-grid.svg"))), NA),
  !file.exists(file.path(dirname(page), "cosine-grid.png")),
  length(get_replicate(swept, 1, list(studies.n = 100, data.df = Inf))$studies) == 2
)
page <- report(swept, "pages", x = "data.df", labels = c(ridge = "Ours"), order = "ridge")
stopifnot(
  grepl("Degrees of freedom = 5", read_page(page, "cosine-best.csv")[1]),
  grepl("Ours,Lasso", read_page(page, "cosine-wide.csv")[1])
)
said <- tryCatch(report(swept, colours = c(ridge = "red")), error = conditionMessage)
stopifnot(startsWith(said, "`colours`: `red` is not a colour"))
