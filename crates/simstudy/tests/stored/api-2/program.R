# A program written against the R package of commit cfefb08. Never edit it: if it stops passing, the
# change has broken users' programs. Run it in an empty folder.
library(simstudy)
stopifnot(file.exists(simstudy_program()), is.function(simstudy::install_simstudy))
options(warn = -1)
set.seed(1)
names <- paste0("x", 1:8)
draw <- function(own) {
  rows <- 10 + rnorm(300) + own * rnorm(300) %o% rep(c(1, -1), 4) + matrix(rnorm(2400), 300)
  stats::setNames(as.data.frame(rows), names)
}
a <- draw(0)
b <- draw(1)

fitted <- fit(list(a = a, b = b), null_draws = 5, bootstrap = 5, threads = 1, seed = 2)
stopifnot(
  inherits(fitted, "simstudy_fit"), fitted$shared_factors == 1, fitted$specific_factors == 0:1,
  fitted$converged, fitted$bic > -2 * fitted$loglik, fitted$info$edge_test == "wald",
  identical(names(fitted$networks), c("shared", "a", "b")),
  identical(dimnames(fitted$networks$b), list(names, names)),
  identical(names(fitted$whole_networks), c("a", "b")), length(fitted$residuals) == 2,
  c("weight", "p_value", "wald_bh", "bootstrap_low") %in% names(fitted$edges),
  nrow(fitted$whole_edges) == 56, nrow(fitted$differences) == 28, nrow(fitted$candidates) > 1,
  dim(fitted$loadings) == c(8, 2), dim(fitted$loading_errors) == c(8, 2), ncol(fitted$noise) == 3,
  max(fitted$hubs[, "shared"]) == 1, identical(colnames(fitted$layout), c("x", "y")),
  identical(fitted$scores$id[1:2], c("1", "2")), is.null(fitted$outcome),
  nrow(summary(fitted)) == sum(fitted$edges$selected), length(capture.output(print(fitted))) > 3,
  file.exists(simstudy::report(fitted, "page"))
)
pdf(NULL)
plot(fitted, "shared")

quick <- function(data, ...) {
  fit(data, shared = 1, specific = c(0, 1), starts = 1, null_draws = 0, ...)
}
one <- cbind(rbind(a, b), arm = rep(c("a", "b"), each = 300), person = paste0("p", 1:600))
write.csv(a, "a.csv", row.names = FALSE)
write.csv(b, "b.csv", row.names = FALSE)
genes <- `colnames<-`(t(one[names]), one$person)
for (other in list(
  quick(list(unname(as.matrix(a)), unname(as.matrix(b)))),
  quick(c("a.csv", "b.csv"), header_row = 1),
  quick(one, group = "arm", groups = c("a", "b"), id = "person"),
  quick(one, group = "arm", exclude = "person", variables = names, na = -999),
  quick(list(cov(a), cov(b)), sample_sizes = 300),
  quick(genes, transpose = TRUE, samples = one[c("person", "arm")], group = "arm")
)) {
  stopifnot(max(abs(other$edges$weight - fitted$edges$weight)) < 1e-6)
}

one <- cbind(one, age = runif(600, 20, 60), site = factor(1:2), y = one$x1^2)
one$x2[4] <- NA
adjusted <- quick(
  one, group = "arm", id = "person", covariates = c("age", "site"), outcome = "y",
  log_outcome = TRUE, exclude_ids = "p1", missing = "fiml", log = TRUE, split = 0.4,
  split_range = c(0.3, 0.6), classes = stats::setNames(rep("lipid", 8), names), out = "adjusted"
)
stopifnot(
  nrow(adjusted$outcome) == 8, adjusted$scores$id[1] == "p2", file.exists("adjusted/index.html")
)
lasso <- fit(list(a, b), method = "glasso", lambda = 0.2, null_draws = 0)
joint <- fit(list(a, b), method = "jgl", lambda = 0.1, lambda2 = 0.01, penalty = "group")
stopifnot(
  lasso$info$lambda == 0.2, is.null(lasso$loadings), joint$info$lambda2 == 0.01,
  identical(names(joint$networks), c("shared", "study-1", "study-2")),
  inherits(tryCatch(fit(list(a, b), shared = 1), error = identity), "simstudy_error"),
  inherits(
    tryCatch(fit(list(a, b), shared = 1, specific = 0), warning = identity), "simstudy_warning"
  )
)

share <- 0.5
pooled <- function(studies, options, seed) list(shared = share * cor(do.call(rbind, studies)))
methods <- list("msfax-auto", list(name = "glasso", lambda = 0.2), mine = pooled)
result <- run("setting-02", methods, replicates = 3, seed = 4, out = "stored", fresh = TRUE)
stopifnot(
  inherits(result, "simstudy_run"), basename(result$folder) == "setting-02",
  identical(unique(result$fits$method), c("msfax-auto", "glasso", "mine")),
  result$fits$status == "ok", nrow(result$timings) == 9, nrow(result$paired) > 0,
  "median" %in% names(summary(result)), "value" %in% names(result$replicates),
  "R" %in% result$packages$package, file.exists(report(result, "reports"))
)
plot(result, "cosine")
