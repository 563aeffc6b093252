# Makes traits.json: what OpenMx gives for models of several traits, on the shared data and on simulated pairs.
# From the project's root: Rscript tests/peers/traits.R. Names after that, such as `simplex`, renew only those entries.
# An estimate's key is its name, its traits and, after a bar, its group. Its value is `est`, and perhaps `se`, `low` and `high`.
source("tests/peers/common.R")
path <- "tests/peers/traits.json"
read <- function(name) read.csv(file.path("../shared/data", paste0(name, ".csv")))
KINSHIP <- list(MZ = c(A = 1, C = 1, D = 1, E = 0), DZ = c(A = 0.5, C = 1, D = 0.25, E = 0))

# Data: `y` has the first twin's traits and then the second's. OpenMx converges better on standard scores,
# so it gets those, and means, variances and log likelihoods are turned back into the data's units.
twins <- function(data, traits, suffixes, mz, columns = traits, binary = rep(FALSE, length(traits))) {
  y <- data[c(outer(columns, suffixes, paste0))]
  names(y) <- c(outer(traits, 1:2, paste, sep = "_"))
  pooled <- matrix(t(as.matrix(y)), length(traits))
  centre <- ifelse(binary, 0, rowMeans(pooled, na.rm = TRUE))
  unit <- ifelse(binary, 1, apply(pooled, 1, sd, na.rm = TRUE))
  y <- as.data.frame(scale(y, rep(centre, 2), rep(unit, 2)))
  for (column in names(y)[rep(binary, 2)]) y[[column]] <- mxFactor(y[[column]], 0:1)
  seen <- rowSums(!is.na(y)) > 0
  list(traits = traits, binary = binary, y = y[seen, ], mz = mz[seen], age = data[["age"]][seen],
    centre = centre, unit = unit, jacobian = -sum(rowSums(!is.na(pooled)) * log(unit)))
}

# Structures. Each gives the covariance between traits of each of its components, as an algebra of that name.
free <- function(name, type, rows, columns, start, ...) mxMatrix(type, rows, columns, TRUE, start, name = name, ...)
algebra <- function(name, text) mxAlgebraFromString(text, name = name)
# `@` stands for the component. Paths have no bounds, so a variance of 0 is an inner point for the optimiser.
each <- function(components, make) {
  unlist(lapply(components, function(m) make(function(text) gsub("@", m, text, fixed = TRUE))))
}
cholesky <- function(k, components) each(components, function(at) list(
  free(at("root@"), "Lower", k, k, diag(0.55, k)), algebra(at("@"), at("root@ %*% t(root@)"))))
own <- function(k, components) each(components, function(at) list(
  free(at("path@"), "Diag", k, k, 0.45), algebra(at("own@"), at("path@ * path@"))))
ACE <- c("A", "C", "E")
# The factor's shares are a point on the unit sphere, so its variance is 1 with no constraint.
common_pathway <- function(k) c(own(k, ACE), free("loading", "Full", k, 1, 0.5), free("angle", "Full", 1, 2, 0.8),
  algebra("factorA", "cos(angle[1, 1])^2"), algebra("factorC", "(1 - factorA) * cos(angle[1, 2])^2"),
  algebra("factorE", "1 - factorA - factorC"),
  each(ACE, function(at) algebra(at("@"), at("factor@ %x% (loading %*% t(loading)) + own@"))))
independent_pathway <- function(k) c(own(k, ACE), each(ACE, function(at) list(
  free(at("loading@"), "Full", k, 1, 0.3), algebra(at("@"), at("loading@ %*% t(loading@) + own@")))))
