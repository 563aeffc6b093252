# Makes indices.json: the fit indices of lavaan and OpenMx, on the shared data.
# From the project's root: Rscript tests/peers/indices.R
source("tests/peers/common.R")
suppressMessages(library(lavaan))
read <- function(name) read.csv(file.path("../shared/data", paste0(name, ".csv")))
KINSHIP <- c(A = "c(0.5, 1)", C = "c(1, 1)")

# Each twin's traits as standard scores, which leaves every index but BIC as it is. DZ pairs come first.
twins <- function(data, traits, zygosity, columns = traits) {
  y <- setNames(data[c(outer(columns, c("_T1", "_T2"), paste0))], c(outer(traits, 1:2, paste, sep = "_")))
  pooled <- matrix(t(as.matrix(y)), length(traits))
  unit <- apply(pooled, 1, sd, na.rm = TRUE)
  y <- data.frame(scale(y, rep(rowMeans(pooled, na.rm = TRUE), 2), rep(unit, 2)), zyg = data[[zygosity]])
  y <- y[rowSums(!is.na(y)) > 1 & !is.na(y$zyg), ]
  structure(y[order(y$zyg), ], deviance = 2 * sum(rowSums(!is.na(pooled)) * log(unit)))
}

# lavaan. Every parameter has one label for both twins and both groups.
tied <- function(label) sprintf("c(%s, %s)", label, label)
both <- function(lines) c(gsub("@", "_1", lines), gsub("@", "_2", lines))
component <- function(m, v, start = 0.5) c(
  both(sprintf("%s%s@ =~ %s*%s@ + start(%s, %s)*%s@; %s%s@ ~~ 1*%s%s@", m, v, tied(paste0(m, v)), v, start, start, v, m, v, m, v)),
  if (m != "E") sprintf("%s%s_1 ~~ %s*%s%s_2", m, v, KINSHIP[[m]], m, v))
common_pathway <- function(traits, letters) c(
  both(sprintf("f@ =~ %s*%s@", c("c(1, 1)", tied(paste0("l", traits[-1]))), traits)),
  unlist(lapply(letters, function(m) lapply(c("f", traits), component, m = m))),
  both(sprintf("%s@ ~ %s*1", traits, tied(paste0("m", traits)))))
NAMES <- c(chi_square = "chisq", df = "df", p = "pvalue", cfi = "cfi", tli = "tli", srmr = "srmr",
  baseline_chi_square = "baseline.chisq", baseline_df = "baseline.df")
by_lavaan <- function(lines, d) {
  fit <- lavaan(paste(lines, collapse = "\n"), d, group = "zyg", missing = "ml", se = "none", ceq.simple = TRUE)
  found <- fitMeasures(fit)
  # lavaan's RMSEA has the root of the number of groups as a factor, and OpenMx's has not.
  rmsea <- setNames(found[c("rmsea", "rmsea.ci.lower", "rmsea.ci.upper")] / sqrt(2), c("rmsea", "rmsea_lower", "rmsea_upper"))
  # Within a person, of the first two traits: the mean over both twins of both groups, by the people who have both.
  seen <- unlist(lapply(split(d, d$zyg), function(g) sapply(c(0, (ncol(d) - 1) / 2), function(i) sum(!is.na(g[[i + 1]] + g[[i + 2]])))))
  within <- function(moments) weighted.mean(unlist(lapply(moments, function(g) {
    r <- cov2cor(g$cov)
    sapply(c(0, (ncol(d) - 1) / 2), function(i) r[names(d)[i + 1], names(d)[i + 2]])
  })), seen)
  c(as.list(c(setNames(found[NAMES], names(NAMES)), rmsea, bic = found[["bic"]] + attr(d, "deviance"))),
    observed = within(lavInspect(fit, "h1")), fitted = within(lavInspect(fit, "implied")))
}

# OpenMx: a Cholesky AE model, against `mxRefModels`.
by_openmx <- function(d) {
  k <- (ncol(d) - 1) / 2
  names <- names(d)[1:(2 * k)]
  group <- function(zygosity, kinship) mxModel(zygosity, mxData(d[d$zyg == zygosity, names], "raw"), mxFitFunctionML(),
    mxAlgebraFromString(gsub("@", kinship, "rbind(cbind(twins.P, @ * twins.A), cbind(@ * twins.A, twins.P))"), name = "S"),
    mxExpectationNormal("S", "twins.M", names))
  fit <- mxRun(silent = TRUE, mxModel("twins", group("MZ", 1), group("DZ", 0.5), mxFitFunctionMultigroup(c("MZ", "DZ")),
    mxMatrix("Lower", k, k, TRUE, diag(0.7, k), name = "a"), mxMatrix("Lower", k, k, TRUE, diag(0.5, k), name = "e"),
    mxMatrix("Full", 1, 2 * k, TRUE, 0, labels = paste0("m", 1:k), name = "M"),
    mxAlgebra(a %*% t(a), name = "A"), mxAlgebra(A + e %*% t(e), name = "P")))
  s <- summary(fit, refModels = suppressMessages(mxRefModels(fit, run = TRUE)))
  list(chi_square = s$Chi, df = s$ChiDoF, p = s$p, cfi = s$CFI, tli = s$TLI, rmsea = s$RMSEA,
    bic = s$informationCriteria["BIC:", "par"] + attr(d, "deviance"))
}

six <- c("gff", "fc", "qol", "hap", "sat", "AD")
iq <- twins(read("iqdat"), paste0("t", 1:4), "zygosity", paste0("IQ_age", 1:4))
save_results(list(
  versions = versions(c("lavaan", "OpenMx")),
  common_pathway = by_lavaan(common_pathway(six, c("A", "C", "E")), twins(read("GFF"), six, "zyg_2grp")),
  iq = by_openmx(iq)
), "tests/peers/indices.json")
