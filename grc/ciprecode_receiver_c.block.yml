id: ciprecode_receiver_c
label: CI Receiver
category: '[CI Precoding]'
flags: [python]

parameters:
- id: user
  label: User
  dtype: int
  default: '0'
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
- id: method
  label: Method (if it has a receiving side)
  dtype: string
  default: ''
  hide: part
- id: symbol_output
  label: Symbol Output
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
- id: csi_address
  label: CSI Address
  category: CSI
  dtype: string
  default: 'tcp://127.0.0.1:5555'
- id: csi_bind
  label: Side
  category: CSI
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['Connect', 'Bind']
  hide: part
- id: csi_keys
  label: CURVE Key Folder
  category: CSI
  dtype: string
  default: ''
  hide: part
- id: report_status
  label: Report Status
  category: CSI
  dtype: raw
  default: 'None'
  options: ['None', 'True', 'False']
  option_labels: ['With OFDM', 'Yes', 'No']
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: symbols
  domain: stream
  dtype: complex
  hide: ${ not symbol_output }
- id: stats
  domain: message
  optional: true
- id: monitor
  domain: message
  optional: true
- id: packets
  domain: message
  optional: true
  hide: ${ waveform != 'ofdm' }

asserts:
- ${ 1 <= users <= 128 }
- ${ 1 <= antennas <= 128 }
- ${ order in (2, 4, 8, 16, 32, 64, 128, 256) }
- ${ samples_per_symbol >= 2 }
- ${ 0 <= frame_symbols <= 65536 }
- ${ 0 <= user < users }
- ${ family != 'qam' or order in (16, 64, 256) }
- ${ family != 'qam' or waveform == 'ofdm' }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ciprecode.receiver_c(
        user=${user},
        users=${users},
        antennas=${antennas},
        order=${order},
        family=${family},
        waveform=${waveform},
        subcarriers=${subcarriers},
        prefix=${prefix},
        seed=${seed},
        frame_symbols=${frame_symbols},
        samples_per_symbol=${samples_per_symbol},
        method=${method},
        symbol_output=${symbol_output},
        print_result=${print_result},
        csi_address=${csi_address},
        csi_bind=${csi_bind},
        csi_keys=${csi_keys},
        report_status=${report_status},
    )

documentation: |-
  One user's receiver. It finds frames, corrects timing, clock, carrier, DC and phase,
  counts errors against the seeded payload, and reports its row of H to the transmitter. An
  empty address sends no reports.

  Input: samples from one antenna, at the transmitter's sample rate.

  Outputs: symbols is the corrected payload. stats gives BER, missed frames, SNR and the
  offsets. With OFDM, packets gives the user's packets as PDUs, and the modulation comes from
  the frames' header. The monitor port is for a CI Monitor.

file_format: 1
