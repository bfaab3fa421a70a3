project('maxent', 'c', 'cython')

python = import('python').find_installation(pure: false)
include = run_command(python, '-c', 'import cal; print(cal.get_include())', check: true)

# There is nothing to link: import_cal() finds the functions at run time.
python.extension_module(
  'maxent',
  'maxent.pyx',
  c_args: '-I' + include.stdout().strip(),
  install: true,
)
