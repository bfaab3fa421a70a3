py.install_sources(
  '__init__.py',
  'display.py',
  'result.py',
  'sensitivity.py',
  subdir: 'cal/_results',
)
