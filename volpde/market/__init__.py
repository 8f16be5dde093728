"""From market files to numbers: closes, option chains, the VIX and calibration."""
