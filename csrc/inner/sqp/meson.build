inner_sources += files('compact.c', 'dual.c', 'roughness.c', 'solver.c', 'sqp.c', 'step.c', 'trust.c')
