"""The model of several traits: one algebra of covariances, and two likelihoods."""
