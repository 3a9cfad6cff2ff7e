"""The paper, in the paper's order.

============== ============================================================= =======
module         what it holds                                                 chapter
============== ============================================================= =======
`cosine`       the cosine matrix, and Fourier-cosine coordinates             2
`moments`      the first three moments, of a signal or of data               3
`phases`       the chain and consistency equations, and the signs            4
`algorithm1`   Algorithm 1                                                   5
`monomials`    the moments' distinct entries, which the fits match           6
`moment_fit`   the T fit and the M fit                                       6
`em`           expectation-maximisation: the E step, the M step and the loop 7
============== ============================================================= =======

These rest on `projmra.model`, and EM on the pass over the data in `projmra.likelihood.mixture`.
"""
