# Writes r_follow_ups.csv. Run it in this folder: Rscript follow_ups.R
library(afex)
library(emmeans)
data <- read.csv("mixed.csv", stringsAsFactors = TRUE)
data <- droplevels(subset(data, !id %in% c("s01", "s11", "s34")))
data$centred <- data$cov - mean(data$cov)
fit <- function(covariate) aov_ez("id", "y", data, between = c("group", "sex"),
  within = c("site", "level"), covariate = covariate, factorize = FALSE)
model <- fit("centred")
rows <- list()
keep <- function(name, values) rows[[name]] <<- data.frame(quantity = name, value = values)
# The first factor named changes fastest in emmeans, and slowest in Prepulse.
for (factors in list("group", "level", c("group", "site"), c("sex", "group", "site", "level"))) {
  means <- summary(emmeans(model, rev(factors)))
  for (column in c("emmean", "SE", "lower.CL"))
    keep(paste(column, paste(factors, collapse = ":")), means[[column]])
}
for (x in list(c("group", "site"), c("site", "group"), c("level", "site"), c("group", "sex"))) {
  means <- emmeans(model, x[1], by = x[2])
  for (adjust in c("bonferroni", "tukey"))
    keep(paste(adjust, x[1], "at", x[2]), summary(pairs(means, adjust = adjust))$p.value)
}
for (x in list(c("group", "site"), c("group", "sex"), c("sex", "level"))) {
  tests <- test(pairs(emmeans(model, x[1], by = x[2])), joint = TRUE)
  keep(paste("simple", x[1], "at", x[2]), tests$p.value)
}
at_site <- function(name) subset(data, site == name)
keep("simple level at site", sapply(levels(data$site), function(name)
  aov_ez("id", "y", at_site(name), between = c("group", "sex"), within = "level",
    covariate = "centred", factorize = FALSE)$anova_table["level", "Pr(>F)"]))
keep("slope at site", sapply(levels(data$site), function(name)
  coef(lm(y ~ group * sex + cov, at_site(name)))[["cov"]]))
keep("emmean site at 0", summary(emmeans(fit("cov"), "site", at = list(cov = 0)))$emmean)
wide <- read.csv("wide.csv", stringsAsFactors = TRUE)
keep("mancova x1 group", summary(emmeans(lm(x1 ~ group * sex + x6, wide), "group"))$emmean)
write.csv(do.call(rbind, rows), "r_follow_ups.csv", row.names = FALSE, quote = FALSE)
