"""The same likelihood as a PyMC model: its priors, its calibration and its draws."""
