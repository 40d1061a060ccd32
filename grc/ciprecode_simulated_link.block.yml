id: ciprecode_simulated_link
label: CI Simulated Link
category: '[CI Precoding]'
flags: [python, throttle]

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
  dtype: raw
  default: '4'
  hide: ${ 'all' if family == 'auto' else 'none' }
- id: method
  label: Method
  dtype: string
  default: 'ci-triage'
  options: ['ci', 'ci-strict', 'ci-mmse', 'ci-triage', 'ci-fast', 'rzf', 'zf']
  option_labels: ['CI', 'CI, strict phase', 'CI-MMSE', 'CI with triage', 'CI at a fixed cost', 'RZF', 'ZF']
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
- id: user_spread_db
  label: User Spread (dB)
  dtype: real
  default: '0'
- id: feedback_delay
  label: Feedback Delay (s, 0 = two frames)
  dtype: real
  default: '0'
- id: schedule
  label: Schedule
  dtype: string
  default: 'all'
  options: ['all', 'fair']
  option_labels: ['All at once', 'Fair']
- id: code_rate
  label: Code Rate
  dtype: string
  default: 'auto'
  options: ['auto', '1/2', '2/3', '3/4', '5/6']
  hide: part
- id: retries
  label: Retries
  dtype: int
  default: '3'
  hide: part
- id: test_packets
  label: Test Packets
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- id: packets
  domain: message
  optional: true

outputs:
- id: packets
  domain: message
  optional: true
- id: monitor
  domain: message
  optional: true

asserts:
- ${ 1 <= users <= 128 }
- ${ 1 <= antennas <= 128 }
- ${ method != 'zf' or users <= antennas or schedule == 'fair' }

templates:
  imports: from gnuradio import ciprecode
  make: |-
    ciprecode.simulated_link(
        users=${users},
        antennas=${antennas},
        family=${family},
        order=${"'auto'" if 'auto' in str(family) else order},
        method=${method},
        snr_db=${snr_db},
        sample_rate=${sample_rate},
        delay_spread=${delay_spread},
        doppler_hz=${doppler_hz},
        user_spread_db=${user_spread_db},
        feedback_delay=${feedback_delay},
        schedule=${schedule},
        code_rate=${code_rate},
        retries=${retries},
        test_packets=${test_packets},
        seed=${seed},
    )
  callbacks:
  - set_method(${method})
  - set_schedule(${schedule})
  - set_order(${"'auto'" if 'auto' in str(family) else order}, ${family})
  - set_snr_db(${snr_db})
  - set_doppler_hz(${doppler_hz})

documentation: |-
  The whole OFDM packet link without a radio: the transmitter, a room with multipath, and a
  receiver for each user. It runs no faster than real time, and usually slower.

  PDUs go in and come out on packets. The key "user" of their metadata says whose they are.
  Test Packets keeps every queue full instead. The monitor port is for a CI Monitor.

  Method, Schedule, Order, SNR and Doppler can change while it runs; a variable for Order
  may hold 'auto'. A new Doppler starts the room again.
  Method also takes a function of your own, typed as /path/to/mine.py:precode.

file_format: 1
