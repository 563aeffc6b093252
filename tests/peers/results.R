# Makes results.json: what mets, survival, prodlim and OpenMx give on the shared data.
# From the project's root: Rscript tests/peers/results.R
source("tests/peers/common.R")
library(prodlim)
read <- function(name) read.csv(file.path("../shared/data", paste0(name, ".csv")), stringsAsFactors = TRUE)
prt <- read("prt"); stut <- read("twinstut"); bmi <- read("twinbmi"); wide <- read("twinData")
whole <- prt[ave(prt$id, prt$id, FUN = length) == 2, ]
out <- list(versions = versions(c("mets", "survival", "prodlim", "OpenMx")))

# mets.
out$classic <- censored_ace(prt, 95, classic = TRUE)
out$horizon <- censored_ace(prt, 95, classic = FALSE)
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

# OpenMx.
wide <- transform(wide, mz = zyg %in% c(1, 2, 6, 7), y1 = 100 * ht1, y2 = 100 * ht2)
women <- wide[wide$zygosity %in% c("MZFF", "DZFF"), ]
p <- run(ace_groups(women, "w", paths("w", 162, 7)))
out$wide <- c(shares(p, "w"), mean = p$m_w, log_likelihood = p$log_likelihood)

start <- c(paths("older", 162, 7), paths("younger", 162, 7))
p <- run(unlist(lapply(c("older", "younger"), function(g) ace_groups(women[women$cohort == g, ], g, start))))
out$groups <- list(older = shares(p, "older"), younger = shares(p, "younger"), log_likelihood = p$log_likelihood)

# In the opposite-sex pairs of twinData the woman comes first.
out$sexes <- sex_limitation(women, wide[wide$zygosity %in% c("MZMM", "DZMM"), ], wide[wide$zygosity == "DZOS", ],
  c(paths("f", 162, 7), paths("m", 177, 7), rg = 0.8))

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
p <- ordinal_ace(b, start)
out$ordinal <- list(A = p$a_0^2, C = p$c_0^2, `y~gender[male]` = p$male, `y|t2` = p$t2, `y|t3` = p$t3, log_likelihood = p$log_likelihood)

save_results(out, "tests/peers/results.json")
