# The peers' side of peers.py: Rscript peers.R PEER CASE FILE REPEATS
# With no repeats, it fits once and prints the summary, as a user's script would.

arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
case <- arguments[2]
repeats <- as.integer(arguments[4])
suppressPackageStartupMessages(library(peer, character.only = TRUE))
twins <- read.csv(arguments[3], stringsAsFactors = TRUE)
components <- c("A", "C", "E")

# Each of these returns two functions: one that fits, intervals included, and one that takes the
# shares of variance from its result.

with_mets <- function() {
  from_summary <- function(found) as.list(found$coef[components, 1])
  if (case == "twinstut") {
    twins$case <- as.integer(twins$stutter == "yes")
    return(list(shares = from_summary, fit = function() {
      summary(bptwin(case ~ 1, data = twins, id = "tvparnr", zyg = "zyg", DZ = "dz", type = "ace"))
    }))
  }
  mean <- switch(case, country = cancer ~ country, covariate = , `own-covariate` = cancer ~ x,
                 cancer ~ 1)
  censoring <- Surv(time, status == 0) ~ zyg
  if (case == "country") censoring <- Surv(time, status == 0) ~ zyg + country
  at <- function(ages) {
    bptwin.time(mean, data = twins, id = "id", zyg = "zyg", DZ = "DZ", type = "ace",
                cens.formula = censoring, breaks = ages)
  }
  if (case != "ages") return(list(fit = function() summary(at(95)), shares = from_summary))
  list(fit = function() at(seq(65, 95, 2)), shares = function(found) {
    sapply(components, function(name) sapply(found$coef, `[`, name, 1), simplify = FALSE)
  })
}

# One row a pair. An absent co-twin gets the other's covariates, since OpenMx allows no gap there.
one_row_a_pair <- function(y, covariates = list()) {
  first <- which(!duplicated(twins$tvparnr))
  later <- which(duplicated(twins$tvparnr))
  second <- later[match(twins$tvparnr[first], twins$tvparnr[later])]
  pairs <- data.frame(mz = toupper(twins$zyg[first]) == "MZ", y1 = y[first], y2 = y[second])
  for (name in names(covariates)) {
    pairs[paste0(name, 1)] <- covariates[[name]][first]
    pairs[paste0(name, 2)] <- covariates[[name]][ifelse(is.na(second), first, second)]
  }
  pairs
}

with_openmx <- function() {
  binary <- case == "twinstut"
  pairs <- switch(case,
    twinstut = one_row_a_pair(mxFactor(as.character(twins$stutter), c("no", "yes"))),
    twinbmi = one_row_a_pair(twins$bmi, list(age = twins$age, male = 1 * (twins$gender == "male"))),
    twinData = data.frame(mz = startsWith(as.character(twins$zygosity), "MZ"),
                          y1 = twins$bmi1, y2 = twins$bmi2)
  )
  pairs <- pairs[!is.na(pairs$y1) | !is.na(pairs$y2), ]
  y <- c("y1", "y2")
  centre <- if (binary) qnorm(mean(pairs$y1 == "yes")) else mean(pairs$y1, na.rm = TRUE)
  spread <- if (binary) 1 else var(pairs$y1, na.rm = TRUE)
  scalar <- function(name, value, free = TRUE, ...) {
    mxMatrix("Full", 1, 1, free = free, values = value, labels = paste0("p", name), name = name, ...)
  }
  group <- function(name, rows, kinship) {
    means <- "cbind(twin.M, twin.M)"
    if (case == "twinbmi") {
      means <- paste("twin.M %x% cbind(1, 1) + twin.Age %x% cbind(data.age1, data.age2) +",
                     "twin.Male %x% cbind(data.male1, data.male2)")
    }
    shared <- sprintf("%g * twin.A + twin.C", kinship)
    covariance <- sprintf("twin.V %%x%% rbind(cbind(1, %s), cbind(%s, 1))", shared, shared)
    mxModel(name, mxData(pairs[rows, -1], "raw"), mxFitFunctionML(),
      mxAlgebraFromString(means, name = "Means"), mxAlgebraFromString(covariance, name = "Cov"),
      if (binary) mxMatrix("Zero", 1, 2, name = "Cut"),
      mxExpectationNormal("Cov", "Means", y, thresholds = if (binary) "Cut" else NA))
  }
  fit <- function() {
    model <- mxModel("twin",
      scalar("A", 0.4, lbound = 0, ubound = 1), scalar("C", 0.1, lbound = 0, ubound = 1),
      mxAlgebra(1 - A - C, name = "E"), scalar("M", centre), scalar("V", spread, free = !binary),
      if (case == "twinbmi") list(scalar("Age", 0), scalar("Male", 0)),
      group("MZ", pairs$mz, 1), group("DZ", !pairs$mz, 0.5),
      mxFitFunctionMultigroup(c("MZ", "DZ")), mxCI(components))
    suppressWarnings(mxRun(model, intervals = TRUE, silent = TRUE))
  }
  list(fit = fit, shares = function(found) {
    sapply(components, function(name) mxEvalByName(name, found)[1], simplify = FALSE)
  })
}

