# Makes interplay.json: OpenMx's fits of sibling contrast and of assortment. tests/mating.py makes the simulated families.
# From the project's root: Rscript tests/peers/interplay.R.
source("tests/peers/common.R")
out <- list(versions = versions("OpenMx"))
algebra <- function(name, ...) mxAlgebraFromString(paste0(...), name = name)
number <- function(name, value, free = TRUE) mxMatrix("Full", 1, 1, free, value, name = name)
bind <- function(how, parts) paste0(how, "(", paste(parts, collapse = ", "), ")")

# `long` has a row for each person. `top` defines, for the sexes s = f and m, and with `q` sets of genes:
#   G, the genes' covariances; L_s, the traits' loadings on them; R_s, the covariances of the rest, of which siblings share C;
#   B_s, the effects of the co-twin's distance from the mean; M_s and S_s, the intercepts and the slopes of x; and mu, the mates' correlation in the first trait.
family_fit <- function(long, roles, traits, top, wanted, binary = FALSE) {
  k <- length(traits); n <- length(roles)
  long <- long[long$role %in% roles, c("family", "zyg", "role", "sex", "x", traits)]
  wide <- reshape(long, direction = "wide", idvar = c("family", "zyg"), timevar = "role", sep = "_")
  columns <- c(outer(traits, roles, paste, sep = "_"))
  if (binary) wide[columns] <- lapply(wide[columns], mxFactor, levels = 0:1)
  top <- mxModel("top", top, mxMatrix("Zero", k, k, name = "O"), mxMatrix("Diag", k, k, FALSE, c(1, rep(0, k - 1)), name = "first"),
    algebra("V_f", "L_f %*% G %*% t(L_f) + R_f"), algebra("V_m", "L_m %*% G %*% t(L_m) + R_m"),
    algebra("D", "first %x% (mu / sqrt(V_f[1, 1] * V_m[1, 1]))"), algebra("X", "G %*% t(L_f) %*% D %*% L_m %*% G"),
    algebra("K", "0.5 %x% G + 0.25 %x% (X + t(X))"),
    algebra("P_f", "0.5 %x% (L_f %*% G + V_f %*% D %*% L_m %*% G)"), algebra("P_m", "0.5 %x% (L_m %*% G + V_m %*% D %*% L_f %*% G)"))
  kinds <- split(wide, wide[c("zyg", paste0("sex_", roles))], drop = TRUE)
  parts <- lapply(seq_along(kinds), function(number) {
    own <- kinds[[number]]; s <- substr(unlist(own[1, paste0("sex_", roles)]), 1, 1)
    is_parent <- roles %in% c("father", "mother")
    entry <- function(i, j) {
      if (i == j) return(paste0("top.V_", s[i]))
      if (is_parent[i] && is_parent[j]) return(sprintf("top.V_%s %%*%% top.D %%*%% top.V_%s", s[i], s[j]))
      if (is_parent[j]) return(paste0("t(", entry(j, i), ")"))
      if (is_parent[i]) return(sprintf("top.P_%s %%*%% t(top.L_%s)", s[i], s[j]))
      sprintf("top.L_%s %%*%% top.%s %%*%% t(top.L_%s) + top.C", s[i], if (i + j == 3 && own$zyg[1] == "MZ") "G" else "K", s[j])
    }
    blocks <- function(f) bind("rbind", sapply(1:n, function(i) bind("cbind", sapply(1:n, function(j) f(i, j)))))
    mxModel(paste0("kind", number), mxMatrix("Iden", n * k, name = "I"), algebra("U", blocks(entry)),
      algebra("W", "solve(I - ", blocks(function(i, j) if (i + j == 3) paste0("top.B_", s[i]) else "top.O"), ")"),
      mxMatrix("Full", 1, n, labels = paste0("data.x_", roles), name = "x"), algebra("S", "W %*% U %*% t(W)"),
      algebra("M", "t(W %*% ", bind("rbind", paste(sprintf("top.M_%s + top.S_%s %%x%% x[1, %d]", s, s, 1:n),
        ifelse(1:n > 2, "", sprintf("- top.B_%s %%*%% (top.M_%s + top.S_%s %%x%% %.12f)", s, s, s, mean(long$x))))), ")"),
      mxMatrix("Zero", 1, n * k, name = "cuts"), mxData(own[c(columns, paste0("x_", roles))], "raw"), mxFitFunctionML(),
      if (binary) mxExpectationNormal("S", "M", columns, "cuts") else mxExpectationNormal("S", "M", columns))
  })
  fit <- mxModel("families", top, parts, mxFitFunctionMultigroup(paste0("kind", seq_along(kinds))))
  for (again in 1:2) fit <- mxRun(mxOption(mxOption(fit, "Calculate Hessian", "No"), "Standard Errors", "No"), silent = TRUE)
  c(lapply(wanted, function(x) c(mxEvalByName("value", mxModel(fit$top, algebra("value", x)), compute = TRUE))),
    list(log_likelihood = -fit$output$fit / 2))
}
both_sexes <- function(...) unlist(lapply(names(list(...)), function(x) lapply(c("_f", "_m"), function(s) algebra(paste0(x, s), list(...)[[x]]))))
# Of one trait. What is not `free` is 0, and a liability has the variance 1 before the contrast.
one_trait <- function(free, mu = 0, liability = FALSE) c(
  lapply(c("b", "intercept", "slope"), function(x) number(x, 0, x %in% free)), number("mu", mu, "mu" %in% free),
  number("a", 0.7), number("c", 0.3 * ("c" %in% free), "c" %in% free), algebra("G", "a * a"), algebra("C", "c * c"),
  if (liability) algebra("E", "1 - G - C") else c(number("e", 0.7), algebra("E", "e * e")),
  both_sexes(L = "1", R = "C + E", B = "b", M = "intercept", S = "slope"))
