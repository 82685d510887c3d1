# Fingerprints of the objects that session.R reports. They leave out all that changes with mere use,
# such as byte code and references to the source.

# With one of these, a function can reach a value whose name is not in its text.
reflective <- c(
  "get", "get0", "mget", "exists", "eval", "evalq", "do.call", "match.fun", "environment",
  "parent.env", "parent.frame", "sys.function", "ls", "source"
)
# A method of one of these shows a result, and has no part in making it.
showing <- c("print", "plot", "summary", "format", "autoplot", "toString")
constants <- c("pi", "T", "F", "letters", "LETTERS")

# The request has the objects' names, and the packages that the function had loaded.
fingerprints <- function(request, fun) {
  # A package sets its options when it is loaded, which must not look like a change.
  for (name in basename(as.character(request[[2]]))) quietly(loadNamespace(name))
  quoted <- function(name) sub("^[^`]*`(.*)`$", "\\1", name)
  # Nor must it matter whether the function has already attached its packages at the prompt.
  for (name in quoted(grep("^the attaching of", request[[1]], value = TRUE))) {
    quietly(library(name, character.only = TRUE))
  }
  each <- lapply(request[[1]], function(name) {
    within <- quoted(name)
    seen <- new.env()
    description <- quietly(list(describe(seen = seen, switch(
      sub(" ?`.*", "", name),
      "the function" = fun,
      "the session's set of methods, classes and masks" = session_methods(),
      "the locale" = order(c("a", "B", "_", "1")),
      "the attaching of" = NULL,
      "the loaded copy of" = seen$is_unknown <- TRUE,
      "the option" = getOption(within),
      mget(within, globalenv(), ifnotfound = list(quote(absent)))
    ))))
    if (is.null(description) || isTRUE(seen$is_unknown)) "unknown" else digest(description, seen)
  })
  encode(list(fingerprints = each))
}

# The same in every locale.
in_order <- function(names) sort(enc2utf8(as.character(names)), method = "radix")

# NULL after an error.
quietly <- function(code) {
  tryCatch(suppressWarnings(suppressMessages(code)), error = function(error) NULL)
}

digest <- function(description, seen) {
  path <- tempfile()
  on.exit(unlink(path))
  # Code can hold a pointer too, as the functions that Rcpp compiles do.
  bytes <- serialize(description, NULL, version = 2, refhook = function(reference) {
    seen$is_unknown <- TRUE
    ""
  })
  # The first bytes give R's version.
  writeBin(bytes[-(1:14)], path)
  if (isTRUE(seen$is_unknown)) "unknown" else unname(tools::md5sum(path))
}

# A value as plain lists. `seen` keeps what has been described, and whether any of it could not be,
# such as a pointer.
describe <- function(value, seen) {
  if (is.environment(value) && typeof(value) != "environment") value <- as.environment(value)
  facts <- attributes(value)
  facts[c("srcref", "srcfile", "wholeSrcref", ".internal.selfref", "versionKey")] <- NULL
  contents <- switch(typeof(value),
    closure = describe_function(value, seen),
    environment = describe_environment(value, seen),
    language = utils::removeSource(`attributes<-`(value, NULL)),
    list = ,
    pairlist = ,
    expression = lapply(`attributes<-`(as.list(unclass(value)), NULL), describe, seen),
    S4 = NULL,
    externalptr = ,
    weakref = seen$is_unknown <- TRUE,
    symbol = as.character(value),
    if (is.atomic(value)) `attributes<-`(value, NULL) else value
  )
  list(contents, names(facts), lapply(unname(facts), describe, seen))
}

# Whether `key` comes up for the first time.
is_first <- function(key, seen) {
  is_new <- is.null(seen[[key]])
  seen[[key]] <- TRUE
  is_new
}

is_top <- function(place) identical(place, emptyenv()) || identical(place, topenv(place, NULL))

describe_environment <- function(place, seen) {
  if (is_top(place)) return(environmentName(place))
  if (!is_first(format.default(place), seen)) return("again")
  list(describe_values(names(place), place, seen), describe(parent.env(place), seen))
}

describe_values <- function(names, place, seen) {
  lapply(in_order(names), function(name) {
    if (!is_first(paste(format.default(place), name), seen)) return(name)
    value <- quietly(if (name == "...") evalq(list(...), place) else get(name, place))
    list(name, describe(value, seen))
  })
}

