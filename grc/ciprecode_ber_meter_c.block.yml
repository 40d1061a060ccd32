id: ciprecode_ber_meter_c
label: BER Meter
category: '[CI Precoding]'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '10'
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
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: coherence
  label: Symbols per Matrix
  dtype: int
  default: '1'
  hide: part
- id: first_user
  label: First User
  dtype: int
  default: '0'
  hide: part
- id: method
  label: Method (if it has a receiving side)
  dtype: string
  default: ''
  hide: part
- id: error_output
  label: Error Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: print_result
  label: Print Result
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: ports
  label: Ports
  dtype: enum
  default: streams
  options: [streams, vector]
  option_labels: [One for each stream, One vector]
  hide: part

inputs:
- label: y
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if ports == 'vector' else users }
  vlen: ${ users if ports == 'vector' else 1 }
- label: gain
  domain: stream
  dtype: float
  hide: ${ family != 'qam' and not method }

outputs:
- label: errors
  domain: stream
  dtype: float
  hide: ${ not error_output }
- id: stats
  domain: message
  optional: true

asserts:
- ${ 1 <= users <= 128 }
- ${ order in (2, 4, 8, 16, 32, 64, 128, 256) }
- ${ coherence >= 1 }
- ${ first_user >= 0 }
- ${ family != 'qam' or order in (16, 64, 256) }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ${'ciprecode.with_vector_ports(' if ports == 'vector' else ''}ciprecode.ber_meter_c(
        users=${users},
        order=${order},
        family=${family},
        seed=${seed},
        coherence=${coherence},
        first_user=${first_user},
        method=${method},
        error_output=${error_output},
        print_result=${print_result},
    )${', {}, {})'.format(users, 0) if ports == 'vector' else ''}

documentation: |-
  Decides Gray-coded PSK or QAM, and counts errors against a Seeded Bit Source.

  Inputs: each user's symbols, from the first one sent, with the phase of
  ciprecode.psk_points or qam_points. For QAM, gain takes the CI Precoder's gain output: the
  meter is told what a real receiver would have to measure.

  Outputs: errors is the share of wrong bits in each symbol vector; average it for a live
  BER. stats gives each user's BER with a 95 % interval, which is honest only if Symbols per
  Matrix is the channel's.

  With Ports at "One vector", a change of size needs no new wires.

file_format: 1
