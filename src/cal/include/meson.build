# Copies, so that an editable install also finds both headers in one directory.
foreach header : [public_header[0], 'cal_api.h']
  configure_file(
    input: header,
    output: '@PLAINNAME@',
    copy: true,
    install_dir: py.get_install_dir() / 'cal' / 'include',
  )
endforeach
