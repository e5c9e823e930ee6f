# What R makes of each design. Called by statistics_peers.py with the files to read and to write.
suppressMessages({ library(lmerTest); library(emmeans); library(jsonlite) })
emm_options(lmer.df = "satterthwaite", msg.interaction = FALSE, msg.nesting = FALSE)
precise <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.conv.singular = "ignore")

fit <- function(formula, rows) {
  if (grepl("|", formula, fixed = TRUE)) lmer(as.formula(formula), rows, control = precise)
  else lm(as.formula(formula), rows)
}

# A model for each group, joined by Welch and Satterthwaite's rule.
apart <- function(formula, rows, groups, weights) {
  each <- do.call(rbind, lapply(split(rows, groups), function(own) {
    as.data.frame(emmeans(fit(formula, own), ~1, data = own))[c("emmean", "SE", "df")]
  }))
  variances <- (weights * each$SE)^2
  estimate <- sum(weights * each$emmean); error <- sqrt(sum(variances))
  df <- sum(variances)^2 / sum(variances^2 / each$df)
  reach <- qt(0.975, df) * error
  list(estimate = estimate, low = estimate - reach, high = estimate + reach, df = df,
       p = 2 * pt(-abs(estimate / error), df), f = (estimate / error)^2)
}

terms_of <- function(design, rows) {
  if (design$terms == "oneway.test") {
    test <- oneway.test(reformulate(design$factors, "y"), rows)
    return(setNames(list(unname(c(test$parameter, test$statistic, test$p.value))), design$factors))
  }
  if (startsWith(design$terms, "apart")) {
    signs <- if (length(design$factors) == 1) list(c(-1, 1))
             else list(c(-1, 1, -1, 1), c(-1, -1, 1, 1), c(1, -1, -1, 1))
    tests <- lapply(signs, function(weights) {
      with(apart(sub("apart", "", design$terms), rows, rows[design$factors], weights), c(1, df, f, p))
    })
    return(setNames(tests, labels(terms(reformulate(paste(design$factors, collapse = "*"))))))
  }
  if (grepl("Error", design$terms)) {
    within <- summary(aov(as.formula(design$terms), rows))[["Error: Within"]][[1]]
    return(setNames(list(c(within$Df, within[1, "F value"], within[1, "Pr(>F)"])), design$factors))
  }
  model <- fit(design$terms, rows)
  table <- anova(model)
  if (inherits(model, "lm")) {
    table <- cbind(NumDF = table$Df, DenDF = model$df.residual, table)[-nrow(table), ]
  }
  lapply(split(table[c("NumDF", "DenDF", "F value", "Pr(>F)")], rownames(table)), function(row) unname(unlist(row)))
}

pair_of <- function(design, rows) {
  for (name in design$factors[-1]) rows <- rows[rows[[name]] == levels(rows[[name]])[1], ]
  rows$group <- rows[[design$factors[1]]]
  rows <- droplevels(rows[as.integer(rows$group) <= 2, ])
  if (design$pair == "paired t.test") {
    test <- with(rows, t.test(y[group != group[1]], y[group == group[1]], paired = TRUE))
    return(unname(c(test$estimate, test$conf.int, test$parameter, test$p.value)))
  }
  if (design$pair == "t.test") {
    test <- t.test(y ~ relevel(group, 2), rows)
    return(unname(c(-diff(test$estimate), test$conf.int, test$parameter, test$p.value)))
  }
  if (startsWith(design$pair, "apart")) {
    return(with(apart(sub("apart", "", design$pair), rows, rows$group, c(-1, 1)), c(estimate, low, high, df, p)))
  }
  found <- summary(contrast(emmeans(fit(design$pair, rows), ~group, data = rows), "revpairwise"), infer = TRUE)
  with(found, c(estimate, lower.CL, upper.CL, df, p.value))
}

files <- commandArgs(trailingOnly = TRUE)
results <- lapply(fromJSON(files[1], simplifyDataFrame = FALSE), function(design) {
  rows <- read.csv(text = design$rows, stringsAsFactors = TRUE)
  rows$y <- if (design$log) log(rows$value) else rows$value
  terms <- terms_of(design, rows)
  list(terms = terms, pair = pair_of(design, rows), holm = as.list(p.adjust(sapply(terms, `[`, 4), "holm")))
})
versions <- sapply(c("base", "lme4", "lmerTest", "emmeans"), function(name) format(packageVersion(name)))
write_json(list(versions = as.list(versions), designs = results), files[2], digits = 10, auto_unbox = TRUE)
