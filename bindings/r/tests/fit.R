# fit() against the command, and what it does with names and mistakes.
library(msfax)
if (is.null(simstudy_program(required = nzchar(Sys.getenv("CI"))))) quit()
setwd(tempdir())

says <- function(code, words) {
  said <- tryCatch({
    code
    "nothing"
  }, condition = conditionMessage)
  if (!grepl(words, said, fixed = TRUE) || grepl("--", said)) stop("it said: ", said)
}
command <- function(...) stopifnot(system2(simstudy_program(), c(...), FALSE, FALSE) == 0)
quick <- function(data, ...) fit(data, shared = 2, specific = 2, null_draws = 0, starts = 1, ...)

command("export setting-02 --replicate 1 --methods glasso --out data")
files <- c("data/study-1.csv", "data/study-2.csv")
studies <- lapply(files, read.csv)
command("fit", files, "--no-report --out cli")
fitted <- fit(studies)
columns <- c("network", "from", "to", "weight", "selected", "standard_error", "wald_bh")
stopifnot(
  all.equal(fitted$edges[columns], read.csv("cli/edges.csv")[columns], tolerance = 1e-9),
  identical(fit(files)$edges$weight, read.csv("cli/edges.csv")$weight),
  fitted$shared_factors == 2, fitted$specific_factors == c(2, 2), fitted$converged,
  nrow(summary(fitted)) == sum(fitted$edges$selected),
  any(grepl("Wald test", capture.output(print(fitted))))
)
plot(fitted)
stopifnot(
  file.exists(report(fitted, "page", pdf = TRUE)), file.exists("page/network-shared.pdf"),
  identical(dimnames(fitted$layout), list(fitted$info$variables, c("x", "y")))
)

# Too few factors leave the whole networks to be tested on the data.
few <- fit(studies, shared = 1, specific = 0)
stopifnot(
  fitted$info$factors_suffice, !few$info$factors_suffice,
  fitted$whole_edges$basis == "model", few$whole_edges$basis == "data"
)

# An edge is drawn faintly if it is not direct, and a method that does not say has no faint edges.
drawn_edges <- function(x) {
  pdf(NULL)
  on.exit(dev.off())
  dev.control("enable")
  plot(x)
  calls <- lapply(recordPlot()[[1]], `[[`, 2)
  segments <- Filter(function(call) identical(call[[1]]$name, "C_segments"), calls)
  colours <- unlist(lapply(segments, `[[`, "col"))
  opacity <- col2rgb(colours, alpha = TRUE)["alpha", ]
  c(faint = sum(opacity < 128), strong = sum(opacity >= 128))
}
direct <- few$edges$direct[few$edges$selected]
stopifnot(any(direct), !all(direct), drawn_edges(few) == c(sum(!direct), sum(direct)))
for (method in c("glasso", "ledoit-wolf")) {
  other <- fit(studies, method = method)
  stopifnot(nrow(summary(other)) > 0, drawn_edges(other) == c(0, nrow(summary(other))))
}

# Values arrive exactly: differences in their 14th digit are enough to fit.
tiny <- quick(lapply(studies, function(rows) 1 + 2^-42 * round(2^4 * as.matrix(rows))))
whole <- quick(lapply(studies, function(rows) round(2^4 * rows)))
stopifnot(all.equal(tiny$networks, whole$networks, tolerance = 1e-2))

odd <- c("AC C4/Ci4", "-log p", "=1+1", " =a, b ", "NA", "\"q\"\\", "'-x", "\u03bb", "e\u0301",
         "1", "study", "TRUE")
named <- quick(list("a/b" = setNames(studies[[1]], odd), "-c" = setNames(studies[[2]], odd)))
stopifnot(
  identical(names(named$networks), c("shared", "a/b", "-c")),
  identical(dimnames(named$networks[["-c"]]), list(odd, odd)),
  identical(rownames(named$loadings), odd), identical(unique(named$edges$from), odd[-12]),
  identical(named$edges$weight, quick(studies)$edges$weight)
)

# Other layouts give the same fit.
one <- cbind(do.call(rbind, studies), arm = rep(c("x", "y"), each = 1600))
genes <- `colnames<-`(t(one[1:12]), paste0("s", 1:3200))
for (other in list(
  quick(one, group = "arm"),
  quick(list(studies[[1]], cbind(rev(studies[[2]]), note = "x")), exclude = "note"),
  quick(lapply(studies, cov), sample_sizes = 1600),
  quick(genes, transpose = TRUE, samples = data.frame(id = colnames(genes), arm = one$arm),
        group = "arm")
)) {
  stopifnot(all.equal(other$networks$shared, fitted$networks$shared, tolerance = 1e-4))
}
sites <- quick(cbind(one, site = factor(rep(1:4, 800))), group = "arm", covariates = "site")
stopifnot(any(grepl("3 covariate terms", sites$info$steps)))
lasso <- fit(studies, method = "glasso", lambda = 0.2)
stopifnot(is.null(lasso$loadings), lasso$info$lambda == 0.2)

# A method that gives only covariances is summarised and drawn by its whole networks.
ridge <- 1
mine <- function(studies, options, seed) {
  list(covariances = lapply(studies, function(rows) cov(rows) + ridge * options$times * diag(12)))
}
own <- fit(studies, method = mine, options = list(times = 2))
stopifnot(
  own$info$method == "mine", is.null(own$edges), length(own$networks) == 0,
  all.equal(own$covariances[[2]], cov(studies[[2]]) + 2 * diag(12)), nrow(summary(own)) == 132,
  any(grepl("Whole network of study-1", readLines(report(own, "own"), warn = FALSE)))
)
plot(own)
says(fit(studies, method = mine, options = list(times = -Inf)), "`times` is NA, infinite")
ridge <- 2
says(report(own, "own"), "have changed since this fit")

gap <- studies
gap[[2]][7, "v3"] <- NA
says(fit(gap), "row `7` of `study-2`, column `v3`")
stopifnot(quick(gap, missing = "fiml")$converged)
says(fit(studies, shared = 2), "`shared` needs `specific`")
says(fit(studies, shard = 2), "Did you mean `shared`")
says(fit(studies, shared = 2, specific = 3), "Fit `shared = 2` and `specific = c(2, 2)`")
says(fit(list(a = studies[[1]], b = studies[[2]][-5])), "`b` has no column `v5`")
says(fit(1:3), "not a table")

set.seed(1)
wide <- lapply(1:2, function(study) outer(rnorm(30), rnorm(150)) + rnorm(30 * 150))
top <- suppressWarnings(fit(wide, shared = 0, specific = 1, top_edges = 200, null_draws = 0))
stopifnot(length(top$networks) == 0, nrow(top$edges) == 400, nrow(summary(top)) <= 400)
pdf(NULL)
plot(top)

options(simstudy.program = "no-such-program")
says(fit(studies), "install_simstudy()")
