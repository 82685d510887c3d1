# Plotting the results, in the layout and the colours of the report.

# A panel of more edges than this could not be read.
most_edges <- 250

plot.simstudy_fit <- function(x, networks = NULL, ...) {
  if (is.null(networks)) networks <- network_names(x)
  networks <- choose_from(networks, network_names(x), "networks")
  nodes <- x$layout
  kept <- kept_edges(x)
  kept <- kept[order(-abs(kept$weight)), ]
  columns <- ceiling(sqrt(length(networks)))
  panels <- c(ceiling(length(networks) / columns), columns)
  earlier <- graphics::par(mfrow = panels, mar = c(2, 1, 2, 1))
  on.exit(graphics::par(earlier))
  for (network in networks) {
    all <- kept[kept$network == network, ]
    edges <- all[all$from %in% rownames(nodes) & all$to %in% rownames(nodes), ]
    edges <- edges[rev(seq_len(min(nrow(edges), most_edges))), ]
    graphics::plot(nodes, type = "n", asp = 1, axes = FALSE, ann = FALSE, xlim = c(0, 490))
    # The layout is in points, with room for labels of 6.8.
    cex <- 72 / graphics::xinch(1) * 6.8 / (graphics::par("ps") * graphics::par("cex"))
    graphics::title(paste0(network, if (is.null(x[["edges"]])) ", whole network"))
    count <- paste(c(if (nrow(edges) < nrow(all)) nrow(edges), nrow(all)), collapse = " of ")
    graphics::mtext(paste(count, "edges; red is positive, dashed blue negative"), 1, cex = 0.7)
    ends <- lapply(edges[c("from", "to")], match, rownames(nodes))
    graphics::segments(
      nodes[ends$from, "x"], nodes[ends$from, "y"], nodes[ends$to, "x"], nodes[ends$to, "y"],
      col = ifelse(edges$weight > 0, "#B2182BB0", "#2166ACB0"), lty = 1 + (edges$weight < 0),
      lwd = 0.2 + 3 * abs(edges$weight) / max(abs(kept$weight), 1e-12)
    )
    hubs <- x$hubs[match(rownames(nodes), rownames(x$hubs)), match(network, colnames(x$hubs))]
    radii <- pmax(1.3, min(8.5, 42 / sqrt(nrow(nodes))) * sqrt(hubs))
    graphics::symbols(nodes, circles = radii, inches = FALSE, add = TRUE, bg = "grey80")
    graphics::text(nodes[, "x"], nodes[, "y"] - 1.3 * radii - 3.8, rownames(nodes), cex = cex,
                   xpd = NA)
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
  fill <- if (is.null(attr(x, "colours"))) seq_along(methods) + 1 else attr(x, "colours")
  style <- utils::modifyList(list(col = fill, ylab = metric[1], las = 1), list(...))
  do.call(graphics::boxplot, c(list(split(scores$value, groups), at = slots, xaxt = "n"), style))
  graphics::axis(1, colMeans(slots), unique(places), tick = FALSE, padj = 1, line = -1)
  graphics::legend("bottom", methods, fill = style$col, ncol = min(4, length(methods)),
                   bty = "n", inset = c(0, 1), xpd = NA)
  invisible(x)
}
