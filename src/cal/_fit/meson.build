py.install_sources(
  '__init__.py',
  'arguments.py',
  'curve.py',
  'curve_fit.py',
  'display.py',
  'least_squares.py',
  'result.py',
  'uncertainty.py',
  subdir: 'cal/_fit',
)
