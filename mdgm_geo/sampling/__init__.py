"""The one MCMC loop, and the running of chains."""
