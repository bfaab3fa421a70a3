py.install_sources(
  '__init__.py',
  'display.py',
  'finished.py',
  'result.py',
  'sensitivity.py',
  'unstarted.py',
  subdir: 'cal/_results',
)
