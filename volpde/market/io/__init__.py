"""The one reader of tables: CSV, text, xlsx and data frames."""
