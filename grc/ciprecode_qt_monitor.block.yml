id: ciprecode_qt_monitor
label: CI Monitor
category: '[CI Precoding]'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: monitor
  domain: message

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ciprecode.qt_monitor(
        title=${title},
    )
    ${gui_hint() % 'self.{}.qwidget()'.format(id)}

documentation: |-
  Each user's received symbols, channel and figures, with a plain verdict on what limits it.

  Connect the monitor port of a transmitter or a simulated link, which shows all users, or
  those of one or more receivers.

file_format: 1
