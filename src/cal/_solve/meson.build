py.install_sources(
  '__init__.py',
  'inner.py',
  'minimize.py',
  'multistart.py',
  'options.py',
  'rounds.py',
  'run.py',
  'runner.py',
  'solver.py',
  'workers.py',
  subdir: 'cal/_solve',
)