# Each trait depends on the one before it: by one path for each component, or by one for the whole trait.
chain <- function(k, whole) {
  below <- row(diag(k)) == col(diag(k)) + 1
  step <- function(name) mxMatrix("Full", k, k, below, 0.4 * below, name = name)
  c(own(k, ACE), mxMatrix("Iden", k, name = "I"), if (whole) step("step"), each(ACE, function(at) c(
    if (whole) algebra(at("step@"), "step") else step(at("step@")), algebra(at("@"), at("solve(I - step@) %&% own@")))))
}
# Two traits, with the correlation of one component fixed.
fixed_correlation <- function(component, r, others) c(cholesky(2, others), each(component, function(at) list(
  free("size", "Diag", 2, 2, 0.55, lbound = 0), mxMatrix("Stand", 2, 2, FALSE, r, name = "fixed"), algebra(at("@"), "size %&% fixed"))))
# Two traits by their shares and correlations, which lets a binary trait have variance 1.
by_shares <- function(binary) c(
  mxMatrix("Diag", 2, 2, !binary, 1, name = "size"),
  free("partA", "Full", 2, 1, 0.4, lbound = 0.001, ubound = 0.95), free("partC", "Full", 2, 1, 0.2, lbound = 0.001, ubound = 0.95),
  algebra("partE", "1 - partA - partC"), each(ACE, function(at) list(
    free(at("between@"), "Stand", 2, 2, 0.3, lbound = -1, ubound = 1),
    algebra(at("@"), at("(size %*% vec2diag(sqrt(part@))) %&% between@")))))
no_genetic_model <- function(k) list(free("P", "Symm", k, k, diag(k)),
  free("acrossMZ", "Symm", k, k, diag(0.5, k)), free("acrossDZ", "Symm", k, k, diag(0.3, k)))

# The model of MZ and DZ pairs, with one mean for each trait.
twin_model <- function(d, parts, components, age = FALSE) {
  k <- length(d$traits)
  if (length(components)) {
    sum_of <- function(weights) paste(weights, "*", components, collapse = " + ")
    parts <- c(parts, algebra("P", sum_of(1)), algebra("acrossMZ", sum_of(KINSHIP$MZ[components])),
      algebra("acrossDZ", sum_of(KINSHIP$DZ[components])))
  }
  group <- function(zygosity) {
    rows <- d$mz == (zygosity == "MZ")
    data <- d$y[rows, ]
    if (age) data$decades <- (d$age[rows] - 25) / 10
    mean <- if (age) "twins.mean + x %x% twins.slope" else "twins.mean"
    cut <- names(d$y)[rep(d$binary, 2)]
    # By default OpenMx may condition on the binary traits, which is only an approximation.
    mxModel(zygosity, mxData(data, "raw"), mxFitFunctionML(jointConditionOn = "continuous"),
      if (age) mxMatrix("Full", 1, 1, labels = "data.decades", name = "x"),
      if (length(cut)) mxMatrix("Zero", 1, length(cut), name = "T"),
      algebra("M", sprintf("cbind(%s, %s)", mean, mean)),
      algebra("S", gsub("@", zygosity, "rbind(cbind(twins.P, twins.across@), cbind(twins.across@, twins.P))")),
      if (length(cut)) mxExpectationNormal("S", "M", names(d$y), "T", threshnames = cut) else mxExpectationNormal("S", "M", names(d$y)))
  }
  mxModel("twins", parts, free("mean", "Full", 1, k, ifelse(d$binary, -0.7, 0)), if (age) free("slope", "Full", 1, k, 0),
    group("MZ"), group("DZ"), mxFitFunctionMultigroup(c("MZ", "DZ")))
}

# The best of several starts, run once more from where it stopped. `reached` counts the starts within 0.01 of it.
maximise <- function(model, starts, spread) {
  set.seed(1)
  quietly <- function(m, ...) mxRun(m, silent = TRUE, suppressWarnings = TRUE, ...)
  bare <- mxOption(mxOption(model, "Calculate Hessian", "No"), "Standard Errors", "No")
  first <- omxGetParameters(model)
  fits <- lapply(seq_len(starts), function(i) {
    # A start with a covariance that is not positive definite is drawn again.
    for (attempt in 1:20) {
      values <- first + (i > 1) * runif(length(first), -spread, spread)
      fit <- tryCatch(quietly(quietly(omxSetParameters(bare, names(first), values = values))), error = identity)
      if (!inherits(fit, "error") && is.finite(fit$output$fit)) return(fit)
    }
    stop(fit)
  })
  deviance <- sapply(fits, function(fit) fit$output$fit)
  best <- omxSetParameters(model, names(first), values = coef(fits[[which.min(deviance)]]))
  list(fit = quietly(best), reached = sum(deviance < min(deviance) + 0.02))
}

