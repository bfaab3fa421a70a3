inner_sources += files('compact.c', 'dual.c', 'solver.c', 'sqp.c', 'step.c')
