id: ciprecode_mimo_channel_cc
label: MIMO Channel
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
- id: noise_power
  label: Noise Power
  dtype: real
  default: '1e-3'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: ports
  label: Ports
  dtype: enum
  default: streams
  options: [streams, vector]
  option_labels: [One for each stream, One vector]
  hide: part

inputs:
- label: x
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if ports == 'vector' else antennas }
  vlen: ${ antennas if ports == 'vector' else 1 }
- label: H
  domain: stream
  dtype: complex
  vlen: ${ users * antennas }

outputs:
- label: y
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if ports == 'vector' else users }
  vlen: ${ users if ports == 'vector' else 1 }

asserts:
- ${ 1 <= users <= 128 }
- ${ 1 <= antennas <= 128 }
- ${ coherence >= 1 }
- ${ noise_power >= 0 }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ${'ciprecode.with_vector_ports(' if ports == 'vector' else ''}ciprecode.mimo_channel_cc(
        users=${users},
        antennas=${antennas},
        coherence=${coherence},
        noise_power=${noise_power},
        seed=${seed},
    )${', {}, {})'.format(antennas, users) if ports == 'vector' else ''}
  callbacks:
  - set_noise_power(${noise_power})

documentation: |-
  A flat channel at the symbol rate: y = H x + noise.

  Inputs: one stream for each antenna, and the matrices, each used for Symbols per Matrix
  symbols.

  Outputs: one stream for each user. SNR is the precoder's Power over this Noise Power.

  With Ports at "One vector", a change of size needs no new wires.

file_format: 1