# The Cholesky ACE model, with standard errors. A binary trait's threshold is 0, and its E path is fixed.
several_with_openmx <- function() {
  binary <- case == "two-binary"
  traits <- if (binary) c("y1", "y2") else c("gff", "fc", "qol", "hap", "sat", "AD")
  k <- length(traits)
  y <- c(outer(traits, c("_T1", "_T2"), paste0))
  seen <- rowSums(!is.na(twins[y])) > 0
  mz <- (if (binary) twins$zyg else twins$zyg_2grp)[seen] == "MZ"
  pairs <- twins[seen, y]
  centre <- colMeans(pairs[1:k], na.rm = TRUE)
  size <- if (binary) rep(1, k) else sapply(pairs[1:k], sd, na.rm = TRUE) / sqrt(3)
  if (binary) pairs[] <- lapply(pairs, mxFactor, 0:1)
  component <- function(name) {
    free <- lower.tri(diag(k), diag = !(binary && name == "E"))
    list(mxMatrix("Lower", k, k, free, diag(size), name = paste0("root", name)),
      mxAlgebraFromString(sprintf("root%s %%*%% t(root%s)", name, name), name = name))
  }
  group <- function(name, rows, kinship) {
    shared <- sprintf("%g * twin.A + twin.C", kinship)
    mxModel(name, mxData(pairs[rows, ], "raw"), mxFitFunctionML(),
      mxAlgebra(cbind(twin.M, twin.M), name = "Means"),
      mxAlgebraFromString(sprintf("rbind(cbind(twin.V, %s), cbind(%s, twin.V))", shared, shared), name = "Cov"),
      if (binary) mxMatrix("Zero", 1, 2 * k, name = "Cut"),
      mxExpectationNormal("Cov", "Means", y, thresholds = if (binary) "Cut" else NA))
  }
  fit <- function() {
    model <- mxModel("twin", unlist(lapply(components, component)), mxAlgebra(A + C + E, name = "V"),
      mxMatrix("Full", 1, k, TRUE, if (binary) sqrt(3) * qnorm(centre) else centre, name = "M"),
      group("MZ", mz, 1), group("DZ", !mz, 0.5), mxFitFunctionMultigroup(c("MZ", "DZ")))
    suppressWarnings(mxRun(model, silent = TRUE))
  }
  list(fit = fit, shares = function(found) {
    sapply(components, function(name) diag(found[[name]]$result) / diag(found$V$result), simplify = FALSE)
  })
}

# A model from algebras in named parameters. Each group has its rows, two means, two variances and a
# covariance. Every one of the `wanted` algebras gets a likelihood interval.
algebra_model <- function(start, lower, upper, groups, wanted) {
  group <- function(name, own) {
    parts <- own$moments
    mxModel(name, mxData(own$rows[!is.na(own$rows$y1) | !is.na(own$rows$y2), ], "raw"), mxFitFunctionML(),
      mxAlgebraFromString(sprintf("cbind(%s, %s)", parts[1], parts[2]), name = "Means"),
      mxAlgebraFromString(sprintf("rbind(cbind(%s, %s), cbind(%s, %s))", parts[3], parts[5], parts[5], parts[4]), name = "Cov"),
      mxExpectationNormal("Cov", "Means", c("y1", "y2")))
  }
  function() {
    model <- mxModel("twin",
      mxMatrix("Full", 1, length(start), TRUE, start, labels = names(start), lbound = lower, ubound = upper, name = "free"),
      unname(Map(group, names(groups), groups)), mxFitFunctionMultigroup(names(groups)),
      unname(Map(function(text, name) mxAlgebraFromString(text, name = name), wanted, names(wanted))), mxCI(names(wanted)))
    suppressWarnings(mxRun(model, intervals = TRUE, silent = TRUE))
  }
}

