py.install_sources(
  '__init__.py',
  'inner.py',
  'minimize.py',
  'multistart.py',
  'options.py',
  'second_runs.py',
  'workers.py',
  subdir: 'cal/_solve',
)
