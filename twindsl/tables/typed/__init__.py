"""Sources whose columns have types: data frames, Parquet, workbooks, R, SPSS, Stata and SAS."""