# Estimates, under twindsl's names. `get` gives a matrix of the model.
named <- function(values, ...) setNames(c(values), trimws(paste(...)))
standard <- function(get, d, components, age) {
  traits <- d$traits
  total <- diag(get("P"))
  two <- t(combn(length(traits), 2))
  between <- function(name, m) named(m[two] / sqrt(diag(m)[two[, 1]] * diag(m)[two[, 2]]), name, traits[two[, 1]], traits[two[, 2]])
  slope <- if (age) c(get("slope")) / 10 else 0
  found <- c(named(d$centre + d$unit * (get("mean") - 25 * slope), paste0(traits, "~1")),
    if (age) named(d$unit * slope, paste0(traits, "~age")),
    named(total * d$unit^2, "variance", traits)[!d$binary], between("rP", get("P")))
  for (zygosity in c("MZ", "DZ")) found <- c(found, named(diag(get(paste0("across", zygosity))) / total, "correlation", traits, "|", zygosity))
  for (m in components) {
    part <- diag(get(m)) / total
    # A component with no variance has no correlations.
    found <- c(found, named(part, m, traits), between(paste0("r", m), get(m))[part[two[, 1]] > 1e-4 & part[two[, 2]] > 1e-4])
  }
  if ("D" %in% components) found <- c(found, named(diag(get("A") + get("D")) / total, "H2", traits))
  found
}
specific <- function(get, traits) each(ACE, function(at) named(diag(get(at("own@"))) / diag(get("P")), at("@_specific"), traits))
# A factor's sign is arbitrary. Here its first loading is positive.
loadings <- function(get, matrix, factor, traits) named(get(matrix) * sign(get(matrix)[1]) / sqrt(diag(get("P"))), paste0(factor, "=~", traits))
steps <- function(step, covariance, names) {
  later <- seq_along(names)[-1]
  size <- sqrt(diag(covariance))
  named(step[cbind(later, later - 1)] * size[later - 1] / size[later], paste0(names[later], "~", names[later - 1]))
}

# Likelihood-based 95% intervals of the shares and the correlations of two traits.
with_intervals <- function(estimates, fit, traits, components) {
  keys <- each(components, function(at) paste(at(c("@", "@", "r@")), c(traits, paste(traits, collapse = " "))))
  texts <- each(components, function(at) at("@[1, 1] / P[1, 1], @[2, 2] / P[2, 2], @[1, 2] / sqrt(@[1, 1] * @[2, 2])"))
  model <- mxModel(fit, algebra("wanted", sprintf("rbind(%s)", paste(texts, collapse = ", "))), mxCI("wanted"))
  ends <- mxRun(model, intervals = TRUE, silent = TRUE, suppressWarnings = TRUE)$output$confidenceIntervals
  stopifnot(!anyNA(ends))
  for (i in seq_along(keys)) estimates[[keys[i]]][c("low", "high")] <- ends[i, c("lbound", "ubound")]
  estimates
}

# OpenMx integrates four binary values numerically, and that noise spoils its Hessian. The expected information
# needs only the slopes of the 16 cells' probabilities, which come from the same integrator.
expected_vcov <- function(fit) {
  p <- coef(fit)
  cells <- as.matrix(expand.grid(rep(list(0:1), 4)))
  information <- lapply(c("MZ", "DZ"), function(zygosity) {
    chances <- function(values) {
      model <- omxSetParameters(fit, names(values), values = values)
      get <- function(name) mxEvalByName(paste0(zygosity, ".", name), model, compute = TRUE)
      S <- get("S"); M <- get("M")
      apply(cells, 1, function(y) omxMnor(S, M, ifelse(y == 1, 0, -Inf), ifelse(y == 1, Inf, 0)))
    }
    slopes <- sapply(seq_along(p), function(i) {
      step <- 0.01 * (seq_along(p) == i)
      (chances(p + step) - chances(p - step)) / 0.02
    })
    nrow(fit[[zygosity]]$data$observed) * crossprod(slopes / sqrt(chances(p)))
  })
  solve(Reduce(`+`, information))
}

