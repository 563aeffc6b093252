"""The posterior of one trait, under one model or averaged over several."""
