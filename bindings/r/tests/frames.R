# A data frame gives what the same table gives as a file, and more, since it knows its types.
library(msfax)
if (is.null(simstudy_program(required = nzchar(Sys.getenv("CI"))))) quit()
options(warn = 2)
set.seed(1)

# One factor, so that the right fit has 28 shared edges and no others.
items <- paste0("V", 1:8)
rows <- as.data.frame(rnorm(400) %o% seq(0.6, 1, length = 8) + matrix(rnorm(3200), 400) * 0.7)
table <- cbind(g = rep(c("a", "b"), c(250, 150)), rows)
grouped <- function(data, ...) fit(data, group = "g", null_draws = 0, ...)
listed <- function(data, ...) fit(split(data[names(data) != "g"], data$g), null_draws = 0, ...)
same <- function(ours, right) {
  stopifnot(sum(ours$edges$selected) == 28, abs(ours$edges$weight - right$edges$weight) < 1e-8)
}
refused <- function(code, words) {
  stopifnot(grepl(words, tryCatch(code, error = conditionMessage)[[1]], fixed = TRUE))
}
changed <- function(data, ...) replace(data, names(list(...)), list(...))
plain <- grouped(table)

# Text and factors are categories, whole or by study.
site <- sample(1:3, 400, TRUE)
sited <- table
sited[items] <- rows + c(0, 2, -1)[site] %o% c(1, 1, 0, 0, 0, 0, -1, -1)
by_site <- grouped(changed(sited, site = site), categorical = "site")
for (column in list(sprintf("%02d", site), factor(site), I(as.character(site)))) {
  same(grouped(changed(sited, site = column), covariates = "site"), by_site)
  same(listed(changed(sited, site = column), covariates = "site"), by_site)
}

by_study <- split(changed(sited, site = 1e5 * site)[-1], table$g)
by_study$b$site <- factor(by_study$b$site)
same(fit(by_study, covariates = "site", null_draws = 0), by_site)

# A date or a time is one slope.
day <- sample(0:120, 400, TRUE)
dated <- changed(table, V1 = table$V1 + day / 30)
by_day <- grouped(changed(dated, day = day), covariates = "day")
start <- as.POSIXct("2020-01-01", tz = "UTC")
for (column in list(as.Date(start) + day, start + 60.5 * day, as.difftime(day, units = "weeks"))) {
  same(grouped(changed(dated, day = column), covariates = "day"), by_day)
  same(listed(changed(dated, day = column), covariates = "day"), by_day)
}
refused(grouped(changed(table, day = start + day)), "`day` is not numeric: it holds dates")

# Values match as values, whatever the decimal mark.
earlier <- options(OutDec = ",", scipen = -5)
doses <- grouped(changed(table, g = ifelse(table$g == "a", 0.1, 0.1 + 0.2)), groups = c(0.3, 0.1))
ids <- grouped(changed(table, id = 99800 + 1:400), id = "id", exclude_ids = 100000)
with_code <- changed(table, V2 = replace(table$V2, 1:9, -99.9))
gaps <- grouped(with_code, na = -99.9, missing = "drop-rows")
options(earlier)
truths <- grouped(changed(table, g = table$g == "a"), groups = c(FALSE, TRUE))
region <- rep(c("NA", "EU", "", NA), c(190, 190, 10, 10))
regions <- grouped(changed(table, g = region), missing = "mean")
stopifnot(
  identical(names(doses$networks), c("shared", "0.3", "0.1")), doses$info$studies[[1]]$rows == 150,
  identical(ids$scores$id[199:200], c("99999", "100001")), nrow(gaps$scores) == 391,
  identical(names(truths$whole_networks), c("FALSE", "TRUE")),
  identical(names(regions$whole_networks), c("NA", "EU")), nrow(regions$scores) == 380
)
same(grouped(changed(table, V1 = sprintf("%.17g", table$V1))), plain)
same(grouped(changed(table, V2 = scale(table$V2, scale = FALSE))), plain)
same(fit(rows, group = table$g, null_draws = 0), plain)
same(fit(stats::setNames(table, c("Group", items)), group = "group", null_draws = 0), plain)