# One entry of the results. Standard errors are by the delta method, and only for a maximum inside the bounds.
entry <- function(d, parts, components, more = function(get) NULL, age = FALSE, errors = FALSE, intervals = FALSE, starts = 6, spread = 0.3) {
  best <- maximise(twin_model(d, parts, components, age), starts, spread)
  at <- function(values) {
    model <- omxSetParameters(best$fit, names(values), values = values)
    known <- new.env()
    get <- function(name) {
      if (is.null(known[[name]])) known[[name]] <- mxEvalByName(name, model, compute = TRUE)
      known[[name]]
    }
    c(standard(get, d, components, age), more(get))
  }
  p <- coef(best$fit)
  found <- at(p)
  estimates <- lapply(found, function(value) list(est = value))
  if (errors) {
    slopes <- sapply(seq_along(p), function(i) (at(p + 1e-6 * (seq_along(p) == i)) - found) / 1e-6)
    se <- sqrt(rowSums((slopes %*% if (all(d$binary)) expected_vcov(best$fit) else vcov(best$fit)) * slopes))
    for (key in names(found)) estimates[[key]]$se <- se[[key]]
  }
  if (intervals) estimates <- with_intervals(estimates, best$fit, d$traits, components)
  list(log_likelihood = d$jacobian - best$fit$output$fit / 2, parameters = length(p), status = best$fit$output$status$code,
    starts = starts, reached = best$reached, estimates = estimates)
}
# Groups that share no parameter are fitted one by one.
side_by_side <- function(entries) {
  sum_of <- function(field) sum(sapply(entries, `[[`, field))
  estimates <- lapply(names(entries), function(group) {
    own <- entries[[group]]$estimates
    own <- own[!grepl("[|~]", names(own))]
    setNames(own, paste(names(own), "|", group))
  })
  list(log_likelihood = sum_of("log_likelihood"), parameters = sum_of("parameters"), estimates = do.call(c, estimates))
}

# 2,500 MZ and 2,500 DZ simulated pairs: x has A = 0.5 and C = 0.2, y has A = 0.4 and C = 0.3; rA = 0.5, rC = 0.4, rE = 0.2.
# The numbers come from Lehmer's generator, which is exact in doubles, so the tests draw the same pairs without a file.
simulated_pairs <- function() {
  state <- numeric(20000)
  for (i in seq_along(state)) state[i] <- (48271 * (if (i == 1) 2026 else state[i - 1])) %% 2147483647
  normal <- matrix(qnorm(state / 2147483647), ncol = 4, byrow = TRUE)
  part <- function(x, y, r) matrix(c(x, r * sqrt(x * y), r * sqrt(x * y), y), 2)
  root <- function(k) chol(matrix(c(1, k, k, 1), 2) %x% part(0.5, 0.4, 0.5) + matrix(1, 2, 2) %x% part(0.2, 0.3, 0.4) + diag(2) %x% part(0.3, 0.3, 0.2))
  setNames(as.data.frame(rbind(normal[1:2500, ] %*% root(1), normal[-(1:2500), ] %*% root(0.5))), c("x1", "y1", "x2", "y2"))
}
# A binary x is a liability above 0.5, and a binary y one above 0.8.
simulated <- function(binary, ...) {
  data <- simulated_pairs()
  for (i in which(rep(binary, 2))) data[[i]] <- as.integer(data[[i]] > c(0.5, 0.8, 0.5, 0.8)[i])
  entry(twins(data, c("x", "y"), 1:2, seq_len(5000) <= 2500, binary = binary), by_shares(binary), ACE,
    errors = TRUE, starts = if (all(binary)) 1 else 3, spread = 0.1, ...)
}

