"""Compiled loops over plain arrays. Each call does a bounded amount of work and leaves its state whole."""