# An unnamed column of measurements is a variable.
unnamed <- lapply(split(rows, table$g), function(own) cbind(own$V1, as.matrix(own[-1])))
same(fit(unnamed, null_draws = 0), plain)

# Values with names are applied by name.
same(fit(rows, group = sample(stats::setNames(table$g, rownames(rows))), null_draws = 0), plain)
sizes <- fit(rev(lapply(split(rows, table$g), cov)), sample_sizes = table(table$g), null_draws = 0)
counts <- suppressWarnings(grouped(table, shared = 1, specific = c(b = 1, a = 0)))
stopifnot(sizes$info$studies[[1]]$rows == 150, counts$specific_factors == c(0, 1))
refused(grouped(table, shared = 1, specific = c(a = 1, c = 0)), "none for the study `b`")

# A type that is not known is refused by name, unless it is left out.
strange <- list(complex = 1i * day, psi = structure(day, class = "psi"), list = as.list(day))
for (type in names(strange)) {
  refused(grouped(changed(table, z = strange[[type]])), paste0("`z` has the type `", type, "`"))
  same(grouped(changed(table, z = strange[[type]]), exclude = "z"), plain)
}
refused(fit(list(a = rows, `--log` = rows[-1])), "`--log` has no column `V1`")

if (requireNamespace("bit64", quietly = TRUE) || nzchar(Sys.getenv("CI"))) {
  y <- round(5e9 + 1e8 * (table$V1 + rnorm(400)))
  first <- bit64::as.integer64("9007199254740993")
  long <- changed(table, y = bit64::as.integer64(y), id = first + 0:399)
  long[items] <- lapply(round(rows * 1e9), bit64::as.integer64)
  right <- grouped(changed(cbind(table["g"], round(rows * 1e9)), y = y)[-2, ], outcome = "y")
  for (way in list(grouped, listed)) {
    ours <- way(long, outcome = "y", id = "id", exclude_ids = first + 1L)
    same(ours, right)
    stopifnot(
      all.equal(ours$outcome, right$outcome),
      identical(ours$scores$id[1:2], c("9007199254740993", "9007199254740995"))
    )
  }
}

if (requireNamespace("haven", quietly = TRUE) || nzchar(Sys.getenv("CI"))) {
  codes <- haven::labelled(site, c(north = 1, south = 2, west = 3))
  same(grouped(changed(sited, site = codes), covariates = "site"), by_site)
  by_study <- split(changed(sited, site = codes)[-1], table$g)
  by_study$b$site <- haven::labelled(4 - site[251:400], c(north = 3, south = 2, west = 1))
  same(fit(by_study, covariates = "site", null_draws = 0), by_site)
  # With a label for only some of its values, a column is a measurement.
  measured <- haven::labelled(day, c(first = 0))
  same(grouped(changed(dated, day = measured), covariates = "day"), by_day)
  declared <- changed(
    table, V2 = haven::labelled_spss(replace(table$V2, 1:5, 99), na_values = 99),
    V3 = haven::labelled_spss(replace(table$V3, 6:9, -8), na_range = c(-9, -7))
  )
  for (way in list(grouped, listed)) same(way(declared, missing = "drop-rows"), gaps)
}

# A study with an accent is kept in a locale that cannot write it.
invisible(Sys.setlocale("LC_CTYPE", "C"))
accented <- grouped(changed(table, g = ifelse(table$g == "a", "m\u00e4nnlich", "b")))
stopifnot(
  identical(names(accented$networks), c("shared", "m\u00e4nnlich", "b")),
  identical(unname(accented$whole_networks), unname(plain$whole_networks))
)
bytes <- rawToChar(as.raw(c(0xce, 0xb2)))
typed <- fit(stats::setNames(split(rows, table$g), c(bytes, "b")), null_draws = 0)
stopifnot(identical(typed$whole_networks[[bytes]], plain$whole_networks$a))
