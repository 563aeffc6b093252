"""Inverse probability of censoring weights: from `Dyads` to `Weights`.

A hazard model (Kaplan-Meier, Weibull, Cox) is fitted to spells at risk of censoring. A scheme
(classic, horizon, state, calendar) cuts the follow-up into those spells, and joins their cumulative
hazards into one weight for each pair. Under delayed entry, `entry.py` makes the weights.
"""
