id: ciprecode_bit_source_b
label: Seeded Bit Source
category: '[CI Precoding]'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '10'
- id: order
  label: Order
  dtype: int
  default: '4'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: symbols
  label: Symbols (0 = no end)
  dtype: int
  default: '0'
- id: ports
  label: Ports
  dtype: enum
  default: streams
  options: [streams, vector]
  option_labels: [One for each stream, One vector]
  hide: part

outputs:
- label: b
  domain: stream
  dtype: byte
  multiplicity: ${ 1 if ports == 'vector' else users }
  vlen: ${ users if ports == 'vector' else 1 }

asserts:
- ${ 1 <= users <= 128 }
- ${ order in (2, 4, 8, 16, 32, 64, 128, 256) }
- ${ symbols >= 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ${'ciprecode.with_vector_ports(' if ports == 'vector' else ''}ciprecode.bit_source_b(
        users=${users},
        order=${order},
        seed=${seed},
        symbols=${symbols},
    )${', {}, {})'.format(0, users) if ports == 'vector' else ''}

documentation: |-
  Random bits that a BER Meter with the same seed can work out for itself.

  Outputs: one stream for each user, with one symbol's bits in each byte. Map them with
  Chunks to Symbols and the table ciprecode.psk_points(order), or qam_points(order).

  With Ports at "One vector", a change of size needs no new wires.

file_format: 1
