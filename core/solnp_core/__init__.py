"""Problems, job definitions and the solvers: pure computation, with no I/O and no clock."""
