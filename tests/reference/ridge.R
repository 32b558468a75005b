# Ridge fits of glmnet and MASS. Run as: Rscript ridge.R > ridge.json
x <- as.matrix(mtcars[c("wt", "hp", "disp")])
ridge <- function(y, family, lambda) {
  fit <- glmnet::glmnet(x, y, family = family, alpha = 0, lambda = lambda, thresh = 1e-20)
  as.numeric(coef(fit))
}
mass <- MASS::lm.ridge(mpg ~ wt + hp + disp, mtcars, lambda = 2)
cat(jsonlite::toJSON(digits = 12, pretty = TRUE, list(
  linear = ridge(mtcars$mpg, "gaussian", 0.5),
  logit = ridge(mtcars$am, "binomial", 0.05),
  mass = as.numeric(coef(mass)), hkb = mass$kHKB, lw = mass$kLW
)), "\n")
