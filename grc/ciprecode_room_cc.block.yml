id: ciprecode_room_cc
label: CI Simulated Room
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
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '30'
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '2e6'
- id: delay_spread
  label: Delay Spread (s)
  dtype: real
  default: '200e-9'
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- label: antenna
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ users }

asserts:
- ${ 1 <= users <= 128 }
- ${ 1 <= antennas <= 128 }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ciprecode.room_cc(
        users=${users},
        antennas=${antennas},
        snr_db=${snr_db},
        sample_rate=${sample_rate},
        delay_spread=${delay_spread},
        doppler_hz=${doppler_hz},
        seed=${seed},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  A room with multipath and noise, between a CI Transmitter with OFDM and its CI Receivers. The
  radios have carrier and clock offsets, phase noise, I/Q imbalance and uneven gains.

  Inputs: each antenna's samples. The SNR holds for the transmitter's default back-off.

  Outputs: what each user hears. Their clocks differ, so do not join two in one block.

file_format: 1
