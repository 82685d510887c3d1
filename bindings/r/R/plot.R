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
    graphics::title(paste0(network, if (has_only_whole(x)) ", whole network"))
    count <- paste(c(if (nrow(edges) < nrow(all)) nrow(edges), nrow(all)), collapse = " of ")
    faint <- if (FALSE %in% edges$direct) ", faint not direct"
    key <- paste0(count, " edges; red is positive, dashed blue negative", faint)
    graphics::mtext(key, 1, cex = 0.7)
    ends <- lapply(edges[c("from", "to")], match, rownames(nodes))
    opacity <- if (is.null(edges$direct)) "B0" else ifelse(edges$direct %in% FALSE, "40", "B0")
    graphics::segments(
      nodes[ends$from, "x"], nodes[ends$from, "y"], nodes[ends$to, "x"], nodes[ends$to, "y"],
      col = paste0(ifelse(edges$weight > 0, "#B2182B", "#2166AC"), opacity),
      lty = 1 + (edges$weight < 0),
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
  metric <- choose_from(metric[1], unique(x$replicates$metric), "metric")
  grids <- attr(x, "grids")
  if (any(grids$metric == metric)) {
    plot_grid(grids[grids$metric == metric, ], list(...))
  } else {
    plot_boxes(x, metric, list(...))
  }
  invisible(x)
}

# The spread of each method's scores in each network.
plot_boxes <- function(x, metric, given) {
  scores <- x$replicates[x$replicates$metric == metric, ]
  legend <- attr(x, "legend")
  if (is.null(legend)) {
    # The result was saved by an earlier release.
    methods <- unique(x$fits$method)
    legend <- list(method = methods, label = methods, colour = seq_along(methods) + 1)
  }
  count <- length(legend$method)
  # In a sweep, the swept keys follow the value.
  swept <- setdiff(names(scores), c("setting", "replicate", "method", "network", "metric", "value"))
  keys <- lapply(swept, function(key) paste(key, "=", scores[[key]]))
  places <- do.call(paste, c(list(scores$network), keys, sep = "\n"))
  groups <- list(factor(scores$method, legend$method), factor(places, unique(places)))
  slots <- outer(seq_len(count), (seq_along(unique(places)) - 1) * (count + 1), "+")
  median_colours <- ifelse(legend$colour == "#000000", "white", "black")
  titles <- attr(x, "titles")
  title <- c(titles$title[titles$metric == metric], metric)[1]
  usual <- list(col = legend$colour, medcol = median_colours, ylab = title, las = 1)
  style <- utils::modifyList(usual, given)
  do.call(graphics::boxplot, c(list(split(scores$value, groups), at = slots, xaxt = "n"), style))
  graphics::axis(1, colMeans(slots), unique(places), tick = FALSE, padj = 1, line = -1)
  graphics::legend("bottom", legend$label, fill = style$col, ncol = min(4, count),
                   bty = "n", inset = c(0, 1), xpd = NA)
}

# A sweep's grid, from the points of the report's figure. Too many panels go on over several pages.
plot_grid <- function(points, given) {
  # The fonts of pdf() lack the sign for infinity.
  points[c("panel", "tick")] <- lapply(points[c("panel", "tick")], gsub, pattern = "\u221e",
                                       replacement = "Inf", fixed = TRUE)
  series <- unique(points[c("label", "colour", "heavy")])
  series$pch <- rep_len(c(16, 17, 15, 18, 1, 2, 0, 5, 6, 3, 4, 8), nrow(series))
  ticks <- unique(points[order(points$x), c("x", "tick")])
  heights <- c(points$value, points$high, points$low[points$low > 0 | !points$log])
  usual <- list(
    xlim = range(ticks$x) + c(-1, 1) * max(diff(range(ticks$x)), 1e-9) / (2 * nrow(ticks)),
    ylim = range(heights), log = if (points$log[1]) "y" else "", las = 1, xlab = "", ylab = ""
  )
  style <- utils::modifyList(usual, given)
  # Within a column, the panels that the sweep lacks are left empty.
  panels <- expand.grid(column = sort(unique(points$column)), row = sort(unique(points$row)))
  across <- min(length(unique(points$column)), 4)
  shape <- c(min(ceiling(nrow(panels) / across), 6), across)
  lines_in <- function(text) lengths(strsplit(text[1], "\n", fixed = TRUE))
  legend_lines <- ceiling(nrow(series) / 4)
  earlier <- graphics::par(
    mfrow = shape, oma = c(2.8, 1.6, 0.5 + 1.1 * legend_lines, 0), mgp = c(2, 0.6, 0),
    mar = c(0.9 + lines_in(ticks$tick), 3, 0.4 + 0.9 * lines_in(points$panel), 0.5)
  )
  on.exit(graphics::par(earlier))
  for (at in seq_len(nrow(panels))) {
    own <- points[points$row == panels$row[at] & points$column == panels$column[at], ]
    do.call(graphics::plot, c(list(ticks$x[1], style$ylim[1], type = "n", xaxt = "n"), style))
    # Labels shrink to fit, since axis() would drop some.
    widest <- max(graphics::strwidth(ticks$tick)) * nrow(ticks) / diff(style$xlim)
    graphics::axis(1, ticks$x, ticks$tick, padj = 1, mgp = c(2, 0, 0), gap.axis = 0.1,
                   cex.axis = max(0.5, min(1, 0.85 / widest)))
    graphics::mtext(c(own$panel, "")[1], line = 0.2, cex = 0.9 * graphics::par("cex"))
    for (one in order(series$heavy)) {
      plot_series(own[own$label == series$label[one], ], series[one, ], ticks$x)
    }
    if ((at - 1) %% prod(shape) == 0) label_page(points, series)
  }
}

plot_series <- function(points, look, places) {
  points <- points[order(points$x), ]
  width <- if (look$heavy) 2.5 else 1
  to <- which(points$joined & c(FALSE, diff(match(points$x, places)) == 1))
  graphics::segments(points$x[to - 1], points$value[to - 1], points$x[to], points$value[to],
                     col = look$colour, lwd = width)
  low <- if (graphics::par("ylog")) pmax(points$low, points$value / 100) else points$low
  graphics::segments(points$x, low, points$x, points$high, col = look$colour)
  graphics::points(points$x, points$value, col = look$colour, pch = look$pch)
  marked <- points[points$marked, ]
  graphics::points(marked$x, marked$value, col = look$colour, cex = 2.4)
}

# The axes' titles and the legend, once for each page.
label_page <- function(points, series) {
  graphics::mtext(points$x_title[1], 1, 0.3, outer = TRUE, cex = 0.8)
  rings <- if (any(points$marked)) "In a ring: some replicates have no value."
  note <- paste0("Bars: two Monte Carlo errors. ", rings, points$note[1])
  graphics::mtext(note, 1, 1.5, outer = TRUE, cex = 0.65, col = "grey35")
  graphics::mtext(points$y_title[1], 2, 0.3, outer = TRUE, cex = 0.8)
  graphics::legend(
    graphics::grconvertX(0.5, "ndc"), graphics::grconvertY(1, "ndc"), paste0(series$label, "   "),
    xjust = 0.5, col = series$colour, pch = series$pch, lwd = ifelse(series$heavy, 2.5, 1),
    ncol = min(4, nrow(series)), bty = "n", xpd = NA
  )
}
