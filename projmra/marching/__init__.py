"""Frequency marching: a beam search for the phases that fit the bispectrum (chapter 11)."""
