# Makes paths.json, and the simulated pairs of simulated/paths.csv: models in the variables' own units, in OpenMx.
# From the project's root: Rscript tests/peers/paths.R
source("tests/peers/common.R")

set.seed(11)
n <- 700
mz <- seq_len(n) %% 2 == 0
alike <- function(r) sqrt(r) * rnorm(n) + sqrt(1 - r) * matrix(rnorm(2 * n), n)
A <- function() alike(ifelse(mz, 1, 0.5)); C <- function() alike(1); E <- function() alike(0)
male <- matrix(rbinom(2 * n, 1, 0.5), n); score <- A(); genes <- A(); home <- C()
level <- 50 + 3 * male + 4 * genes + 3 * E()
rise <- 2 - 0.5 * male + 0.5 * genes + 0.8 * A() + 0.7 * E()
x <- 25 + 1.2 * score + male + 2 * genes + 1.5 * home + 2 * E()
columns <- list(male = male, score = score, x = x, y = 120 + 1.5 * x + score - 2 * male + 3 * genes + 5 * A() + 4 * C() + 6 * E())
for (age in 0:3) columns[[paste0("t", age)]] <- ifelse(runif(2 * n) < 0.1, NA, 1) * (level + age * rise + 2 * E())
simulated <- data.frame(zyg = ifelse(mz, "MZ", "DZ"))
for (name in names(columns)) simulated[paste0(name, c("_T1", "_T2"))] <- round(columns[[name]], 2)
write.csv(simulated, "tests/peers/simulated/paths.csv", row.names = FALSE, quote = FALSE, na = "")

# Each of `paths`, `effects` and `roots` has entries "to from value", which are free, or "to from =value".
# An effect comes from `1` or a covariate. A component's `roots` are the entries of its Cholesky factor.
filled <- function(name, rows, columns, entries) {
  m <- mxMatrix("Full", length(rows), length(columns), name = name, dimnames = list(rows, columns))
  for (each in strsplit(entries, " ")) {
    m$values[each[1], each[2]] <- as.numeric(sub("=", "", each[3]))
    m$free[each[1], each[2]] <- !startsWith(each[3], "=")
    if (m$free[each[1], each[2]]) m$labels[each[1], each[2]] <- if (length(each) > 3) each[4] else paste(name, each[1], each[2], sep = "_")
  }
  m
}
fitted <- function(d, mz, traits, factors, paths, effects, roots, covariates = character()) {
  all <- c(traits, factors)
  top <- mxModel("top", filled("B", all, all, paths), filled("G", all, c("1", covariates), effects),
    lapply(c("A", "C", "E"), function(m) filled(paste0("root", m), all, all, as.character(roots[[m]]))),
    mxMatrix("Iden", length(all), name = "I"), mxMatrix("Full", length(traits), length(all), values = diag(length(all))[seq_along(traits), ], name = "F"),
    mxAlgebra(solve(I - B), name = "T"),
    lapply(c("A", "C", "E"), function(m) mxAlgebraFromString(sprintf("T %%&%% (root%s %%*%% t(root%s))", m, m), name = m)),
    mxAlgebra(F %&% (A + C + E), name = "P"))
  seen <- c(outer(traits, c("_T1", "_T2"), paste0))
  groups <- lapply(c(1, 0.5), function(k) {
    own <- d[mz == (k == 1), ]
    own <- own[rowSums(!is.na(own[seen])) > 0, names(own) %in% c(seen, outer(covariates, c("_T1", "_T2"), paste0))]
    mxModel(if (k == 1) "MZ" else "DZ",
      mxMatrix("Full", 1 + length(covariates), 2, values = 1, labels = rbind(NA, outer(covariates, 1:2, sprintf, fmt = "data.%s_T%d")), name = "X"),
      mxAlgebraFromString(sprintf("top.F %%&%% (%s * top.A + top.C)", k), name = "K"),
      mxAlgebra(rbind(cbind(top.P, K), cbind(K, top.P)), name = "S"),
      mxAlgebra(t(cvectorize(top.F %*% top.T %*% top.G %*% X)), name = "M"),
      mxData(own, "raw"), mxFitFunctionML(), mxExpectationNormal("S", "M", seen))
  })
  model <- mxModel("twins", top, groups, mxFitFunctionMultigroup(c("MZ", "DZ")))
  fit <- mxRun(mxRun(model, silent = TRUE, suppressWarnings = TRUE), silent = TRUE, suppressWarnings = TRUE)
  parts <- sapply(c("A", "C", "E"), function(m) diag(fit$top[[m]]$result))
  kept <- grep("^[BG]_", names(coef(fit)))
  list(log_likelihood = -fit$output$fit / 2, parameters = length(coef(fit)),
    est = as.list(coef(fit)[kept]), se = as.list(fit$output$standardErrors[kept, 1]),
    variance = as.list(setNames(rowSums(parts), all)), A = as.list(setNames(parts[, "A"] / rowSums(parts), all)))
}
own <- function(names, size, label = "") trimws(paste(names, names, size, label))
growth <- function(t) c(paste(t, "i =1"), paste(t, "s", paste0("=", 0:3)))
both <- function(v, w, size) c(own(c(v, w), size), paste(w, v, 0.1))

iq <- read.csv("../shared/data/iqdat.csv", na.strings = c("NA", "-1"))
ages <- paste0("IQ_age", 1:4); t <- paste0("t", 0:3); linked <- both("i", "s", c(7, 1))
save_results(list(versions = versions("OpenMx"),
  iq = fitted(iq, iq$zygosity == "MZ", ages, c("i", "s"), growth(ages), paste(ages, "1 105"),
    list(A = linked, C = linked, E = c(both("i", "s", c(2, 0.5)), own(ages, 7)))),
  growth = fitted(simulated, mz, t, c("i", "s"), growth(t), c("i 1 50", "s 1 2", "i male 1", "s male 0"),
    list(A = both("i", "s", c(4, 1)), E = c(both("i", "s", c(3, 1)), own(t, 2, "error"))), "male"),
  factor = fitted(simulated, mz, c(t, "y"), "f", c("t0 f =1", paste(t[-1], "f 1"), "y f 0.5"), c(paste(c(t, "y"), "1 55"), "f male 1", "y male 0"),
    list(A = own(c("f", "y"), 4), E = own(c("f", t, "y"), 3)), "male"),
  mediation = fitted(simulated, mz, c("x", "y"), NULL, "y x 1", c("x 1 25", "y 1 120", "x male 1", "y male 0"),
    list(A = own(c("x", "y"), 3), C = own(c("x", "y"), 2), E = own(c("x", "y"), 3)), "male"),
  instrument = fitted(simulated, mz, c("x", "y"), NULL, "y x 1", c("x 1 25", "y 1 120", "x score 1", "y score 0"),
    list(A = both("x", "y", 3), C = both("x", "y", 2), E = own(c("x", "y"), 3)), "score"),
  # An identical co-twin's score is a copy, and is given once.
  genotype = fitted(transform(simulated, score_T2 = ifelse(mz, NA, score_T2)), mz, c("score", "x", "y"), NULL,
    c("y x 1", "x score 1", "y score 0"), c("score 1 0", "x 1 25", "y 1 120"),
    list(A = c(own("score", 1), both("x", "y", 3)), C = both("x", "y", 2), E = own(c("x", "y"), 3)))
), "tests/peers/paths.json")