wide <- read("twinData"); iqdat <- read("iqdat"); gff <- read("GFF")
body <- function(codes, rows = TRUE) {
  d <- wide[wide$zyg %in% codes & rows, ]
  twins(d, c("ht", "wt"), 1:2, d$zyg == codes[1])
}
young <- body(c(1, 3))
iq <- twins(iqdat, paste0("t", 1:4), c("_T1", "_T2"), iqdat$zygosity == "MZ", paste0("IQ_age", 1:4))
wellbeing <- function(...) twins(gff, c(...), c("_T1", "_T2"), gff$zyg_2grp == "MZ")
six <- wellbeing("gff", "fc", "qol", "hap", "sat", "AD")
AE <- c("A", "E"); ADE <- c("A", "D", "E")

models <- alist(
  body = entry(young, cholesky(2, AE), AE, errors = TRUE, intervals = TRUE),
  dominance = entry(young, cholesky(2, ADE), ADE),
  age = entry(body(c(1, 3), !is.na(wide$age)), cholesky(2, AE), AE, age = TRUE, errors = TRUE, starts = 3),
  groups = side_by_side(lapply(list(younger = young, older = body(c(6, 8))), entry, cholesky(2, AE), AE)),
  free = entry(young, no_genetic_model(2), NULL, errors = TRUE, spread = 0.1),
  fixed_rA = entry(young, fixed_correlation("A", 0.5, "E"), AE),
  no_rC = entry(wellbeing("gff", "fc"), fixed_correlation("C", 0, AE), ACE),
  causation = entry(wellbeing("gff", "sat"), chain(2, whole = TRUE), ACE,
    function(get) c(specific(get, c("gff", "sat")), steps(get("step"), get("P"), c("gff", "sat")))),
  iq = entry(iq, cholesky(4, ACE), ACE),
  simplex = entry(iq, chain(4, whole = FALSE), ACE, starts = 20, spread = 0.5, function(get) c(specific(get, iq$traits),
    each(ACE, function(at) steps(get(at("step@")), get(at("@")), at(sprintf("@(%s)", iq$traits)))))),
  six = entry(six, cholesky(6, ACE), ACE, starts = 3),
  common_pathway = entry(six, common_pathway(6), ACE, function(get) c(specific(get, six$traits),
    loadings(get, "loading", "f", six$traits), each(ACE, function(at) named(get(at("factor@")), at("@"), "f")))),
  independent_pathway = entry(six, independent_pathway(6), ACE, starts = 12, spread = 0.5, function(get) c(specific(get, six$traits),
    each(ACE, function(at) loadings(get, at("loading@"), at("f@"), six$traits)))),
  normal = simulated(c(FALSE, FALSE), intervals = TRUE),
  mixed = simulated(c(TRUE, FALSE)),
  binary = simulated(c(TRUE, TRUE)))

chosen <- commandArgs(trailingOnly = TRUE)
stopifnot(chosen %in% names(models))
out <- if (length(chosen) && file.exists(path)) read_json(path) else list()
out$versions <- c(R = format(getRversion()), versions("OpenMx"))
out$simulated_sums <- as.list(colSums(simulated_pairs()))
for (name in if (length(chosen)) chosen else names(models)) {
  seconds <- system.time(out[[name]] <- eval(models[[name]]))[["elapsed"]]
  message(sprintf("%s: %.3f in %.0f s", name, out[[name]]$log_likelihood, seconds))
  # One line for each estimate.
  text <- toJSON(out, auto_unbox = TRUE, digits = I(10), pretty = TRUE)
  writeLines(gsub("\\s+(\"(est|se|low|high)\")", " \\1", gsub("(\\d)\n {6}\\}", "\\1 }", text)), path)
}
