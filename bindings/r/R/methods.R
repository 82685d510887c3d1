# Printing, summarising, plotting and reporting the results.

# Okabe and Ito's, which the colour-blind can tell apart.
colours <- c("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#F0E442", "#999999")

# Of more variables, only those of the strongest edges are drawn.
most_nodes <- 100

print.simstudy_fit <- function(x, ...) {
  writeLines(attr(x, "printed"))
  invisible(x)
}

print.simstudy_run <- print.simstudy_fit

# Those that are selected, or that are not 0 if there was no test.
kept_edges <- function(x) {
  x$edges[ifelse(is.na(x$edges$selected), x$edges$weight != 0, x$edges$selected), ]
}

network_names <- function(x) {
  if (length(x$networks) > 0) names(x$networks) else unique(x$edges$network)
}

summary.simstudy_fit <- function(object, ...) {
  edges <- kept_edges(object)
  edges <- edges[order(match(edges$network, network_names(object)), -abs(edges$weight)), ]
  rownames(edges) <- NULL
  edges[c("network", "from", "to", "weight", "standard_error", "low", "high", "wald_bh")]
}

summary.simstudy_run <- function(object, ...) {
  table <- object$summary
  table[setdiff(names(table), c("setting", "reason", "rule", "sd"))]
}

choose_from <- function(chosen, known, argument) {
  if (!all(chosen %in% known)) {
    stop("`", argument, "` must be among ", paste(known, collapse = ", "), call. = FALSE)
  }
  chosen
}

plot.simstudy_fit <- function(x, networks = NULL, ...) {
  if (is.null(networks)) networks <- network_names(x)
  networks <- choose_from(networks, network_names(x), "networks")
  variables <- x$info$variables
  all <- kept_edges(x)
  if (length(variables) > most_nodes) {
    all <- all[order(stats::ave(-abs(all$weight), all$network, FUN = rank)), ]
    ends <- unique(c(rbind(all$from, all$to)))
    variables <- intersect(variables, ends[seq_len(most_nodes)])
    all <- all[all$from %in% variables & all$to %in% variables, ]
  }
  angles <- pi / 2 - 2 * pi * (seq_along(variables) - 0.5) / length(variables)
  earlier <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(networks))), mar = c(2, 0, 2, 0))
  on.exit(graphics::par(earlier))
  for (network in networks) {
    edges <- all[all$network == network, ]
    edges <- edges[order(abs(edges$weight)), ]
    from <- angles[match(edges$from, variables)]
    to <- angles[match(edges$to, variables)]
    graphics::plot(NA, xlim = c(-1.5, 1.5), ylim = c(-1.5, 1.5), asp = 1, axes = FALSE,
                   ann = FALSE)
    graphics::title(network)
    graphics::mtext(paste(nrow(edges), "edges; red is positive, blue negative"), 1, cex = 0.7)
    graphics::segments(
      cos(from), sin(from), cos(to), sin(to),
      col = ifelse(edges$weight > 0, "#B2182BB0", "#2166ACB0"),
      lwd = 0.2 + 4 * abs(edges$weight) / max(abs(all$weight), 1e-12)
    )
    graphics::points(cos(angles), sin(angles), pch = 21, bg = "white")
    for (i in seq_along(variables)) {
      left <- cos(angles[i]) < 0
      graphics::text(
        1.07 * cos(angles[i]), 1.07 * sin(angles[i]), variables[i], adj = c(left, 0.5),
        srt = 180 * (angles[i] / pi + left), cex = min(0.9, 30 / length(variables)), xpd = NA
      )
    }
  }
  invisible(x)
}

plot.simstudy_run <- function(x, metric = x$replicates$metric[1], ...) {
  scores <- x$replicates
  scores <- scores[scores$metric %in% choose_from(metric[1], unique(scores$metric), "metric"), ]
  methods <- unique(x$fits$method)
  # In a sweep, the swept keys follow the value.
  swept <- setdiff(names(scores), c("setting", "replicate", "method", "network", "metric", "value"))
  keys <- lapply(swept, function(key) paste(key, "=", scores[[key]]))
  places <- do.call(paste, c(list(scores$network), keys, sep = "\n"))
  groups <- list(factor(scores$method, methods), factor(places, unique(places)))
  slots <- outer(seq_along(methods), (seq_along(unique(places)) - 1) * (length(methods) + 1), "+")
  fill <- rep_len(colours, length(methods))
  graphics::boxplot(
    split(scores$value, groups), at = slots, col = fill, xaxt = "n", ylab = metric[1], las = 1, ...
  )
  graphics::axis(1, colMeans(slots), unique(places), tick = FALSE, padj = 1, line = -1)
  graphics::legend("bottom", methods, fill = fill, ncol = min(4, length(methods)), bty = "n",
                   inset = c(0, 1), xpd = NA)
  invisible(x)
}

report <- function(x, folder) UseMethod("report")

report.simstudy_fit <- function(x, folder) {
  # The same data, options and seed give the same fit, and its warnings have been given.
  call <- attr(x, "call")
  arguments <- c(list(call$data), call$options, list(out = folder, threads = call$threads))
  suppressWarnings(do.call(fit, arguments), classes = "simstudy_warning")
  invisible(file.path(folder, "index.html"))
}

report.simstudy_run <- function(x, folder = "reports") {
  if (!identical(stamp(x$folder), attr(x, "stamp"))) {
    stop(x$folder, " no longer holds this run. Run it again", call. = FALSE)
  }
  words <- c("report", as_flags(list(out = x$folder, reports = folder)))
  suppressWarnings(call_program(words), classes = "simstudy_warning")
  invisible(file.path(folder, basename(x$folder), "index.html"))
}
