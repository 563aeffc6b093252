# Makes results.json: what mets, survival, prodlim and OpenMx give on the shared data.
# From the project's root: Rscript tests/peers/results.R
suppressMessages({
  library(mets); library(survival); library(prodlim); library(OpenMx); library(jsonlite)
})
read <- function(name) read.csv(file.path("../shared/data", paste0(name, ".csv")), stringsAsFactors = TRUE)
prt <- read("prt"); stut <- read("twinstut"); bmi <- read("twinbmi"); wide <- read("twinData")
whole <- prt[ave(prt$id, prt$id, FUN = length) == 2, ]
peers <- c("mets", "survival", "prodlim", "OpenMx")
out <- list(versions = sapply(peers, function(p) format(packageVersion(p)), simplify = FALSE))

# mets. It gives the error of a chance only through an interval, symmetric in the logit.
z <- qnorm(0.975)
share <- function(row) list(est = row[[1]], se = row[[2]])
chance <- function(row) {
  list(est = row[[1]], se = (qlogis(row[[3]]) - qlogis(row[[2]])) / 2 / z * row[[1]] * (1 - row[[1]]))
}
weighted <- function(classic) {
  s <- summary(bptwin.time(cancer ~ 1, data = prt, id = "id", zyg = "zyg", DZ = "DZ", type = "ace",
    cens.formula = Surv(time, status == 0) ~ zyg, breaks = 95, fix.cens.weights = classic))
  list(A = share(s$coef["A", ]), C = share(s$coef["C", ]), E = share(s$coef["E", ]),
    risk = chance(s$probMZ["Marginal", ]),
    `concordance MZ` = chance(s$probMZ["Concordance", ]), `concordance DZ` = chance(s$probDZ["Concordance", ]),
    `casewise MZ` = chance(s$probMZ["Casewise Concordance", ]), `casewise DZ` = chance(s$probDZ["Casewise Concordance", ]))
}
out$classic <- weighted(TRUE)
out$horizon <- weighted(FALSE)
for (singles in c(FALSE, TRUE)) {
  fit <- twinlm(bmi ~ age + gender, data = bmi, DZ = "DZ", zyg = "zyg", id = "tvparnr", type = "ace", missing = singles)
  out[[if (singles) "bmi_all" else "bmi_whole"]] <- list(A = summary(fit)$acde["A", 1],
    age = coef(fit)[[5]], male = coef(fit)[[6]], log_likelihood = as.numeric(logLik(fit)))
}

# survival, on exact ages and on whole years. At a tie, events leave before the censorings.
for (tied in c(FALSE, TRUE)) {
  d <- transform(whole, time = if (tied) ceiling(time) else time, lost = status == 0)
  weibull <- survreg(Surv(time, lost) ~ country, d, cluster = id)
  d$time <- d$time - tied * 0.5 * !d$lost
  cox <- coxph(Surv(time, lost) ~ country + strata(zyg), d, cluster = id, control = coxph.control(timefix = FALSE))
  base <- basehaz(cox, centered = FALSE)
  at <- function(zyg) sapply(c(40, 60, 80), function(age) max(base$hazard[base$strata == zyg & base$time <= age]))
  out[[if (tied) "survival_tied" else "survival_exact"]] <- list(
    weibull = list(slopes = unname(-coef(weibull)[-1] / weibull$scale), shape = 1 / weibull$scale, scale = exp(coef(weibull)[[1]])),
    cox = list(slopes = unname(coef(cox)), errors = unname(sqrt(diag(vcov(cox)))), DZ = at("DZ"), MZ = at("MZ")))
}

# prodlim: the Aalen-Johansen risk by 80 and 95.
risk <- function(d) as.vector(unlist(predict(prodlim(Hist(time, status) ~ 1, d), times = c(80, 95), cause = 2)))
out$prodlim <- c(list(all = risk(whole)), lapply(split(whole, whole$zyg), risk), lapply(split(whole, whole$country), risk))

