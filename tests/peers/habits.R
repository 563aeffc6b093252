# Makes habits.json: the saturated model, Purcell's model and sex differences on twinData.
# From the project's root: Rscript tests/peers/habits.R
source("tests/peers/common.R")
wide <- transform(read.csv("../shared/data/twinData.csv"), y1 = bmi1, y2 = bmi2, mz = zyg %in% c(1, 2, 6, 7))
young <- wide[wide$zyg <= 5, ]
out <- list(versions = versions(c("OpenMx", "lavaan")))
multigroup <- function(groups, ...) mxModel("twins", unname(groups), mxFitFunctionMultigroup(sapply(groups, function(g) g$name)), ...)
intervals <- function(groups, algebras) {
  parts <- Map(function(text, name) mxAlgebraFromString(text, name = name), algebras, names(algebras))
  fit <- mxRun(mxRun(multigroup(groups, unname(parts), mxCI(names(algebras))), silent = TRUE), intervals = TRUE, silent = TRUE)
  found <- fit$output$confidenceIntervals
  errors <- sapply(names(algebras), function(name) mxSE(name, fit, forceName = TRUE, silent = TRUE))
  setNames(lapply(seq_along(algebras), function(i) list(est = found[i, 2], se = errors[[i]], lower = found[i, 1], upper = found[i, 3])), names(algebras))
}

# The saturated model, and each step of equal margins. `cells` has the sex of each twin in a zygosity.
margins <- function(cells, step) {
  label <- function(letter, z, twin, ordered, apart) {
    sex <- cells[[z]][twin]
    paste0(letter, sex, if (apart) z, if (ordered && cells[[z]][1] == cells[[z]][2]) twin)
  }
  means <- lapply(names(cells), function(z) sapply(1:2, function(t) label("m", z, t, step < 1, step < 3)))
  variances <- lapply(names(cells), function(z) sapply(1:2, function(t) label("v", z, t, step < 2, step < 4)))
  named <- function(labels, value) setNames(rep(value, length(unique(labels))), unique(labels))
  start <- c(named(unlist(means), 21.4), named(unlist(variances), 0.8), named(paste0("k", names(cells)), 0.3))
  run(Map(function(z, m, v) twin_group(z, young[young$zygosity == z, ], start, m, v, paste0("k", z)), names(cells), means, variances))$log_likelihood
}
women <- list(MZFF = c("f", "f"), DZFF = c("f", "f"))
out$women <- sapply(0:4, function(step) margins(women, step))
out$five_groups <- sapply(0:4, function(step) margins(c(women, list(MZMM = c("m", "m"), DZMM = c("m", "m"), DZOS = c("f", "m"))), step))

# ADE and AE in the young women, in variances, and AE with one VA for both cohorts.
variance_groups <- function(d, g, start, a, e, dominance = "0") lapply(c(1, 0.5), function(k) twin_group(paste0(if (k == 1) "MZ" else "DZ", g),
  d[d$mz == (k == 1), ], start, rep(paste0("m", g), 2), rep(paste(a, "+", dominance, "+", e), 2), sprintf("%s * %s + %s * %s", k, a, k^2, dominance)))
d <- young[young$zyg %in% c(1, 3), ]
out$ADE <- run(variance_groups(d, "", c(m = 21, VA = 0.3, VD = 0.3, VE = 0.2), "VA", "VE", "VD"))
groups <- variance_groups(d, "", c(m = 21, VA = 0.6, VE = 0.2), "VA", "VE")
out$AE <- run(groups)
out$AE_intervals <- intervals(groups, c(A = "VA / (VA + VE)", additive = "VA", own = "VE"))
all_women <- wide[wide$zyg %in% c(1, 3, 6, 8), ]
start <- c(molder = 22, myounger = 21, VA = 0.6, older = 0.3, younger = 0.2)
out$tied <- run(unlist(lapply(c("older", "younger"), function(g) variance_groups(all_women[all_women$cohort == g, ], g, start, "VA", g))))

