subdir('tracer')

py.install_sources(
  '__init__.py',
  'autodiff.py',
  'check.py',
  'complex_step.py',
  'differenced.py',
  'differentiator.py',
  'external.py',
  'jax_function.py',
  'libraries.py',
  'library_function.py',
  'partials.py',
  'torch_function.py',
  subdir: 'cal/_derivatives',
)