# OpenMx. Each group's means and covariance are R expressions in the named free parameters.
mxOption(NULL, "Default optimizer", "SLSQP")
mxOption(NULL, "mvnRelEps", 1e-6)
twin_group <- function(name, data, start, means, variances, covariance, thresholds = NULL) {
  lower <- ifelse(grepl("^[ace]_", names(start)), 0, ifelse(names(start) == "rg", -1, NA))
  parts <- list(
    mxMatrix("Full", 1, length(start), TRUE, start, labels = names(start), lbound = lower,
      ubound = ifelse(names(start) == "rg", 1, NA), name = "free"),
    mxMatrix("Full", 1, 2, labels = c("data.x1", "data.x2"), name = "x"),
    mxMatrix("Full", 1, 2, labels = c("data.u1", "data.u2"), name = "u"),
    mxAlgebraFromString(sprintf("cbind(%s, %s)", means[1], means[2]), name = "M"),
    mxAlgebraFromString(sprintf("rbind(cbind(%s, %s), cbind(%s, %s))", variances[1], covariance, covariance, variances[2]), name = "S"))
  if (!is.null(thresholds)) parts <- c(parts, mxAlgebraFromString(sprintf("cbind(%s, %s)", thresholds, thresholds), name = "T"))
  for (column in setdiff(c("x1", "x2", "u1", "u2"), names(data))) data[[column]] <- 0
  data <- data[!(is.na(data$y1) & is.na(data$y2)), c("y1", "y2", "x1", "x2", "u1", "u2")]
  mxModel(name, parts, mxData(data, "raw"), mxFitFunctionML(),
    mxExpectationNormal("S", "M", c("y1", "y2"), if (is.null(thresholds)) NA else "T"))
}
run <- function(groups) {
  model <- mxModel("twins", unname(groups), mxFitFunctionMultigroup(sapply(groups, function(g) g$name)))
  fit <- mxRun(mxRun(model, silent = TRUE, suppressWarnings = TRUE), silent = TRUE, suppressWarnings = TRUE)
  c(as.list(coef(fit)), log_likelihood = -fit$output$fit / 2)
}
total <- function(g) sprintf("a_%s^2 + c_%s^2 + e_%s^2", g, g, g)
shared <- function(g, k) sprintf("%s * a_%s^2 + c_%s^2", k, g, g)
paths <- function(g, mean, size) setNames(c(mean, size * c(0.75, 0.35, 0.5)), paste0(c("m_", "a_", "c_", "e_"), g))
shares <- function(p, g) {
  squares <- unlist(p[paste0(c("a_", "c_", "e_"), g)])^2
  list(A = squares[[1]] / sum(squares), C = squares[[2]] / sum(squares))
}
ace_groups <- function(d, g, start) {
  mean <- rep(paste0("m_", g), 2)
  list(twin_group(paste0("MZ", g), d[d$mz, ], start, mean, rep(total(g), 2), shared(g, 1)),
    twin_group(paste0("DZ", g), d[!d$mz, ], start, mean, rep(total(g), 2), shared(g, 0.5)))
}
wide <- transform(wide, mz = zyg %in% c(1, 2, 6, 7), y1 = 100 * ht1, y2 = 100 * ht2)
women <- wide[wide$zygosity %in% c("MZFF", "DZFF"), ]
p <- run(ace_groups(women, "w", paths("w", 162, 7)))
out$wide <- c(shares(p, "w"), mean = p$m_w, log_likelihood = p$log_likelihood)

start <- c(paths("older", 162, 7), paths("younger", 162, 7))
p <- run(unlist(lapply(c("older", "younger"), function(g) ace_groups(women[women$cohort == g, ], g, start))))
out$groups <- list(older = shares(p, "older"), younger = shares(p, "younger"), log_likelihood = p$log_likelihood)

# In the opposite-sex pairs of twinData the woman comes first.
start <- c(paths("f", 162, 7), paths("m", 177, 7), rg = 0.8)
p <- run(c(ace_groups(women, "f", start), ace_groups(wide[wide$zygosity %in% c("MZMM", "DZMM"), ], "m", start),
  twin_group("OS", wide[wide$zygosity == "DZOS", ], start, c("m_f", "m_m"), c(total("f"), total("m")), "rg * a_f * a_m / 2 + c_f * c_m")))
