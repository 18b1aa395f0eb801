# Writes the fixtures that come from R and haven: Rscript make.R
library(haven)
library(Matrix)
scale <- c(Never = 1, Sometimes = 2, Often = 3, "Don't know" = 8, Refused = 9)
survey <- data.frame(height = c(1.5, 1.75, NA, 1.25), city = c("Köln", "Oslo", "Oslo", "Köln"))
survey$worry <- labelled_spss(c(1, 3, 9, 8), scale, na_values = 9)
survey$income <- labelled_spss(c(10, -2, 30, 20), na_range = c(-9, -1))
survey$seen <- as.Date("2024-01-31") + 0:3
write_sav(survey, "survey.sav")
saveRDS(survey, "haven.rds")

survey$worry <- labelled(c(1, 3, tagged_na("a"), 8), scale)
survey$income <- c(10L, NA, 30L, 20L)
write_dta(survey, "survey.dta")
survey$worry <- c(1, 3, NA, 8)
write_xpt(survey, "survey.xpt")
write_sas(survey, "survey.sas7bdat")
system("gzip -9nf survey.sas7bdat")

survey$worry <- ordered(c("Never", "Often", NA, "Sometimes"), names(scale)[1:3])
survey$city <- factor(survey$city)
survey$smokes <- c(TRUE, FALSE, NA, TRUE)
saveRDS(survey, "survey.rds")
counts <- matrix(c(0L, 2L, 5L, 1L, 0L, 3L), 3, dimnames = list(c("s1", "s2", "s3"), c("a", "b")))
sparse <- as(counts + 0, "CsparseMatrix")
bare <- unname(counts)
note <- "no table"
save(survey, counts, sparse, bare, note, file = "several.RData", compress = "xz")
