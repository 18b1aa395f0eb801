"""Close to the machine: compiling, vectors, atomics, LAPACK and threads."""
