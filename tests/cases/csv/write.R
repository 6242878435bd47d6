# Writes the files r_*.txt with R's own writers: Rscript write.R, in this folder.
weather <- data.frame(
  day = c(0, 10, 20, 30), site = "Kew Gardens", temp = c(3.5, 4.25, -1.75, 12.5), rain = c(70, NA, 90, 5)
)
write.table(weather, "r_default.txt")
write.table(weather, "r_tab.txt", sep = "\t")
write.table(weather, "r_comma.txt", sep = ",", na = "")
write.table(weather, "r_decimal_comma.txt", dec = ",")
write.table(weather, "r_no_row_names.txt", row.names = FALSE)
write.table(weather, "r_corner.txt", sep = "\t", col.names = NA)
write.csv(weather, "r_csv.txt")
write.csv2(weather, "r_csv2.txt")
capture.output(print(weather[-2]), file = "r_printed.txt")
write.table(weather[-2], "unquoted_row_names.txt", sep = "\t", quote = FALSE)
