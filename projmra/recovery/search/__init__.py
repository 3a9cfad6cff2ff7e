"""Look for the highest of the likelihood's local maxima.

`one` starts from the solutions of marching where it can, and otherwise at random. Marching needs
the moments of one signal, so `several` always starts at random, and leaves a wrong maximum by
`split_merge`. Both spend their passes by successive `halving`.
"""
