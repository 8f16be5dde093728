"""From modes back to payoffs. Each rule gives the modes that it needs, and a linear weight for each."""
