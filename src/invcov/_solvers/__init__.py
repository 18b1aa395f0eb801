"""Solvers, their driver and their certificate. Everything here knows arrays only."""