# Purcell's model: by age, and by each twin's own height.
purcell <- function(d, start) {
  path <- function(p, t) if (p %in% names(start)) sprintf("(%s + %sx * x[1, %d])", p, p, t) else "0"
  variance <- function(t) paste(sapply(c("pa", "pc", "pe"), function(p) paste0(path(p, t), "^2")), collapse = " + ")
  lapply(c(1, 0.5), function(k) twin_group(if (k == 1) "MZ" else "DZ", d[d$mz == (k == 1), ], start,
    sprintf("m + b * x[1, %d]", 1:2), sapply(1:2, variance),
    sprintf("%s * %s * %s + %s * %s", k, path("pa", 1), path("pa", 2), path("pc", 1), path("pc", 2))))
}
by_age <- subset(transform(all_women, x1 = (age - 35) / 10, x2 = (age - 35) / 10), !is.na(age))
start <- c(m = 21.6, b = 0.2, pa = 0.7, pax = 0, pe = 0.5, pex = 0)
out$purcell_ACE <- run(purcell(by_age, c(start, pc = 0.2, pcx = 0.02)))
out$purcell_intervals <- intervals(purcell(by_age, start), c(A1 = "pa", Ax = "pax", E1 = "pe", Ex = "pex"))
by_height <- subset(transform(all_women, x1 = 10 * (ht1 - 1.62), x2 = 10 * (ht2 - 1.62)), !is.na(x1 + x2))
out$purcell_own <- run(purcell(by_height, start))

# The ladder of sex differences under ACE: for height, where C is above 0, and for body mass, where it is not.
ladder <- function(d, mean, size) {
  one <- function(start, male, rg) {
    own <- function(p) if (male == "scaled") sprintf("(k * %s_f)", p) else paste0(p, "_", male)
    total_m <- sprintf("%s^2 + %s^2 + %s^2", own("a"), own("c"), own("e"))
    men <- lapply(c(1, 0.5), function(k) twin_group(if (k == 1) "MZm" else "DZm", d[d$zygosity == (if (k == 1) "MZMM" else "DZMM"), ], start,
      rep("m_m", 2), rep(total_m, 2), sprintf("%s * %s^2 + %s^2", k, own("a"), own("c"))))
    run(c(ace_groups(d[d$zygosity %in% c("MZFF", "DZFF"), ], "f", start), men, twin_group("OS", d[d$zygosity == "DZOS", ], start,
      c("m_f", "m_m"), c(total("f"), total_m), sprintf("%s * a_f * %s / 2 + c_f * %s", rg, own("a"), own("c")))))$log_likelihood
  }
  female <- paths("f", mean[1], size)
  both <- c(female, paths("m", mean[2], size))
  c(one(c(both, rg = 0.8), "m", "rg"), one(both, "m", "1"), one(c(female, m_m = mean[2], k = 1), "scaled", "1"), one(c(female, m_m = mean[2]), "f", "1"))
}
out$ladder_bmi <- ladder(young, c(21.4, 21.7), 0.9)
out$ladder_ht <- ladder(transform(wide, y1 = 100 * ht1, y2 = 100 * ht2), c(162, 177), 7)

# lavaan's AE model of the young women, in which labels are paths.
text <- "A1 =~ c(a, a)*bmi1; A2 =~ c(a, a)*bmi2; E1 =~ c(e, e)*bmi1; E2 =~ c(e, e)*bmi2
  A1 ~~ c(1, 0.5)*A2; bmi1 ~ c(m, m)*1; bmi2 ~ c(m, m)*1; h2 := a^2/(a^2 + e^2)"
fit <- suppressWarnings(lavaan::lavaan(text, d, group = "zygosity", group.label = c("MZFF", "DZFF"), std.lv = TRUE, missing = "ml"))
out$lavaan <- as.list(subset(lavaan::parameterEstimates(fit), label == "h2")[c("est", "se")])

save_results(out, "tests/peers/habits.json")
