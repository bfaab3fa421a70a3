add_languages('cython', native: false)
py = import('python').find_installation(pure: false)

numpy_include = run_command(
  py,
  ['-c', 'import numpy; print(numpy.get_include())'],
  check: true,
).stdout().strip()

subdir('_adapters')
subdir('_derivatives')
subdir('_fit')
subdir('_native')
subdir('_problem')
subdir('_results')
subdir('_scipy')
subdir('_solve')
subdir('include')

py.install_sources(
  '__init__.pxd',
  '__init__.py',
  '__main__.py',
  '_core.py',
  '_include.py',
  '_types.py',
  '_warnings.py',
  'casadi.py',
  'cvxpy.py',
  'cyipopt.py',
  'openmdao.py',
  'py.typed',
  'pyomo.py',
  'sets.py',
  subdir: 'cal',
)
