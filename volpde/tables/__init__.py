"""Reading and writing tables: CSV, text and xlsx files, and data frames."""