# A function's code, the values around it that it can reach, and where its other names are found.
describe_function <- function(fun, seen) {
  # A generic's environment fills with the methods that it has dispatched to.
  if (isS4(fun) && !is.null(attr(fun, "signature"))) return(NULL)
  code <- `attributes<-`(fun, NULL)
  code <- utils::removeSource(code)
  found <- names_in(call("function", formals(code), body(code)))
  sees_all <- any(reflective %in% found$called)
  mentioned <- setdiff(unlist(found), names(formals(code)))
  place <- environment(fun)
  enclosed <- list()
  while (!is_top(place)) {
    own <- names(place)
    reached <- sees_all | own %in% mentioned | is_method(own, place)
    enclosed <- c(enclosed, describe_values(own[reached], place, seen))
    place <- parent.env(place)
  }
  homes <- if (identical(place, globalenv())) {
    values <- setdiff(c(found$read, if (sees_all) found$text), found$own)
    c(homes_of(setdiff(found$called, found$own), "function", seen), homes_of(values, "any", seen))
  }
  list(formals(code), body(code), enclosed, environmentName(place), homes)
}

# The names that some code calls, reads, has as text, and makes its own.
names_in <- function(code) {
  found <- list(called = NULL, read = NULL, text = NULL, own = NULL)
  add <- function(kind, names) found[[kind]] <<- union(found[[kind]], as.character(names))
  visit <- function(part) {
    if (is.name(part)) add("read", part)
    if (is.character(part)) add("text", part)
    if (is.pairlist(part)) add("own", names(part))
    if (is.pairlist(part)) lapply(part, visit)
    if (is.call(part)) visit_call(as.list(part))
  }
  visit_call <- function(parts) {
    if (!is.name(parts[[1]])) return(lapply(parts, visit))
    verb <- as.character(parts[[1]])
    add("called", verb)
    if (verb %in% c("<-", "=", "for") && is.name(parts[[2]])) add("own", parts[[2]])
    lapply(switch(verb, "$" = , "@" = parts[2], "::" = , ":::" = NULL, parts[-1]), visit)
  }
  visit(code)
  lapply(found, function(names) names[nzchar(names) & !is.na(names)])
}

# Where on the search path each name is found, so that a new value which masks another is noticed.
# The values of globals are not needed, since each is reported when it is read.
homes_of <- function(names, mode, seen) {
  places <- lapply(seq_along(search()), as.environment)
  lapply(in_order(names), function(name) {
    at <- Position(function(place) exists(name, place, mode = mode, inherits = FALSE), places)
    if (is.na(at)) return(NULL)
    if (at == 1 && bindingIsActive(name, globalenv())) seen$is_unknown <- TRUE
    is_attached <- at > 1 && !startsWith(search()[at], "package:")
    list(search()[at], if (is_attached) describe_values(name, places[[at]], seen))
  })
}

# Which of these names could be S3 methods that take part in a computation.
is_method <- function(names, place) {
  vapply(strsplit(names, ".", fixed = TRUE), function(parts) {
    join <- function(first, second) paste(first, second, sep = ".")
    generics <- Reduce(join, parts[-length(parts)], accumulate = TRUE)
    generics <- setdiff(as.character(generics), c("", showing))
    any(vapply(generics, exists, NA, envir = place, mode = "function"))
  }, NA)
}

# All that dispatch can reach without a name: S3 and S4 methods and classes of the user's own, and
# packages that are being developed. With them go the kind of random generator, and the globals that
# mask a package's function or a constant.
session_methods <- function() {
  folders <- package_folders()
  developed <- lapply(in_order(names(folders)[!is_installed(folders)]), asNamespace)
  sorted <- function(values) values[order(enc2utf8(as.character(names(values))), method = "radix")]
  contents <- function(place, pattern) {
    sorted(mget(grep(pattern, names(place), value = TRUE, perl = TRUE), place))
  }
  places <- c(globalenv(), lapply(loadedNamespaces(), asNamespace))
  tables <- lapply(places, `[[`, ".__S3MethodsTable__.")
  registered <- lapply(Filter(is.environment, tables), function(table) {
    # A package's methods are promises, and `substitute` leaves those as calls.
    held <- lapply(names(table), function(name) do.call(substitute, list(as.name(name), table)))
    Filter(function(own) typeof(own) == "closure" && is_users_code(environment(own)),
           stats::setNames(held, names(table)))
  })
  globals <- in_order(names(globalenv()))
  is_function <- function(name) exists(name, globalenv(), mode = "function", inherits = FALSE)
  masking <- Filter(function(name) exists(name, parent.env(globalenv())), globals)
  masking <- Filter(function(name) name %in% constants || is_function(name), masking)
  list(
    RNGkind(), globals[is_method(globals, globalenv())], sorted(do.call(c, registered)), masking,
    contents(globalenv(), "^[.]__[CT]__"), lapply(developed, contents, "^(?![.]__)|^[.]__[CT]__")
  )
}
