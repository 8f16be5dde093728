"""What has happened: closes, dividends, splits and futures, and the fixings of a term sheet."""
