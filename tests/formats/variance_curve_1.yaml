version: 1
maturities:
- '2025-07-25'
- '2025-09-19'
vol_strikes:
- 0.18
- 0.195
calendar: NYSE
as_of: '2025-06-30'
