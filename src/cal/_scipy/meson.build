py.install_sources(
  '__init__.py',
  'callback.py',
  'fields.py',
  'inverse.py',
  'methods.py',
  subdir: 'cal/_scipy',
)