twins <- c("t1", "t2"); parents <- c("father", "mother"); A <- "G / V_f"

wide <- read.csv("../shared/faults/models/contrast.csv.gz")
long <- data.frame(family = seq_len(nrow(wide)), zyg = wide$zyg, role = rep(twins, each = nrow(wide)), sex = "f", x = 0, y = c(wide$y1, wide$y2))
out$contrast <- family_fit(long, twins, "y", one_trait(c("b", "intercept")), list(A = A, "y~cotwin(y)" = "b", "y~1" = "intercept"))

long <- read.csv("../shared/faults/models/spouses.csv.gz")
long <- transform(long, family = fam, role = c("father", "mother", twins)[id], sex = c("m", "f", "f", "f")[id], x = 0,
  zyg = ifelse(ave(mzid, fam, FUN = max) > 0, "MZ", "DZ"))
out$spouses <- family_fit(long, c(twins, parents), "y", one_trait(c("mu", "c", "intercept"), 0.2), list(A = A, C = "C / V_f", "y~~spouse(y)" = "mu"))

long <- read.csv("tests/peers/simulated/mating.csv"); alike <- transform(long, sex = ifelse(role == "father", "m", "f"))
of_y <- list(A = A, "y~cotwin(y)" = "b", "y~1" = "intercept", "y~x" = "slope")
out$stated_mates <- family_fit(alike, c(twins, "sibling"), "y", one_trait(c("b", "intercept", "slope"), 0.3), of_y)
out$liability <- family_fit(transform(alike, y = 1 * (y > 2.5)), twins, "y", one_trait(c("b", "intercept", "slope"), 0, TRUE), of_y, TRUE)

each <- function(name, value) lapply(paste0(name, c("_f", "_m")), number, value)
out$sexes <- family_fit(long, c(twins, "sibling", parents), "y", c(
  each("L0", 1), each("e", 0.7), each("B", 0), each("M", 1), number("slope", 0.5), both_sexes(S = "slope"), number("mu", 0.2), number("C", 0, FALSE),
  number("rg", 0.8), algebra("G", "rbind(cbind(1, rg), cbind(rg, 1))"), algebra("L_f", "cbind(L0_f, 0)"), algebra("L_m", "cbind(0, L0_m)"),
  algebra("R_f", "e_f * e_f"), algebra("R_m", "e_m * e_m")),
  list(A = "cbind(L0_f^2 / V_f, L0_m^2 / V_m)", rg = "rg", "y~cotwin(y)" = "cbind(B_f, B_m)", "y~~spouse(y)" = "mu", "y~1" = "cbind(M_f, M_m)", "y~x" = "slope"))

# z takes a path from y, and with it the effects of x and of the co-twin.
out$path <- family_fit(alike, c(twins, parents), c("y", "z"), c(
  mxMatrix("Diag", 2, 2, TRUE, 1, name = "a"), mxMatrix("Diag", 2, 2, TRUE, 0.8, name = "e"), mxMatrix("Full", 2, 1, TRUE, 0.5, name = "intercepts"),
  mxMatrix("Zero", 2, 2, name = "C"), number("p", 0.3), number("b", 0), number("slope", 0.5), number("mu", 0.2), algebra("G", "a %*% a"),
  algebra("T", "rbind(cbind(1, 0), cbind(p, 1))"),
  both_sexes(L = "T", R = "T %*% e %*% e %*% t(T)", B = "T %*% first %x% b", M = "T %*% intercepts", S = "T %*% rbind(slope, 0)")),
  list(A = "diag2vec(T %*% G %*% t(T)) / diag2vec(V_f)", "z~y" = "p * sqrt(V_f[1, 1] / V_f[2, 2])", "y~cotwin(y)" = "b", "y~~spouse(y)" = "mu", "y~x" = "slope"))
save_results(out, "tests/peers/interplay.json")
