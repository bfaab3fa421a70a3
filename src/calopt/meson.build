command_includes = include_directories('.')
command_sources = files('answer.c', 'command.c', 'files.c', 'request.c')

executable(
  'calopt',
  command_sources + fortran_blas + files('blas.c', 'installation.c', 'main.c', 'plain_blas.c'),
  link_with: core,
  c_args: version_flag,
  include_directories: core_includes,
  dependencies: system_libraries,
  install: true,
)
