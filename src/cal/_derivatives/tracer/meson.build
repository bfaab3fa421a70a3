py.install_sources(
  '__init__.py',
  'array.py',
  'branching.py',
  'operations.py',
  'recording.py',
  'tracing.py',
  subdir: 'cal/_derivatives/tracer',
)
