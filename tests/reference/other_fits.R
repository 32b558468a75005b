# Effects in Cox, mixed and GEE models. Run as: Rscript other_fits.R > other_fits.json
suppressMessages({library(survival); library(lme4); library(geepack); library(emmeans)})
pair <- function(x) unname(c(x[[1]], x[[2]]))

lung <- na.omit(cancer[c("time", "status", "age", "sex", "ph.ecog", "ph.karno")])
cox <- function(formula) pair(summary(coxph(formula, lung))$coefficients["ph.karno", c(1, 3)])

data(Orthodont, package = "nlme")
mixed <- lmer(distance ~ age * Sex + (1 | Subject), Orthodont)
trend <- emtrends(mixed, ~1, "age", weights = "proportional", lmer.df = "asymptotic")

data(ohio, package = "geepack")
gee <- geeglm(resp ~ age * smoke, binomial, ohio, id = id, corstr = "exchangeable")
means <- emmeans(gee, ~smoke, at = list(age = mean(ohio$age)))

cat(jsonlite::toJSON(digits = 10, pretty = TRUE, list(
  cox = cox(Surv(time, status) ~ age + sex + ph.ecog + ph.karno),
  cox_without = cox(Surv(time, status) ~ age + sex + ph.karno),
  mixed = pair(summary(trend)[c("age.trend", "SE")]),
  gee = pair(summary(contrast(means, "revpairwise"))[c("estimate", "SE")])
)), "\n")
