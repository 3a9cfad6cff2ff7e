"""The search for several signals at once (chapter 17).

Marching needs the moments of one signal, so here every climb starts at random. `ascent` climbs
cheaply, `regrouping` splits and merges signals, and `contest` repeats both until two runs agree.
All three work on the easier problem that `relaxation` poses.
"""
