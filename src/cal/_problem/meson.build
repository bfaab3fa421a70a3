py.install_sources(
  '__init__.py',
  'bounds.py',
  'models.py',
  'names.py',
  'nl.py',
  'problem.py',
  'statement.py',
  'update.py',
  subdir: 'cal/_problem',
)
