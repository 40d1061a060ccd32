id: ciprecode_transmitter_c
label: CI Transmitter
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
- id: family
  label: Modulation
  dtype: string
  default: 'psk'
  options: ['psk', 'qam', 'auto']
  option_labels: ['PSK', 'QAM', 'Automatic']
- id: order
  label: Order
  dtype: int
  default: '4'
  hide: ${ 'all' if family == 'auto' else 'none' }
- id: method
  label: Method
  dtype: string
  default: 'ci'
  options: ['ci', 'ci-strict', 'ci-mmse', 'ci-triage', 'ci-fast', 'rzf', 'zf']
  option_labels: ['CI', 'CI, strict phase', 'CI-MMSE', 'CI with triage', 'CI at a fixed cost', 'RZF', 'ZF']
- id: waveform
  label: Waveform
  dtype: string
  default: 'single-carrier'
  options: ['single-carrier', 'ofdm']
  option_labels: ['Single carrier', 'OFDM']
- id: subcarriers
  label: Subcarriers
  dtype: int
  default: '64'
  options: ['64', '128', '256', '512', '1024']
  hide: ${ 'part' if waveform == 'ofdm' else 'all' }
- id: prefix
  label: Prefix (samples, 0 = a quarter)
  dtype: int
  default: '0'
  hide: ${ 'part' if waveform == 'ofdm' else 'all' }
- id: payload
  label: Payload
  dtype: enum
  default: seeded
  options: [seeded, packets]
  option_labels: [Seeded test bits, Packets]
  hide: ${ 'none' if waveform == 'ofdm' else 'part' }
- id: schedule
  label: Schedule
  dtype: string
  default: 'all'
  options: ['all', 'fair']
  option_labels: ['All at once', 'Fair']
  hide: ${ 'none' if payload == 'packets' else 'part' }
- id: code_rate
  label: Code Rate
  dtype: string
  default: 'auto'
  options: ['auto', '1/2', '2/3', '3/4', '5/6']
  hide: ${ 'none' if payload == 'packets' else 'all' }
- id: retries
  label: Retries
  dtype: int
  default: '3'
  hide: ${ 'part' if payload == 'packets' else 'all' }
- id: predict
  label: Predict the Channel
  category: CSI
  dtype: raw
  default: 'None'
  options: ['None', 'True', 'False']
  option_labels: ['With OFDM', 'Yes', 'No']
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: frame_symbols
  label: Frame Symbols (0 = auto)
  dtype: int
  default: '0'
  hide: part
- id: samples_per_symbol
  label: Samples per Symbol
  dtype: int
  default: '2'
  hide: part
- id: backoff_db
  label: Back-off (dB, None or "auto")
  dtype: raw
  default: 'None'
  hide: part
- id: frames
  label: Frames (0 = no end)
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
  default: 'pull'
  options: ['pull', 'sub']
  option_labels: ['PULL', 'SUB']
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
  options: ['native', 'raw', 'tagged', 'pdu', 'pdu-swapped']
  option_labels: ['native', 'raw', 'tagged', 'pdu', 'pdu from GNU Radio before 3.10.5']
  hide: part
- id: csi_keys
  label: CURVE Key Folder
  category: CSI
  dtype: string
  default: ''
  hide: part
- id: record_csi
  label: Record CSI To
  category: CSI
  dtype: file_save
  default: ''
  hide: part
- id: csi_max_age
  label: Maximum Age (s, 0 = none)
  category: CSI
  dtype: real
  default: '1.0'
  hide: part
- id: channel
  label: First Matrix (or None)
  category: CSI
  dtype: raw
  default: 'None'
  hide: part
- id: noise_power
  label: Noise Power
  category: CSI
  dtype: real
  default: '1e-3'
  hide: part
- id: solver
  label: Solver
  category: Solver
  dtype: string
  default: 'native'
  options: ['native', 'osqp']
  option_labels: ['Native', 'OSQP']
  hide: part
- id: threads
  label: Threads
  category: Solver
  dtype: int
  default: '1'
  hide: part
- id: ports
  label: Ports
  dtype: enum
  default: streams
  options: [streams, vector]
  option_labels: [One for each stream, One vector]
  hide: part

inputs:
- id: csi
  domain: message
  optional: true
- id: packets
  domain: message
  optional: true
  multiplicity: ${ users }
  hide: ${ payload != 'packets' }

outputs:
- label: x
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if ports == 'vector' else antennas }
  vlen: ${ antennas if ports == 'vector' else 1 }
- id: stats
  domain: message
  optional: true
- id: monitor
  domain: message
  optional: true

asserts:
- ${ 1 <= users <= 128 }
- ${ 1 <= antennas <= 128 }
- ${ order in (2, 4, 8, 16, 32, 64, 128, 256) }
- ${ samples_per_symbol >= 2 }
- ${ 0 <= frame_symbols <= 65536 }
- ${ method != 'zf' or users <= antennas or schedule == 'fair' }
- ${ payload == 'packets' or (schedule == 'all' and family != 'auto') }
- ${ frames >= 0 }
- ${ family != 'qam' or order in (16, 64, 256) }
- ${ family != 'qam' or waveform == 'ofdm' }
- ${ payload != 'packets' or waveform == 'ofdm' }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ${'ciprecode.with_vector_ports(' if ports == 'vector' else ''}ciprecode.transmitter_c(
        users=${users},
        antennas=${antennas},
        order=${"'auto'" if 'auto' in str(family) else order},
        family=${family},
        method=${method},
        waveform=${waveform},
        subcarriers=${subcarriers},
        prefix=${prefix},
        predict=${predict},
        payload='${payload}',
        schedule=${schedule},
        code_rate=${code_rate},
        retries=${retries},
        seed=${seed},
        frame_symbols=${frame_symbols},
        samples_per_symbol=${samples_per_symbol},
        backoff_db=${backoff_db},
        frames=${frames},
        csi_address=${csi_address},
        csi_socket=${csi_socket},
        csi_bind=${csi_bind},
        csi_format=${csi_format},
        csi_keys=${csi_keys},
        record_csi=${record_csi},
        csi_max_age=${csi_max_age},
        channel=${channel},
        noise_power=${noise_power},
        solver=${solver},
        threads=${threads},
    )${', {}, {})'.format(0, antennas) if ports == 'vector' else ''}
  callbacks:
  - set_method(${method})
  - set_noise_power(${noise_power})

documentation: |-
  Framed and precoded samples for each antenna, as fast as they are taken. For a
  radio use CI USRP Transmitter, which also keeps time.

  With Payload at Packets, each user has a port for PDUs of 1 to 65,535 bytes. What does not
  fit in its queue is dropped, counted and logged.

  Method also takes a function of your own, typed as /path/to/mine.py:precode. With OFDM,
  several methods with commas between take the frames in turn, and stats compares them.

  It sends pilots alone until users report, then precodes the payload with each
  user's newest row. A user silent for longer than Maximum Age is left out. Noise Power is
  used only for CSI that does not carry its own. With Back-off at None hardly a sample clips.
  The monitor port is for a CI Monitor.

  Users, Antennas, Order, Waveform, Seed and the frame settings must match the receivers'.

  With Ports at "One vector", a change of size needs no new wires.

file_format: 1
