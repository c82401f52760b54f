"""Our methods beside SciPy's, on the CUTEst problems that optiprofiler ships."""
