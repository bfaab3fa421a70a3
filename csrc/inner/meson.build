inner_sources = files(
  'common/arc.c',
  'common/finish.c',
  'common/newton.c',
  'common/quadratic.c',
  'common/screen.c',
  'common/second_order.c',
  'common/stabilized.c',
  'schedule.c',
  'solver.c',
)
subdir('custom')
subdir('equations')

# The folder of each line ENTRY(ID, folder).
foreach line : import('fs').read('../base/inner_solvers.h').split('\n')
  if line.strip().startswith('ENTRY(')
    subdir(line.split(',')[1].split(')')[0].strip())
  endif
endforeach
