"""Fitting the network that classes beats, and scoring it on patients left out of the fit."""
