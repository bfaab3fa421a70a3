py.install_sources(
  '__init__.py',
  'inner.py',
  'minimize.py',
  'multistart.py',
  'options.py',
  'run.py',
  'runner.py',
  'second_runs.py',
  'solver.py',
  'workers.py',
  subdir: 'cal/_solve',
)