out$sexes <- list(female = shares(p, "f"), male = shares(p, "m"), rg = p$rg, log_likelihood = p$log_likelihood)

# Stuttering, AE by sex. Opposite-sex pairs are laid out with the woman first.
stut$slot <- ifelse(stut$zyg == "os", 1 + (stut$sex == "male"), stut$nr)
stut$kind <- ifelse(stut$zyg == "os", "os", paste0(stut$zyg, substr(stut$sex, 1, 1)))
s <- reshape(transform(stut, y = as.integer(stutter == "yes"))[c("tvparnr", "kind", "slot", "y")],
  direction = "wide", idvar = c("tvparnr", "kind"), timevar = "slot", sep = "")
s[c("y1", "y2")] <- mxFactor(s[c("y1", "y2")], 0:1)
start <- c(m_f = -1.8, m_m = -1.4, a_f = 0.85, a_m = 0.85, rg = 0.6)
binary <- function(kind, means, covariance) twin_group(kind, s[s$kind == kind, ], start, means, c("1", "1"), covariance, "0 * rg")
p <- run(list(binary("mzf", c("m_f", "m_f"), "a_f^2"), binary("dzf", c("m_f", "m_f"), "a_f^2 / 2"),
  binary("mzm", c("m_m", "m_m"), "a_m^2"), binary("dzm", c("m_m", "m_m"), "a_m^2 / 2"),
  binary("os", c("m_f", "m_m"), "rg * a_f * a_m / 2")))
out$stutter_sexes <- list(female = p$a_f^2, male = p$a_m^2, rg = p$rg, log_likelihood = p$log_likelihood)

# Body mass index: A and E moderated by age, and then in four ordered classes.
b <- transform(bmi, y = bmi, x = age - mean(age), u = as.integer(gender == "male"))
b <- reshape(b[c("tvparnr", "zyg", "x", "u", "num", "y")], direction = "wide", idvar = c("tvparnr", "zyg"), timevar = "num", sep = "")
for (v in c("x", "u")) b[paste0(v, 1:2)] <- rowMeans(b[paste0(v, 1:2)], na.rm = TRUE)
start <- c(m = 24, age = 0.1, male = 1.4, a_0 = 2.7, e_0 = 2, ga = 0, ge = 0)
p <- run(lapply(c(MZ = 1, DZ = 0.5), function(k) twin_group(if (k == 1) "MZ" else "DZ", b[(b$zyg == "MZ") == (k == 1), ], start,
  rep("m + age * x[1, 1] + male * u[1, 1]", 2), rep("a_0^2 * exp(ga * x[1, 1]) + e_0^2 * exp(ge * x[1, 1])", 2),
  sprintf("%s * a_0^2 * exp(ga * x[1, 1])", k))))
out$moderation <- list(A = p$a_0^2 / (p$a_0^2 + p$e_0^2), `A~age` = p$ga, `E~age` = p$ge, log_likelihood = p$log_likelihood)

b[c("y1", "y2")] <- mxFactor(as.data.frame(lapply(b[c("y1", "y2")], findInterval, c(22, 25, 30))), 0:3)
b[c("x1", "x2")] <- 0
start <- c(m = 0.4, male = 0.5, a_0 = 0.8, c_0 = 0.2, t2 = 0.9, t3 = 2.1)
p <- run(lapply(c(MZ = 1, DZ = 0.5), function(k) twin_group(if (k == 1) "MZ" else "DZ", b[(b$zyg == "MZ") == (k == 1), ], start,
  rep("m + male * u[1, 1]", 2), c("1", "1"), shared("0", k), "rbind(0, t2, t3)")))
out$ordinal <- list(A = p$a_0^2, C = p$c_0^2, `y~gender[male]` = p$male, `y|t2` = p$t2, `y|t3` = p$t3, log_likelihood = p$log_likelihood)

write_json(out, "tests/peers/results.json", auto_unbox = TRUE, digits = I(9), pretty = TRUE)
