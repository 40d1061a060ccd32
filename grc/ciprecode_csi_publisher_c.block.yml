id: ciprecode_csi_publisher_c
label: CSI Publisher
category: '[CI Precoding]'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '10'
- id: antennas
  label: Antennas
  dtype: int
  default: '8'
- id: coherence
  label: Symbols per Matrix
  dtype: int
  default: '1'
- id: doppler
  label: Doppler (cycles/symbol)
  dtype: real
  default: '0'
  hide: part
- id: channel_file
  label: Channel File
  dtype: file_open
  default: ''
  hide: part
- id: variable
  label: Variable
  dtype: string
  default: ''
  hide: ${ 'part' if channel_file else 'all' }
- id: axes
  label: Axes
  dtype: string
  default: ''
  hide: ${ 'part' if channel_file else 'all' }
- id: pick_users
  label: Pick Users
  dtype: string
  default: ''
  hide: ${ 'part' if channel_file else 'all' }
- id: pick_antennas
  label: Pick Antennas
  dtype: string
  default: ''
  hide: ${ 'part' if channel_file else 'all' }
- id: columns
  label: CSV Columns
  dtype: string
  default: ''
  hide: ${ 'part' if channel_file else 'all' }
- id: skip_bad
  label: Skip Bad Matrices
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if channel_file else 'all' }
- id: normalize
  label: Normalize
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if channel_file else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: csi_address
  label: CSI Address
  category: CSI
  dtype: string
  default: 'tcp://127.0.0.1:5555'
- id: csi_socket
  label: Socket
  category: CSI
  dtype: string
  default: 'push'
  options: ['push', 'pub']
  option_labels: ['PUSH', 'PUB']
  hide: part
- id: csi_bind
  label: Side
  category: CSI
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['Connect', 'Bind']
  hide: part
- id: csi_format
  label: CSI Format
  category: CSI
  dtype: string
  default: 'native'
  options: ['native', 'raw']
  option_labels: ['native', 'raw']
  hide: part
- id: csi_keys
  label: CURVE Key Folder
  category: CSI
  dtype: string
  default: ''
  hide: part
- id: csi_error_db
  label: CSI Error (dB, or None)
  category: CSI
  dtype: raw
  default: 'None'
  hide: part
- id: csi_delay
  label: CSI Delay (symbols)
  category: CSI
  dtype: int
  default: '0'
  hide: part

outputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ users * antennas }

asserts:
- ${ 1 <= users <= 128 }
- ${ 1 <= antennas <= 128 }
- ${ coherence >= 1 }
- ${ 0 <= doppler <= 0.5 }
- ${ csi_delay >= 0 }
- ${ csi_delay == 0 or doppler > 0 or bool(channel_file) }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ciprecode.csi_publisher_c(
        users=${users},
        antennas=${antennas},
        coherence=${coherence},
        doppler=${doppler},
        channel_file=${channel_file},
        variable=${variable},
        axes=${axes},
        pick_users=${pick_users},
        pick_antennas=${pick_antennas},
        columns=${columns},
        skip_bad=${skip_bad},
        normalize=${normalize},
        seed=${seed},
        csi_address=${csi_address},
        csi_socket=${csi_socket},
        csi_bind=${csi_bind},
        csi_format=${csi_format},
        csi_keys=${csi_keys},
        csi_error_db=${csi_error_db},
        csi_delay=${csi_delay},
    )

documentation: |-
  Makes a channel, and sends a copy of it to a CI Precoder over ZMQ.

  Output: the true channel, one users x antennas matrix an item, for a MIMO Channel with the
  same Symbols per Matrix. The copy can be given error, relative to the mean channel gain,
  and delay.

  Without a file the channel is Rayleigh: independent matrices, or correlated in time if
  Doppler is above 0. A file (.npy, .npz, .mat, HDF5, CSV) repeats without end. Axes names
  its axes in order, such as antenna,user,time, where the sizes do not settle it. Pick Users
  and Pick Antennas take a part of a larger set, as in 20:25 or 0,2,4,6.

file_format: 1
