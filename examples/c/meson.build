# Uses the installed libcal, or else a checkout of cal in subprojects/cal.
project('can', 'c', default_options: ['c_std=c99'])

executable('can', 'can.c', dependencies: dependency('cal', allow_fallback: true))
