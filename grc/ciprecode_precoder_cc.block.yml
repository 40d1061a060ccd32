id: ciprecode_precoder_cc
label: CI Precoder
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
  options: ['psk', 'qam']
  option_labels: ['PSK', 'QAM']
- id: order
  label: Order
  dtype: int
  default: '4'
- id: method
  label: Method
  dtype: string
  default: 'ci'
  options: ['ci', 'ci-strict', 'ci-mmse', 'ci-triage', 'ci-fast', 'rzf', 'zf']
  option_labels: ['CI', 'CI, strict phase', 'CI-MMSE', 'CI with triage', 'CI at a fixed cost', 'RZF', 'ZF']
- id: power
  label: Power
  dtype: real
  default: '1.0'
  hide: part
- id: noise_power
  label: Noise Power
  dtype: real
  default: '1e-3'
- id: extras
  label: Extra Outputs
  dtype: int
  default: '0'
  options: ['0', '1', '2']
  option_labels: ['None', 'Margin', 'Margin and weights']
  hide: part
- id: gain_symbols
  label: Symbols per Gain
  dtype: int
  default: '64'
  hide: ${ 'part' if family == 'qam' else 'all' }
- id: gain_output
  label: Gain Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
  default: 'False'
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
- id: csi_mode
  label: CSI Mode
  category: CSI
  dtype: string
  default: 'lockstep'
  options: ['lockstep', 'latest']
  option_labels: ['lockstep', 'latest']
- id: symbols_per_matrix
  label: Symbols per Matrix
  category: CSI
  dtype: int
  default: '1'
  hide: part
- id: csi_vlen
  label: Sender's Vector Length (0 = infer)
  category: CSI
  dtype: int
  default: '0'
  hide: ${ 'part' if csi_format == 'tagged' else 'all' }
- id: csi_topic
  label: Key Filter
  category: CSI
  dtype: string
  default: ''
  hide: ${ 'part' if csi_socket == 'sub' else 'all' }
- id: csi_keys
  label: CURVE Key Folder
  category: CSI
  dtype: string
  default: ''
  hide: part
- id: csi_timeout
  label: Time-out (s, 0 = none)
  category: CSI
  dtype: real
  default: '0'
  hide: ${ 'part' if csi_mode == 'lockstep' else 'all' }
- id: csi_max_age
  label: Maximum Age (s, 0 = none)
  category: CSI
  dtype: real
  default: '1.0'
  hide: ${ 'part' if csi_mode == 'latest' else 'all' }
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
- id: warm_start
  label: Warm Start
  category: Solver
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: max_batch
  label: Largest Batch
  category: Solver
  dtype: int
  default: '16384'
  hide: part
- id: ports
  label: Ports
  dtype: enum
  default: streams
  options: [streams, vector]
  option_labels: [One for each stream, One vector]
  hide: part

inputs:
- label: s
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if ports == 'vector' else users }
  vlen: ${ users if ports == 'vector' else 1 }
- id: csi
  domain: message
  optional: true

outputs:
- label: x
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if ports == 'vector' else antennas }
  vlen: ${ antennas if ports == 'vector' else 1 }
- label: margin
  domain: stream
  dtype: float
  hide: ${ extras < 1 }
- label: W
  domain: stream
  dtype: complex
  vlen: ${ users * antennas }
  hide: ${ extras < 2 }
- label: gain
  domain: stream
  dtype: float
  hide: ${ not gain_output }
- id: stats
  domain: message
  optional: true

asserts:
- ${ 1 <= users <= 128 }
- ${ 1 <= antennas <= 128 }
- ${ order >= 2 }
- ${ method != 'zf' or users <= antennas }
- ${ power > 0 }
- ${ noise_power >= 0 }
- ${ symbols_per_matrix >= 1 }
- ${ threads >= 1 }
- ${ max_batch >= 1 }
- ${ family != 'qam' or order in (16, 64, 256) }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ${'ciprecode.with_vector_ports(' if ports == 'vector' else ''}ciprecode.precoder_cc(
        users=${users},
        antennas=${antennas},
        order=${order},
        family=${family},
        method=${method},
        power=${power},
        noise_power=${noise_power},
        margin_output=${extras} >= 1,
        weights_output=${extras} >= 2,
        gain_symbols=${gain_symbols},
        gain_output=${gain_output},
        csi_address=${csi_address},
        csi_socket=${csi_socket},
        csi_bind=${csi_bind},
        csi_format=${csi_format},
        csi_mode=${csi_mode},
        symbols_per_matrix=${symbols_per_matrix},
        csi_vlen=${csi_vlen},
        csi_topic=${csi_topic},
        csi_keys=${csi_keys},
        csi_timeout=${csi_timeout},
        csi_max_age=${csi_max_age},
        solver=${solver},
        threads=${threads},
        warm_start=${warm_start},
        max_batch=${max_batch},
    )${', {}, {})'.format(users, antennas) if ports == 'vector' else ''}
  callbacks:
  - set_method(${method})
  - set_power(${power})
  - set_noise_power(${noise_power})

documentation: |-
  Constructive-interference symbol-level precoding. It can serve more users than antennas.

  Inputs: one stream of symbols for each user: PSK of any phase offset and modulus, or QAM from
  ciprecode.qam_points. A zero means that the user is idle in that vector. The csi
  port takes matrices as PDUs; leave the address empty to use it alone.

  Outputs: one stream for each antenna, at full Power in every PSK vector. QAM vectors that
  share a matrix, Symbols per Gain at most, share one gain and have that Power on average.
  margin is how far the
  worst user's point lies inside its sector. W is the weights, antennas x users, row by row.
  gain says that user k receives about gain times its QAM symbol.
  stats gives rate, bits given up, infeasible vectors, iterations and CSI faults.

  H is users x antennas, row by row, and user k receives (H x)[k]. In lockstep each matrix
  applies to exactly its symbols and the block waits for it. In latest it uses the newest,
  and sends zeros until it has one. For a stock ZMQ stream sink choose raw, or tagged if it
  passes tags; for a message sink choose pdu. Symbols per Matrix applies to those three and
  to the csi port.

  Method also takes a function of your own, typed as /path/to/mine.py:precode.

  Noise Power sets the loading of RZF, of CI-MMSE, and of the RZF that CI falls back on.
  Largest Batch bounds the symbols between two looks at the CSI, and the output buffer.

  With Ports at "One vector", a change of size needs no new wires.

file_format: 1