# Shares, variances and correlations, from the text of each component's variance.
derived <- function(variances, suffix, correlations = TRUE) {
  whole <- sprintf("(%s)", paste(variances, collapse = " + "))
  found <- c(setNames(paste(variances, "/", whole), components), setNames(variances, paste0("V", components)))
  if (correlations) found[c("rMZ", "rDZ")] <- sprintf("(%s * %s + %s) / %s", c(1, 0.5), variances[1], variances[2], whole)
  else found["VP"] <- whole
  setNames(found, paste0(names(found), suffix))
}
shares_of <- function(suffixes) function(found) {
  sapply(components, function(name) sapply(paste0(name, suffixes), function(own) found[[own]]$result[1], USE.NAMES = FALSE), simplify = FALSE)
}

sexes_with_openmx <- function() {
  pairs <- data.frame(y1 = 100 * twins$ht1, y2 = 100 * twins$ht2)
  variances <- function(sex) sprintf("(%s%s^2)", c("a", "c", "e"), sex)
  whole <- function(sex) sprintf("(%s)", paste(variances(sex), collapse = " + "))
  group <- function(code, sexes, covariance) {
    list(rows = pairs[twins$zygosity == code, ], moments = c(paste0("m", sexes), sapply(sexes, whole), covariance))
  }
  across <- "(rg * af * am / 2 + cf * cm)"
  groups <- list(MZFF = group("MZFF", c("f", "f"), "af^2 + cf^2"), DZFF = group("DZFF", c("f", "f"), "af^2 / 2 + cf^2"),
    MZMM = group("MZMM", c("m", "m"), "am^2 + cm^2"), DZMM = group("DZMM", c("m", "m"), "am^2 / 2 + cm^2"),
    DZOS = group("DZOS", c("f", "m"), across))
  start <- c(mf = 162, mm = 177, af = 5, cf = 2, ef = 3, am = 5, cm = 2, em = 3, rg = 0.8)
  wanted <- c(derived(variances("f"), "_f"), derived(variances("m"), "_m"), genetic = "rg",
    rOS = sprintf("%s / sqrt(%s * %s)", across, whole("f"), whole("m")))
  list(fit = algebra_model(start, c(NA, NA, rep(0, 6), -1), c(rep(NA, 8), 1), groups, wanted), shares = shares_of(c("_f", "_m")))
}

moderation_with_openmx <- function() {
  pairs <- data.frame(y1 = twins$bmi1, y2 = twins$bmi2, x = twins$age)
  seen <- rowSums(!is.na(pairs[1:2]))
  pairs$x <- (pairs$x - weighted.mean(pairs$x, seen)) / 10
  form <- if (case == "paths") "((%1$s0 + %1$s1 * %2$s)^2)" else "(%1$s0^2 * exp(%1$s1 * %2$s))"
  variances <- function(x) sprintf(form, c("a", "c", "e"), x)
  group <- function(code, kinship) {
    own <- variances("data.x")
    moments <- c(rep("m0 + m1 * data.x", 2), rep(paste(own, collapse = " + "), 2), sprintf("%g * %s + %s", kinship, own[1], own[2]))
    list(rows = pairs[twins$zygosity == code, ], moments = moments)
  }
  ends <- quantile(rep(pairs$x, seen), c(0.025, 0.975))
  points <- sprintf("(%g)", seq(ends[1], ends[2], length.out = 9))
  along <- unlist(lapply(1:9, function(i) derived(variances(points[i]), paste0("_", i), FALSE)))
  wanted <- c(derived(variances("0"), "_0"), along, slope_a = "a1", slope_c = "c1", slope_e = "e1")
  start <- c(m0 = 21.6, m1 = 0.2, a0 = 0.7, a1 = 0, c0 = 0.2, c1 = 0.02, e0 = 0.5, e1 = 0)
  list(fit = algebra_model(start, NA, NA, list(MZ = group("MZFF", 1), DZ = group("DZFF", 0.5)), wanted), shares = shares_of("_0"))
}

job <- if (peer == "mets") with_mets() else switch(case,
  GFF = , `two-binary` = several_with_openmx(), sexes = sexes_with_openmx(),
  moderation = , paths = moderation_with_openmx(), with_openmx())
first <- system.time(found <- job$fit(), gcFirst = FALSE)[["elapsed"]]
if (repeats == 0) {
  print(found)
} else {
  # In a fit of many seconds, a warm start makes no difference.
  seconds <- if (first > 5) first else replicate(repeats, system.time(job$fit())[["elapsed"]])
  versions <- c(paste("R", getRversion()), paste(peer, packageVersion(peer)))
  record <- list(shares = job$shares(found), seconds = seconds, versions = versions)
  cat("\n", jsonlite::toJSON(record, digits = NA), "\n", sep = "")
}
