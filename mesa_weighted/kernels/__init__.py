"""Compiled loops over plain arrays. Each call does a bounded amount of work and leaves its state whole.

An array's shape is given by its indices: `[vertex]` has one entry for each vertex. In every module:

    stream: [1] the state of the random generator
    states: [vertex] its state
    counts: [state] the number of vertices in it
"""
